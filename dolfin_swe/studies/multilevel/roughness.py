"""How fast the bias can fall, given the short waves that the noise and the data hold."""

import math

import numpy as np

from dolfin_swe.ensemble.observables.sensitivity import degree
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.stepping.draws import example_draws, process_of
from dolfin_swe.studies.multilevel.bias import SLOWEST_RATE
from dolfin_swe.studies.multilevel.ladder import Ladder
from dolfin_swe.studies.theory import friction
from dolfin_swe.studies.theory.rates import regularity

_NOISE_SAMPLES = 32


class Roughness:
    """Weak orders for the observable of each `row`, on a ladder up to `top`. All are collective."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._problem = ladder.job.problem
        self._noise_rates: dict[int, float] = {}

    def slowest_rate(self, top: int, row: int) -> float:
        """The order that theory allows, and that the meshes show of the noise so far."""
        rate = self._theoretical_rate(row)
        sums_noise = self._ladder.sensitivities[row].rough and self._problem.g.constant != 0
        if sums_noise and top >= 2 and rate >= SLOWEST_RATE:
            if top not in self._noise_rates:
                self._noise_rates[top] = _rate_of_trace(self._ladder.job.hierarchy, top)
            rate = min(rate, self._noise_rates[top])
        return rate

    def is_hopeless(self, row: int) -> bool:
        """Whether by theory the bias barely falls, as that of the energy under white noise."""
        return self._theoretical_rate(row) < SLOWEST_RATE

    def _theoretical_rate(self, row: int) -> float:
        """What is quadratic in u misses the share h^(2β); in v or ∇u, the share h^(2β − 2)."""
        if self._meets_a_pole(row):
            return 0.0
        if self._problem.beta <= 0 and self._sees_long_waves_alone(row):
            return 1.0  # each of them has a limit, though u has none
        order = 1 if self._ladder.sensitivities[row].rough else 0
        beta = regularity(self._problem)
        if beta is None:  # then the corrections must tell
            beta = min(self._problem.beta, order + 0.5)
            if self._problem.uses("sources"):
                beta = min(beta, 2 - self._problem.domain.cells.dimension / 2)
        if order and self._problem.alpha and friction.splits(self._ladder.scheme):
            return min(2.0, beta - order)  # kicks miss the waves above the frequency (αk)^-½
        return min(2.0, 2 * (beta - order))

    def _meets_a_pole(self, row: int) -> bool:
        """In 2D and 3D, u is infinite at a point source, so what reads it there has no limit."""
        problem, felt = self._problem, self._ladder.sensitivities[row]
        if problem.domain.cells.dimension == 1 or not problem.uses("sources"):
            return False
        near = 1e-9 * problem.domain.cells.extent
        distances = (math.dist(at, each.at) for at in felt.points for each in problem.sources)
        is_probed = min(distances, default=math.inf) < near
        is_fed_back = any(each.reads for each in problem.formulas("sources"))
        lowest_infinite = 3 if problem.domain.cells.dimension == 3 else math.inf  # power of u
        return is_probed or is_fed_back or felt.power >= lowest_infinite

    def _sees_long_waves_alone(self, row: int) -> bool:
        """Whether the short waves cancel in that observable, and act on no others."""
        felt, problem = self._ladder.sensitivities[row], self._problem
        forces, factors = problem.formulas("f"), problem.formulas("g")
        return (
            not (felt.pointwise or felt.rough)
            and all(degree(force, "uvxyz") <= 1 for force in forces)
            and not any(each.reads for each in [*factors, *problem.formulas("sources")])
        )


def _rate_of_trace(hierarchy: Hierarchy, top: int) -> float:
    """How fast the parts of Tr Q fall that the last two refinements brought into view.

    A lumped mass lowers this rate on coarse meshes, and rightly so: its error has the other sign
    than that of the missing waves, and the corrections can vanish where their sum is largest.
    """
    levels = range(top - 2, top + 1)
    increments = example_draws(hierarchy, levels, _NOISE_SAMPLES).increments(0, 1.0)
    fields = []
    for number in levels:
        level = hierarchy.levels[number]
        field = level.solve_mass(level.noise_load(increments[number]))
        fields.append(hierarchy.prolonged(field, number, top))
    norm2 = hierarchy.levels[top].system.norm2
    before, last = norm2(fields[1] - fields[0]).mean(), norm2(fields[2] - fields[1]).mean()
    if last <= 1e-12 * norm2(fields[2]).mean():
        return math.inf
    # A correlation time drives the faster waves less, and viscosity damps them sooner.
    problem = hierarchy.problem
    squares = np.array([hierarchy.levels[number].pencil.largest for number in levels[:2]])
    kept = process_of(problem).spectrum(np.sqrt(squares)) / (
        1 + problem.alpha * squares * problem.end
    )
    return math.log2(before * kept[0] / (last * kept[1]) + 1e-300)
