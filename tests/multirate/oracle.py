"""A cascade at two rates, run sample by sample with scipy alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import cont2discrete

DT = 0.005


@dataclass(frozen=True)
class Cascade:
    """y = plant (u + d), wanted = outer (r - y[1]) at the slow rate, and u = kp (1 + ki dt/(z - 1)) (wanted - y[2])."""

    ratio: int = 4
    outer: float = 3.0
    lag: float = 0.4  # the outer block is outer (1 - lag) z/(z - lag)
    kp: float = 20.0
    ki: float = 2.0
    mode: float = 230.0
    share: float = 0.3  # of the mode in the speed
    waits: int = 0  # samples of dead time

    @staticmethod
    def random(seed):
        rng = np.random.default_rng(seed)
        ratio, waits = int(rng.choice([2, 3, 4, 5, 8])), int(rng.integers(2))
        numbers = rng.uniform([1, 0, 8, 0.5, 60, -0.6], [12, 0.7, 60, 4, 600, 0.6])
        return Cascade(ratio, *map(float, numbers), waits)

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def plant(self):
        a = [[0, 1, 0, 0], [0, -1, 0, 0], [0, 0, 0, self.mode], [0, 0, -self.mode, -0.04 * self.mode]]
        return a, [[0], [1], [0], [1]], [[1, 0, self.share / 20, 0], [0, 1, 0, self.share]]

    def case(self, **more):
        a, b, c = self.plant
        outer = {"tf": f"{self.outer * (1 - self.lag)!r} z/(z - {self.lag!r})", "sample_time": self.ratio * DT}
        inner = f"{self.kp!r} (1 + {self.ki * DT!r}/(z - 1))"
        return {
            "sample_time": DT,
            "blocks": {"plant": {"ss": {"A": a, "B": b, "C": c, "input_delay": self.waits * DT}}},
            "external": ["r", "d"],
            "process": ["y = plant * (u + d)", "angle = y[1]", "speed = y[2]"],
            "tracks": {"r": "angle"},
            "margins_at": ["wanted"],
            "responses": {"upset": {"from": "d", "to": "angle"}},
            "iterations": [
                {
                    "name": "k",
                    "blocks": {"outer": outer, "inner": inner},
                    "controller": ["wanted = outer * (r - angle)", "u = inner * (wanted - speed)"],
                }
            ],
        } | more

    def run(self, count, r=0.0, d=0.0, added=0.0, start=None, most=np.inf, **gains):
        """Returns the angle, u with what is `added` to it, and the last state. `gains` multiply the named signals."""
        a, b, c = map(np.array, self.plant)
        a, b, *_ = cont2discrete((a, b, c, np.zeros((2, 1))), DT)
        start = np.zeros(7) if start is None else start
        x, (memory, integral, late) = start[:4], start[4:]
        r, d, added = (np.broadcast_to(signal, count) for signal in (r, d, added))
        angles, moves = [], []
        for k in range(count):
            angle, speed = c @ x
            if k % self.ratio == 0:
                memory = self.lag * memory + self.outer * (1 - self.lag) * (r[k] - gains.get("angle", 1) * angle)
            error = gains.get("wanted", 1) * memory - gains.get("speed", 1) * speed
            u = gains.get("u", 1) * self.kp * (error + integral) + added[k]
            u = u if abs(u) <= most else np.sign(u) * most
            x = a @ x + b[:, 0] * (late if self.waits else u + d[k])
            integral, late = integral + self.ki * DT * error, (u + d[k]) * self.waits
            angles.append(angle)
            moves.append(u)
        return np.array(angles), np.array(moves), np.r_[x, memory, integral, late]

    def poles(self, **gains):
        """The eigenvalues of the monodromy matrix."""
        return np.linalg.eigvals([self.run(self.ratio, start=state, **gains)[2] for state in np.eye(7)])

    def radius(self, **gains):
        return np.abs(self.poles(**gains)).max()
