"""The spatial waves of a torus, and how fast movement makes each of them fade.

Wave (i, j) of a W x H torus fades at the rate move * L. For walkers,
L = 1 - (cos(2 pi i / W) + cos(2 pi j / H)) / 2, and for jumpers L = 1. The constant wave, which is
the population itself, never fades and is left out. Between walls, the waves are the standing ones
of a torus that is twice as wide and high.
"""

import math
from functools import lru_cache

import numpy as np

from ode_reference.programs import Array

Waves = tuple[tuple[float, float], ...]  # L, and the number of such waves over the number of cells

_LISTED = 200  # waves along one side; the shorter ones of a longer side are taken in groups


@lru_cache(maxsize=256)
def waves_of(size: tuple[int, int], jump: bool, walls: bool = False) -> Waves:
    """A few waves that stand for all of them, in any sum that is smooth in log L."""
    cells = size[0] * size[1]
    if cells == 1:
        return ()
    if jump:
        return ((1.0, 1 - 1 / cells),)
    (across, across_count), (up, up_count) = map(_between_walls if walls else _along, size)
    logs = np.log(np.add.outer(across, up).ravel()[1:])
    logs, same = np.unique(logs.round(10), return_inverse=True)
    weights = np.bincount(same, np.outer(across_count, up_count).ravel()[1:]) / cells
    enough = 3 + math.ceil(0.7 * np.ptp(logs))  # for about five digits
    if len(logs) > enough:
        logs, weights = _gauss_rule(logs, weights, enough)
    return tuple(zip(np.exp(logs).tolist(), weights.tolist(), strict=True))


def _along(side: int) -> tuple[Array, Array]:
    """One side's part of L, starting from the constant wave's 0, and how many waves have each."""
    edges = np.unique(np.geomspace(1, side // 2 + 1, 10 * _LISTED).round())
    if side // 2 <= _LISTED:
        edges = np.arange(1.0, side // 2 + 2)
    numbers, counts = (edges[1:] + edges[:-1] - 1) / 2, 2 * np.diff(edges)  # i and -i are alike
    if side % 2 == 0:
        counts[-1] -= 1  # the shortest wave is its own mirror image
    return np.append(0.0, np.sin(np.pi * numbers / side) ** 2), np.append(1.0, counts)


def _between_walls(side: int) -> tuple[Array, Array]:
    fadings, counts = _along(2 * side)
    counts[-1] -= 1  # the shortest wave of that torus has no standing form
    counts[1:] /= 2
    return fadings[counts > 0], counts[counts > 0]


def _gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Fewer points with the same first 2 * count moments (Golub and Welsch, 1969)."""
    scaled = 2 * (points - points.min()) / np.ptp(points) - 1
    polynomials = np.polynomial.chebyshev.chebvander(scaled, count - 1)
    orthonormal = np.linalg.qr(np.sqrt(weights)[:, None] * polynomials)[0]
    nodes, vectors = np.linalg.eigh(orthonormal.T @ (points[:, None] * orthonormal))
    return nodes, weights.sum() * vectors[0] ** 2
