"""The heat that a body takes up in a step: MAT_ASS_MAIN's part in a transient.

    absorbed = C·(T − T₀)        C_ab = ∫ ρc N_a N_b dV

Where ρc depends on T, C has its mean between T₀ and T. So the energy is the enthalpy's, and a
step that jumps over a narrow peak of latent heat still takes all of it up.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .case.model import Model
from .case.records import Material, Variables
from .integrals import Moment, Patch, add_mass, each_chunk, measures, spread, used, variables
from .mat_con1 import zero_matrix
from .pfem_util import Array, Matrix
from .system import Operator, Step, System, keep, operator

GAUSS = 0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5  # exact for the product of two tables


def absorbed_heat(model: Model, system: System, now: Moment, step: Step) -> Array:
    """Also adds the capacity to a new `system.matrix`."""
    values = [v for m in model.case.materials for v in (m.density, m.specific_heat)]
    middle = (step.start.time + now.time) / 2
    start, now = step.start._replace(time=middle), now._replace(time=middle)
    make = partial(_capacity, model, system, not used(values) & {"t", "T"})
    capacity, multiply = keep(
        system, "capacity", values, start, now, make=partial(make, start, now)
    )
    if matrix := system.matrix:
        if "T" in used(values):  # the slope of the enthalpy is ρc at the end of the step
            capacity, _ = make(now, now)
        matrix.diagonal[:] += step.weight * capacity.diagonal
        if len(capacity.amat):
            matrix.amat[:] += step.weight * capacity.amat
    change = now.temperature - start.temperature
    return multiply(change) if change.any() else np.zeros(model.mesh.owned)


def _capacity(model: Model, system: System, constant: bool, start: Moment, now: Moment) -> Operator:
    if model.case.time and model.case.time.capacity == "lumped":
        diagonal = np.zeros(model.mesh.owned)
        for material, patches, _ in model.materials:
            for patch in patches:
                task = partial(_lump, material, start, now, diagonal)
                each_chunk(patch, model.team, task, 8 * patch.element.values.size)
        nothing = np.zeros(0)
        return Matrix(nothing, nothing, nothing, diagonal), lambda x: diagonal * x[: len(diagonal)]
    matrix = zero_matrix(system.pattern)
    for material, patches, _ in model.materials:
        add_mass(matrix, patches, partial(_at_points, material, start, now), model.team)
    return operator(matrix, model.team, often=constant)


def _at_points(material: Material, start: Moment, now: Moment, chunk: Patch) -> Any:
    uses = used([material.density, material.specific_heat])
    before = variables(chunk, uses & {"T"}, start).get("T")
    return _mean_capacity(material, variables(chunk, uses, now), before)


def _lump(
    material: Material, start: Moment, now: Moment, total: Array, lo: int, hi: int, chunk: Patch
) -> None:
    """Row sums on linear elements. On others those are not all positive, and each node gets a
    share in proportion to the diagonal instead (Hinton, Rock and Zienkiewicz)."""
    element, volume = chunk.element, measures(chunk)
    table = element.values if element.order == 1 else element.values**2
    volume = volume * (volume.sum(axis=1) / (volume * table.sum(axis=1)).sum(axis=1))[:, None]
    at = variables(chunk, used([material.density, material.specific_heat]) - {"T"}, now)
    shares: Array = np.empty(chunk.nodes.shape)
    for a, nodes in enumerate(chunk.nodes.T):
        before, after = start.temperature[nodes, None], now.temperature[nodes, None]
        capacity = _mean_capacity(material, at | {"T": after}, before)
        shares[:, a] = (volume * capacity * table[:, a]).sum(axis=1)
    spread(lo, hi, chunk.nodes, shares, np.eye(shares.shape[1]), total)


def _mean_capacity(material: Material, at: Variables, before: Any) -> Any:
    """The mean of ρc from T = `before` to at["T"], taken piece by piece between its knots."""
    density, heat = material.density, material.specific_heat
    assert density and heat
    if "T" not in used([density, heat]):
        return density.at(at) * heat.at(at)
    low, high = np.minimum(before, at["T"]), np.maximum(before, at["T"])
    knots = sorted(k for k in {*density.knots, *heat.knots} if low.min() < k < high.max())
    width, mean = high - low, 0.0
    for left, right in pairwise([low, *(np.clip(knot, low, high) for knot in knots), high]):
        share = np.divide(
            right - left, width, where=width > 0, out=0 * width + 1 / (len(knots) + 1)
        )
        for fraction in GAUSS:
            point = {**at, "T": left + fraction * (right - left)}
            mean = mean + share / 2 * density.at(point) * heat.at(point)
    return mean
