"""Undoing what rounded coefficients do to repeated roots, and to roots on the stability boundary."""

import numpy as np

from pipeline.numerics.plane import Array, Plane

# Relative error assumed in a rounded coefficient: fifteen printed digits and a little arithmetic.
COEFFICIENT_ERROR = 2e-14
# Drawing roots together may change the polynomial by this share on the stability boundary.
HARMLESS = 1e-7
REACHES = (0.3, 0.1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)  # the relative widths of the clusters that are tried


def tidied(roots: Array, coefficients: Array, plane: Plane) -> Array:
    """The roots of the polynomial, as they were before its coefficients (highest power first) were rounded."""
    found, settled = roots.copy(), np.zeros(len(roots), bool)
    gaps = np.abs(roots[:, None] - roots)
    for reach in REACHES:
        clusters = gaps <= reach * np.abs(roots)[:, None]
        for i in np.flatnonzero(clusters.sum(axis=1) > 1):
            group = clusters[i] & ~settled
            if settled[i] or group.sum() < 2:
                continue
            if (centre := _repeated_root(coefficients, roots[group], plane)) is not None:
                found[group], settled[group] = centre, True
    for root in set(found):
        edge = _nearest_edge(root, plane)
        is_nearest = found[np.argmin(np.abs(found - edge))] == root
        if is_nearest and _vanishes(coefficients, edge, int(np.sum(found == root))):
            found[found == root] = edge
    upper = found[found.imag > 0]
    paired = np.r_[found[found.imag == 0], upper, upper.conj()]
    return paired if len(paired) == len(found) else roots


def _nearest_edge(root: complex, plane: Plane) -> complex:
    edge = complex(np.exp(1j * np.angle(root))) if plane.is_sampled else 1j * root.imag
    return edge if root.imag else complex(edge.real)


def _repeated_root(coefficients: Array, cluster: Array, plane: Plane) -> complex | None:
    centre, count = complex(cluster.mean()), len(cluster)
    if abs(centre.imag) <= np.abs(cluster - centre).max():
        centre = complex(centre.real)
    simple = np.polyder(coefficients, count - 1)
    if slope := np.polyval(np.polyder(simple), centre):
        centre -= complex(np.polyval(simple, centre) / slope)
    if not _vanishes(coefficients, centre, count):
        return None
    edge = _nearest_edge(centre, plane)
    if _vanishes(coefficients, edge, count):
        return centre
    with np.errstate(all="ignore"):
        change = np.prod((edge - cluster) / (edge - centre)) - 1
    return centre if abs(change) <= HARMLESS else None


def _vanishes(coefficients: Array, point: complex, count: int) -> bool:
    derivatives = (np.polyder(coefficients, order) for order in range(count))
    return all(abs(np.polyval(p, point)) <= COEFFICIENT_ERROR * np.polyval(np.abs(p), abs(point)) for p in derivatives)
