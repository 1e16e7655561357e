"""Algebraic multigrid as a preconditioner: z ≈ A⁻¹·r by one cycle.

Jacobi steps remove the rough part of the error. The smooth part is rough on a coarser level,
whose matrix is Pᵀ·A·P, and so on down to a level that is small enough to factorize.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..compiled import lean_kernel
from ..pfem_util import Array, Matrix
from ..team import Team, split
from .aggregation import aggregate, prolongator, survey
from .banded import factorize, substitute
from .galerkin import galerkin
from .ordering import given_band
from .products import Multiply, plain, tuned
from .transfer import Prolongator, Restrictor, prolong, restrict, transpose
from .vectors import dot

COARSEST = 400  # rows

# Divided by Σ|aᵢⱼ|, any matrix has its eigenvalues below 1, so there are none to estimate. These
# step lengths make Chebyshev's polynomial of degree two for the range from 1/4 to 1.
STEPS = tuple(1 / (5 / 8 + side * 3 / 8 * 0.5**0.5) for side in (1, -1))


class Level(NamedTuple):
    multiply: Multiply
    inverse: Array  # 1 / Σ|aᵢⱼ|
    spare: Array
    coarser: "Coarser | None"  # none if the smoother needs no help


class Coarser(NamedTuple):
    restrictor: Restrictor
    prolongator: Prolongator
    solve: Callable[[Array], Array]  # roughly


def multigrid(
    matrix: Matrix, team: Team, overwrite: bool
) -> tuple[Multiply, Callable[[Array, Array], float]]:
    """The product with the matrix; and the cycle, which sets z ≈ A⁻¹·r and returns r·z."""
    inverse, coarser = _coarsen(matrix, team)
    level = Level(tuned(matrix, team, overwrite), inverse, np.empty(len(inverse)), coarser)

    def precondition(r: Array, z: Array) -> float:
        cycle(level, r, z, team)
        return dot(r, z, team)

    return level.multiply, precondition


def cycle(level: Level, r: Array, z: Array, team: Team, from_zero: bool = True) -> None:
    """Smooth, correct from the coarser level, and smooth again."""
    multiply, inverse, spare, coarser = level

    def smooth(steps: tuple[float, ...]) -> None:
        for step in steps:
            multiply(z, spare)
            split(team, _relax, len(r), step, inverse, r, spare, z, work=2)

    if from_zero:
        split(team, _relax_zero, len(r), STEPS[0], inverse, r, z, work=2)
    smooth(STEPS[from_zero:])
    if coarser:
        multiply(z, spare)
        split(team, _residual, len(r), r, spare)
        correction = coarser.solve(restrict(coarser.restrictor, spare, team))
        prolong(coarser.prolongator, correction, z, team)
    smooth(STEPS)


def _coarsen(matrix: Matrix, team: Team) -> tuple[Array, Coarser | None]:
    rows = survey(matrix, team)
    home, count = aggregate(matrix, rows, team)
    if not count:
        return 1 / rows.size, None
    up = prolongator(matrix, rows, home, team)
    down = transpose(up, count, team)
    coarse = galerkin(down, matrix, up, team)
    if count <= COARSEST:
        solve = partial(substitute, factorize(coarse, given_band(coarse)))
    else:
        inverse, coarser = _coarsen(coarse, team)
        level = Level(plain(coarse, team), inverse, np.empty(count), coarser)
        # A second visit keeps the iterations from growing with the number of levels.
        visits = 2 if 8 * len(coarse.item) < len(matrix.item) else 1
        solve = partial(_visit, level, visits, team)
    return 1 / rows.size, Coarser(down, up, solve)


def _visit(level: Level, visits: int, team: Team, r: Array) -> Array:
    z = np.empty(len(r))
    for visit in range(visits):
        cycle(level, r, z, team, from_zero=visit == 0)
    return z


@lean_kernel
def _relax_zero(lo: int, hi: int, step: float, inverse: Array, r: Array, z: Array) -> None:
    for i in range(uint64(lo), uint64(hi)):
        z[i] = step * inverse[i] * r[i]


@lean_kernel
def _relax(lo: int, hi: int, step: float, inverse: Array, r: Array, az: Array, z: Array) -> None:
    for i in range(uint64(lo), uint64(hi)):
        z[i] += step * inverse[i] * (r[i] - az[i])


@lean_kernel
def _residual(lo: int, hi: int, r: Array, az: Array) -> None:
    for i in range(uint64(lo), uint64(hi)):
        az[i] = r[i] - az[i]
