"""Whether a step is short enough for a point source that is a spring or a dashpot.

Such a force acts on the small mass 1/(φᵀM⁻¹φ) around its point, and is explicit. So its limit on
the step tightens as the mesh is refined. All calls are collective.
"""

import dataclasses
import math

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.kernels.random import PROBING, Stream
from dolfin_swe.core.parallel import reduced
from dolfin_swe.formulas.calculus import derivative
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.studies.theory.states import at_centres

_EXPLICIT_DASHPOT = 0.02  # step times rate; without iteration, its strength is off by half of that
_RESONANCE = 3.0  # from k·ω = π on, the kicks are in tune with a mode, and feed it


def longest_step(level: Discretisation, splits: bool) -> float:
    """Judged at the start. With `splits`, the scheme takes turns between the flow and a kick."""
    sources = level.loads.sources
    coupled = [
        (number, force)
        for number, source in enumerate(level.problem.sources)
        for force in source.f.parts
        if force.reads
    ]
    if sources is None or not coupled:
        return math.inf
    unit = sources.unit_loads()
    mobilities = level.space.dots(unit, level.parts[0].pencil.solve_mass(unit))
    rate = 0.0
    if splits:
        rate = math.sqrt(max(part.pencil.largest for part in level.parts)) / _RESONANCE
    most = 1.0 if splits else _EXPLICIT_DASHPOT
    for number, force in coupled:
        for name in force.reads:
            strength = _slope(level, number, force, name) * mobilities[number]
            is_spring = force.unknowns.quantities[name].part == "u"
            rate = max(rate, math.sqrt(strength) if is_spring else strength / most)
    return 1 / rate if rate else math.inf


def _slope(level: Discretisation, number: int, force: Formula, name: str) -> float:
    """|∂force/∂name| at the source of that number, or 0 if it is not known."""
    if force.root is None or level.loads.sources is None:
        return 0.0
    cells = level.loads.sources.cells_of(number)
    start = 0.0, level.initial("u", Stream(0, np.arange(1), PROBING))
    state = {key: values[cells] for key, values in at_centres(level, force, start).items()}
    slope = dataclasses.replace(force, root=derivative(force.root, name))
    values = slope(np.array(level.problem.sources[number].at)[:, None], t=0.0, **state)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return float(reduced(level.space.comm, largest, MPI.MAX))
