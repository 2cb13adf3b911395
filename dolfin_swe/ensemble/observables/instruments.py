"""What the states of one level are measured with."""

import functools
from collections.abc import Callable

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.ensemble.observables.sensitivity import Sensitivity
from dolfin_swe.fem.integrals import Integral, Solution
from dolfin_swe.fem.probe import Probes
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.formulas.given import formula
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.problem import Problem

_CACHED_FORMULAS = 256
_CACHED_PROBES = 4096
_CHECKED_POINTS = 32
_BARE = (
    "an observable measures an array that is not computed point by point from the state's blocks "
    "and numbers, so it counts as 0 on the Dirichlet boundary and as having no jump; "
    "state.integral takes a formula in the position"
)


class Instruments:
    """A cache of the integrals and probes that the observables of one level use. Collective."""

    def __init__(self, level: Discretisation) -> None:
        self.level = level
        self.sensitivity = Sensitivity()
        self.measures_errors = False  # which have no boundary values
        problem, space = level.problem, level.space
        self.notes: list[str] = []  # on how the integrands were read
        self._checked: dict[FormulaLike, Formula] = {}
        # These caches do not refer to `self`, so that a dropped mesh is released at once.
        self.read = functools.lru_cache(_CACHED_FORMULAS)(functools.partial(_integrand, problem))
        self.integral = functools.lru_cache(_CACHED_FORMULAS)(functools.partial(Integral, space))
        self.probes = functools.lru_cache(_CACHED_PROBES)(functools.partial(_probes, space))

    @functools.cached_property
    def cell_gradients(self) -> Array:
        """The gradients of the basis functions on each cell, as (axes, cells, vertices)."""
        return np.moveaxis(self.level.space.cells.gradients(slice(None)), -1, 0).copy()

    def offsets(self, t: float | Array, of: str) -> Array | None:
        """What boundary values and jumps add to the extended "u" or "v", if anything."""
        return None if self.measures_errors else self.level.offsets(t, of)

    def note_bare_block(self) -> None:
        """Say that an array without boundary values was measured, if the problem has such."""
        if self.level.lift and not self.measures_errors and _BARE not in self.notes:
            self.notes.append(_BARE)

    def formula(self, given: FormulaLike, solution: Callable[[Formula], Solution]) -> Formula:
        """`given`, whose trace is compared with the function itself on the first state it meets."""
        if given not in self._checked:
            read, space = self.read(given), self.level.space
            self.notes += [note for note in read.notes if note not in self.notes]
            if read.binding is not None and read.root is not None:
                some = np.arange(0, space.cells.count, 1 + space.cells.count // _CHECKED_POINTS)
                points = space.rule.barycentric[:1]
                inputs = solution(read).inputs(space, [read], some, points)
                first = {name: np.asarray(inputs[name])[..., 0] for name in read.reads}
                x = space.cells.points(some, points)
                is_wrong = len(some) > 0 and read.contradicted(x, t=inputs["t"], **first)
                read = read.untraced() if reduced(space.comm, is_wrong) else read
            if len(self._checked) == _CACHED_FORMULAS:
                self._checked.clear()
            self._checked[given] = read
        return self._checked[given]


def _probes(space: Space, points: bytes) -> Probes:
    return Probes(space, np.frombuffer(points).reshape(-1, space.cells.x.shape[1]))


def _integrand(problem: Problem, given: FormulaLike) -> Formula:
    inputs, axes = ("u", "v", "gradient", "t"), problem.mesh.geometry.dim
    return formula(
        "the integrand", given, inputs, axes, problem.parameters, False, problem.unknowns
    )
