"""Between an assembly and SOLVE11: set a solver up once, and let it start from what it has seen."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..case.model import Model
from ..pfem_util import Array, Solution, Solver
from ..solve11 import set_up
from ..solvers.vectors import dot
from ..system import System
from ..team import Team, summed

MOST_DIRECTIONS = 12


def ready(model: Model, system: System) -> Solver:
    """The solver for the last matrix that was assembled."""
    case, team = model.case, model.team
    if system.matrix is not None:
        matrix, system.matrix = system.matrix, None
        repeated = case.time is not None and not model.nonlinear
        if team.ranks > 1:
            from ..solvers.petsc import set_up_petsc

            system.solver = set_up_petsc(matrix, case.solver, team, model.with_halo)
        else:
            solves = case.time.end / case.time.step if case.time and model.one_matrix else 1
            system.solver = set_up(matrix, case.solver, team, max(int(solves), 1))
        if repeated:
            recall = partial(_from_earlier_steps, system.solver, system.changes, [], team)
            system.solver = system.solver._replace(solve=recall)
    assert system.solver
    return system.solver


def _from_earlier_steps(
    solver: Solver,
    changes: list[Array],
    known: list[Array],
    team: Team,
    rhs: Array,
    tolerance: float,
    tell: Callable[[int, float], None],
) -> Solution:
    """Start from the best combination of earlier solutions (Fischer's projection).

    `known` holds A-orthonormal directions. When it is full, it starts over from the last steps.
    """

    def inner(a: Array, b: Array) -> float:
        return summed(team, dot(a, b, team))

    def projection(b: Array) -> Array:
        total = np.zeros(len(b))
        weights = summed(team, np.array([dot(direction, b, team) for direction in known]))
        for weight, direction in zip(weights, known, strict=True):
            total += weight * direction
        return total

    def learn(x: Array) -> None:
        image = solver.multiply(x)
        new = x - projection(image)
        # What is left of a direction that we nearly had is rounding.
        if (energy := inner(new, solver.multiply(new))) > 1e-18 * inner(x, image):
            known.append(new / energy**0.5)

    if not 0 < len(known) < MOST_DIRECTIONS:
        known.clear()
        for change in reversed(changes):
            learn(change)
    guess = projection(rhs)
    rest = rhs - solver.multiply(guess)
    whole, left = inner(rhs, rhs), inner(rest, rest)
    if not 0 < left < whole:
        guess, rest, left = 0 * guess, rhs, whole
    gain = (left / whole) ** 0.5 if whole else 1.0
    solution = solver.solve(rest, min(tolerance / gain, 0.5), tell)
    if solution.method != "direct":
        learn(solution.x)
    return solution._replace(x=guess + solution.x, residual=solution.residual * gain)
