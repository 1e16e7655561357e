"""Start each solve from the best combination of earlier solutions (Fischer's projection).

With A-orthonormal directions V, that is x = Vᵀ·V·b. What the solver still has to add to it
becomes a further direction. When V is full, it is condensed to what the last solutions used most.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..compiled import lean_kernel
from ..pfem_util import Array, Solution, Solver
from ..team import Team, split, summed
from .vectors import BLOCK, block_dot, dot

MOST = 20  # directions
CONDENSED = 10
CARRIED = 6  # over to a new matrix, where each costs a product
MARGIN = 0.3  # solving so much beyond the tolerance lets the next few steps need no iteration


@dataclass
class Recollection:
    directions: Array = field(default_factory=lambda: np.zeros((0, 0)))  # (MOST, rows) once in use
    count: int = 0
    method: str = ""  # that found them
    recent: Array = field(default_factory=lambda: np.zeros((0, 0)))  # (solutions, count) in them


def recycling(solver: Solver, past: Recollection, team: Team) -> Solver:
    """`past` may come from another matrix of the same size."""
    if past.count:
        _condense(past, CARRIED, team)
        gram = np.array(
            [_along(past, solver.multiply(v), team) for v in past.directions[: past.count]]
        )
        energies, axes = np.linalg.eigh(gram)
        sound = energies > 1e-8 * energies.max()
        _rebase(past, axes[:, sound] / np.sqrt(energies[sound]), team)
    return solver._replace(solve=partial(_solve, solver, past, team))


def _solve(
    solver: Solver,
    past: Recollection,
    team: Team,
    b: Array,
    tolerance: float,
    tell: Callable[[int, float], None],
) -> Solution:
    if past.count == MOST:
        _condense(past, CONDENSED, team)
    weights, guess, rest, left = np.zeros(0), np.zeros(len(b)), b, 1.0
    if past.count and (whole := summed(team, dot(b, b, team))):
        weights = _along(past, b, team)
        guess = _combined(past, weights, team)
        rest = b - solver.multiply(guess)
        left = (summed(team, dot(rest, rest, team)) / whole) ** 0.5
    if left <= tolerance:
        return Solution(guess, 0, left, True, past.method)
    solution = solver.solve(rest, tolerance / left * MARGIN, tell)
    past.method = solution.method
    if solution.converged and solution.iterations and solution.method != "direct":
        _learn(past, solution.x, solver.multiply(solution.x), weights, team)
    return solution._replace(x=solution.x + guess, residual=solution.residual * left)


def _learn(past: Recollection, x: Array, image: Array, weights: Array, team: Team) -> None:
    if not past.count:
        past.directions, past.recent = np.empty((MOST, len(x))), np.zeros((0, 0))
    known, energy = _along(past, image, team), summed(team, dot(x, image, team))
    if (fresh := energy - (known**2).sum()) > 1e-4 * energy:  # else what is new may be rounding
        np.divide(x - _combined(past, known, team), fresh**0.5, out=past.directions[past.count])
        past.count += 1
        latest = np.append(weights + known, fresh**0.5)
        earlier = np.pad(past.recent[1 - MOST :], ((0, 0), (0, 1)))
        past.recent = np.vstack([earlier, latest / np.linalg.norm(latest)])


def _condense(past: Recollection, count: int, team: Team) -> None:
    _rebase(past, np.linalg.qr(past.recent[::-1][:count].T)[0], team)


def _rebase(past: Recollection, mixing: Array, team: Team) -> None:
    """The new directions are the old ones, combined by each column of `mixing`."""
    for at, direction in enumerate([_combined(past, weights, team) for weights in mixing.T]):
        past.directions[at] = direction
    past.count, past.recent = mixing.shape[1], past.recent @ np.linalg.pinv(mixing).T


def _along(past: Recollection, x: Array, team: Team) -> Array:
    """V·x."""
    sums = np.empty((past.count, -(-len(x) // BLOCK)))
    split(team, _dots, len(x), past.directions, x, sums, work=past.count / 2, align=BLOCK)
    return summed(team, sums.sum(axis=1))


def _combined(past: Recollection, weights: Array, team: Team) -> Array:
    """Vᵀ·weights."""
    total = np.zeros(past.directions.shape[1])
    arrays = past.directions, np.ascontiguousarray(weights), total
    split(team, _add_rows, len(total), *arrays, work=past.count / 2, align=BLOCK)
    return total


@lean_kernel
def _dots(lo: int, hi: int, directions: Array, x: Array, sums: Array) -> None:
    for start in range(lo, hi, BLOCK):
        for row in range(len(sums)):
            sums[row, start // BLOCK] = block_dot(start, min(start + BLOCK, hi), directions[row], x)


@lean_kernel
def _add_rows(lo: int, hi: int, directions: Array, weights: Array, total: Array) -> None:
    for start in range(lo, hi, BLOCK):
        for row in range(len(weights)):
            weight = weights[row]
            for i in range(np.uint64(start), np.uint64(min(start + BLOCK, hi))):
                total[i] += weight * directions[row, i]
