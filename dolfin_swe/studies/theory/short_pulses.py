"""Pulses between the times at which a run reads its data, for which a step's mean will not do.

A force is integrated over the steps that hold a pulse. That leaves pulses in g and in boundary
values, pulses that multiply a velocity, and those that push and pull within one step.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas.calculus import derivative
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.loads import some_centres
from dolfin_swe.model.discretisation.pulses import spike_shares

_MUCH = 0.01  # of the integral over the run


def missed_in_time(level: Discretisation, end: float, steps: int) -> str | None:
    """What a run to `end` in so many steps gets wrong about a short pulse, if any. Collective."""

    def has_spikes(
        formula: Formula, points: Array, squared: bool = False, cancelling: bool = False
    ) -> bool:
        if not formula.may_depend_on("t") or formula.unbound:
            return False
        shares = spike_shares(formula, points, level.space.cells, end, steps, squared)
        return shares[cancelling] > _MUCH

    def note(formula: Formula, fault: str) -> str:
        return (
            f"{formula.name} has a pulse that is shorter than the step {end / steps:.3g}, and "
            f"{fault}; take a step that resolves it"
        )

    for force, points in level.loads.timed_forces():
        if any(has_spikes(slope, points) for slope in _slopes_in_velocity(force)):
            return note(force, "multiplies a velocity that changes while it acts")
        if has_spikes(force, points, cancelling=True):
            return note(force, "shifts u though its impulse cancels")
    for factor, points in _noise_factors(level):
        if has_spikes(factor, points, squared=True):
            return note(factor, "is read only once in a step")
    for value, points in _boundary_values(level):
        if has_spikes(value, points):
            return note(value, "is read only once in a step")
    return None


def _slopes_in_velocity(force: Formula) -> Iterator[Formula]:
    for name in force.reads:
        if force.root is not None and force.unknowns.quantities[name].part == "v":
            yield dataclasses.replace(force, root=derivative(force.root, name))


def _noise_factors(level: Discretisation) -> Iterator[tuple[Formula, Array]]:
    for g in level.problem.formulas("g"):
        if g.may_depend_on("t"):
            yield g, some_centres(level.space.cells, g)
    for source in level.problem.sources:
        yield from ((g, np.array(source.at)[:, None]) for g in source.g.parts)


def _boundary_values(level: Discretisation) -> Iterator[tuple[Formula, Array]]:
    space = level.space
    for mask, value in level.boundary.values:
        if value.may_depend_on("t"):
            points = space.points[space.rows_on(mask)].T[: space.cells.x.shape[1]]
            yield from ((part, points) for part in value.parts)
