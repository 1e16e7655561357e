"""The heat balance: flows + generated − stored = 0, to the solver's tolerance."""

from typing import NamedTuple

import numpy as np

from ..case.model import Model
from ..system import Heat, State, System
from ..team import extremes, summed


class Balance(NamedTuple):
    flows: tuple[float, ...]  # into the body, through each boundary
    generated: float
    stored: float
    imbalance: float


def heat_balance(model: Model, system: System, state: State, heat: Heat) -> Balance:
    flows = np.add(heat.flows, heat.reactions)
    terms = np.array([*flows, heat.generated, 0.0, heat.gross])
    if step := state.step:
        storing = step.weight * heat.absorbed - step.carried
        terms[-2:] += storing.sum(), np.abs(storing).sum()
        if step.before:  # Crank–Nicolson balances the means over the step
            terms = (terms + np.array([*step.before.flows, step.before.generated, 0, 0])) / 2
    *through, generated, stored, gross = summed(model.team, terms).tolist()
    net = sum(through) + generated - stored
    # Where heat leaves through the boundary by which it came, no term tells how much flows.
    largest = max(*map(abs, [*through, generated, stored]), gross / 10)
    if abs(net) > 1e-9 * largest and abs(net) <= _rounding(model, system, state):
        net = 0.0
    return Balance(tuple(through), generated, stored, net / largest if largest else 0.0)


def _rounding(model: Model, system: System, state: State) -> float:
    """The heat that a change in the last digit of T would make flow. A body at rest has no more."""
    if system.solver is None:
        return 0.0
    free = ~model.fixed[: model.mesh.owned]
    conductance = summed(model.team, system.solver.multiply(free.astype(float))[free].sum())
    return 4e-16 * abs(conductance) * max(map(abs, extremes(model.team, state.now.temperature)))
