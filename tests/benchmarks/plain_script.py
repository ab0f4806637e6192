"""The yardstick: what an engineer would script for the tuned flow-box design.

python-control with slycot, eight pyplot figures with default settings, and WeasyPrint.
Usage: plain_script.py OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from weasyprint import HTML

out = Path(sys.argv[1])
out.mkdir(parents=True, exist_ok=True)
plt.switch_backend("agg")
names = []


def save(name):
    plt.savefig(out / f"{name}.svg")
    plt.close("all")
    names.append(name)


plant = ct.ss([[-0.395, 0.01145], [-0.011, 0]], [[0.03362, 1.038], [0.000966, 0]], np.eye(2), 0)
integral, proportional = [[113.9, 0], [0.1204, -1.096]], [[0, 1035], [96.34, -33.53]]
loop = plant * ct.ss(np.zeros((2, 2)), np.eye(2), integral, proportional)
omega = np.logspace(-4, 3, 1000)
response = np.moveaxis(loop(1j * omega), 2, 0)
loci, directions = np.linalg.eig(response)

plt.plot(loci.real, loci.imag)
save("loci")

_, (upper, lower) = plt.subplots(2)
upper.loglog(omega, abs(loci))
lower.semilogx(omega, np.degrees(np.unwrap(np.angle(loci), axis=0)))
save("bode")

ct.nyquist_plot([loop[0, 0], loop[1, 1]])
save("diagonal")

plt.semilogx(omega, np.degrees(np.arccos(abs(directions).max(axis=2).clip(0, 1))))
save("misalignment")

ct.singular_values_plot(ct.feedback(ct.ss([], [], [], np.eye(2)), loop), omega)
save("singular_values")

ct.step_response(ct.feedback(loop, np.eye(2)), 2).plot()
save("steps")

gains = np.logspace(-4, 2, 500)
poles = np.array([np.sort_complex(np.linalg.eigvals(loop.A - k * loop.B @ loop.C)) for k in gains])
plt.plot(poles.real, poles.imag)
save("root_locus")

_, (upper, lower) = plt.subplots(2)
upper.loglog(gains, abs(poles))
lower.semilogx(gains, np.degrees(np.angle(poles)) % 360)
save("gain_plots")

page = "<h1>Flow-box</h1>" + "".join(f'<h2>{name}</h2><img src="{name}.svg">' for name in names)
(out / "report.html").write_text(page)
HTML(out / "report.html").write_pdf(out / "report.pdf")
