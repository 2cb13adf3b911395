"""What the states of one level are measured with, and a record of how they have been read."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.integrals import Integral, Solution
from dolfin_swe.fem.probe import Probes
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.formulas.given import formula
from dolfin_swe.formulas.unknowns import Unknowns
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.problem import Problem

_CACHED_FORMULAS = 256
_CACHED_PROBES = 4096
_CHECKED_POINTS = 32
_REMEMBERED = 16
_BARE = (
    "an observable measures an array that is not computed point by point from the state's blocks "
    "and numbers, so it counts as 0 on the Dirichlet boundary and as having no jump; "
    "state.integral takes a formula in the position"
)
_NOT_SMOOTH = {*tree.TRUTHS, "where", "abs", "sign", "floor", "ceil", "min", "max"}


@dataclass
class Reading:
    """Whether the observables so far have read the `velocity`, and whether in a `rough` way.

    The short waves that a mesh misses are small in u, and cancel in what is linear in v. A rough
    observable, such as ‖v‖² or the energy, sums them all.
    """

    velocity: bool = False
    rough: bool = False
    jumps: bool = False  # whether an integrand may have one, or a kink
    extremes: bool = False  # whether a largest or smallest value is taken
    integrands: dict[Formula, None] = dataclasses.field(default_factory=dict)  # the first few
    points: dict[tuple[float, ...], None] = dataclasses.field(default_factory=dict)  # likewise

    def note(self, read: Formula, is_integral: bool) -> None:
        """Record that a formula was integrated, or else that its largest value was taken."""
        self.jumps |= is_integral and may_jump(read)
        self.extremes |= not is_integral
        if is_integral and len(self.integrands) < _REMEMBERED:
            self.integrands[read] = None
        if not self.rough and (read.may_depend_on("v") or read.may_depend_on("gradient")):
            self.velocity |= read.may_depend_on("v")
            self.rough = read.root is not None and not (
                is_integral and _degree_in_derivatives(read.root, read.unknowns) < 2
            )

    def note_points(self, rows: Array) -> None:
        """Record that the solution was evaluated at the points in these rows."""
        if len(self.points) < _REMEMBERED and len(rows) <= _REMEMBERED:
            self.points |= dict.fromkeys(map(tuple, rows.tolist()))


class Instruments:
    """A cache of the integrals and probes that the observables of one level use. Collective."""

    def __init__(self, level: Discretisation) -> None:
        self.level = level
        self.reading = Reading()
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


@functools.lru_cache(_CACHED_FORMULAS)
def _has_jumps(root: tree.Node) -> bool:
    return tree.fold(root, lambda node, inner: any(inner) or node.op in _NOT_SMOOTH)


def may_jump(read: Formula) -> bool:
    """False only if the formula is known to have no jump and no kink."""
    return read.root is None or _has_jumps(read.root)


@functools.lru_cache(_CACHED_FORMULAS)
def _degree_in_derivatives(root: tree.Node, unknowns: Unknowns) -> float:
    def degree(node: tree.Node, inner: list[float]) -> float:
        match node.op:
            case "variable":
                return float(node.value in unknowns.of_parts("vxyz"))
            case "+" | "-" | "negative":
                return max(inner)
            case "*":
                return sum(inner)
            case "/" if inner[1] == 0:
                return inner[0]
            case "where" if inner[0] == 0:
                return max(inner)
        return np.inf if any(inner) else 0.0

    return tree.fold(root, degree)


def _probes(space: Space, points: bytes) -> Probes:
    return Probes(space, np.frombuffer(points).reshape(-1, space.cells.x.shape[1]))


def _integrand(problem: Problem, given: FormulaLike) -> Formula:
    inputs, axes = ("u", "v", "gradient", "t"), problem.mesh.geometry.dim
    return formula(
        "the integrand", given, inputs, axes, problem.parameters, False, problem.unknowns
    )
