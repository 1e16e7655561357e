"""Quadrature rules on the reference cells.

The simplex rules are the symmetric ones of Dunavant (triangles) and of Keast and Walkington
(tetrahedra), so that a cell's matrix does not depend on which corner comes first.
"""

from itertools import permutations
from math import factorial

import numpy as np

from ..pfem_util import Array

Rule = tuple[Array, Array]  # (points, dim) and (points,)

# By dimension and degree: a weight, and all but the last barycentric coordinate of one point.
# The point's permutations share that weight.
ORBITS = {
    (2, 4): [
        (0.22338158967801147, [0.44594849091596489] * 2),
        (0.10995174365532187, [0.09157621350977074] * 2),
    ],
    (2, 5): [
        (0.225, [1 / 3] * 2),
        ((155 + 15**0.5) / 1200, [(6 + 15**0.5) / 21] * 2),
        ((155 - 15**0.5) / 1200, [(6 - 15**0.5) / 21] * 2),
    ],
    (2, 6): [
        (0.11678627572637937, [0.24928674517091042] * 2),
        (0.05084490637020682, [0.06308901449150223] * 2),
        (0.08285107561837358, [0.05314504984481695, 0.31035245103378441]),
    ],
    (3, 2): [(0.25, [(5 - 5**0.5) / 20] * 3)],
    (3, 5): [
        (0.11268792571801585, [0.31088591926330061] * 3),
        (0.07349304311636195, [0.09273525031089123] * 3),
        (0.04254602077708147, [0.04550370412564965] * 2 + [0.45449629587435035]),
    ],
    (3, 6): [
        (0.03992275025816749, [0.21460287125915203] * 3),
        (0.01007721105532064, [0.04067395853461135] * 3),
        (0.05535718154365472, [0.32233789014227551] * 3),
        (27 / 560, [0.06366100187501753] * 2 + [0.26967233145831581]),
    ],
}


def quadrature(shape: str, dim: int, order: int) -> Rule:
    """A rule that is exact for the product of two shape functions of this order."""
    line = _gauss(order + 1)
    if shape in ("tri", "tet"):
        # On a triangle, one degree more pays for the radius of an axisymmetric body.
        return _simplex(dim, min(2 * order + (dim == 2), 6))
    if shape == "wedge":
        return _product(_simplex(2, 2 * order), line)
    if shape == "pyramid":  # a cube, with its top drawn together
        points, weights = _product(_product(line, line), _gauss(order + 2))
        width = (1 - points[:, 2:]) / 2
        return np.hstack([points[:, :2] * width, 1 - width]), weights * width[:, 0] ** 2 / 2
    rule: Rule = np.zeros((1, 0)), np.ones(1)
    for _ in range(dim):
        rule = _product(rule, line)
    return rule


def _gauss(count: int) -> Rule:
    """Golub and Welsch: the points are the eigenvalues of Legendre's recurrence."""
    k = np.arange(1, count)
    points, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k**2 - 1), -1))
    weights = vectors[0] ** 2
    return (points - points[::-1])[:, None] / 2, (weights + weights[::-1]) / weights.sum()


def _simplex(dim: int, degree: int) -> Rule:
    points, weights = [], []
    for weight, start in ORBITS[min(key for key in ORBITS if key >= (dim, degree))]:
        last = 1 - sum(start)
        last = next((value for value in start if abs(value - last) < 1e-12), last)
        for point in sorted(set(permutations([*start, last]))):
            points.append(point[1:])
            weights.append(weight / factorial(dim))
    return np.array(points), np.array(weights)


def _product(fast: Rule, slow: Rule) -> Rule:
    points = np.tile(fast[0], (len(slow[0]), 1)), np.repeat(slow[0], len(fast[0]), axis=0)
    return np.hstack(points), np.outer(slow[1], fast[1]).ravel()
