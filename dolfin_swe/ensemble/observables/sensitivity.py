"""What observables have read of the state, and so how much they feel the waves a mesh misses."""

import dataclasses
import functools
import math
from collections.abc import Collection
from dataclasses import dataclass

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula

_REMEMBERED = 16
_CACHED_FORMULAS = 256
_NOT_SMOOTH = {*tree.TRUTHS, "where", "abs", "sign", "floor", "ceil", "min", "max"}


@dataclass
class Sensitivity:
    """Of the observables that have been measured so far.

    Short waves cancel in an integral that is linear in the solution. A `pointwise` observable,
    such as ‖u‖², sums them in u; a `rough` one, such as the energy, sums them in v or ∇u.
    """

    velocity: bool = False  # whether it is read at all
    pointwise: bool = False
    rough: bool = False
    power: float = 0  # the highest of u that is integrated; infinite for a largest value
    jumps: bool = False  # whether an integrand may have one, or a kink
    integrands: dict[Formula, None] = dataclasses.field(default_factory=dict)  # the first few
    points: dict[tuple[float, ...], None] = dataclasses.field(default_factory=dict)  # likewise

    def joined(self, other: "Sensitivity") -> "Sensitivity":
        """That of both sets of observables."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Sensitivity(*(a | b if isinstance(a, dict) else max(a, b) for a, b in pairs))

    def note_points(self, rows: Array) -> None:
        """Take in values at these points."""
        self.pointwise = True
        if len(self.points) + len(rows) <= _REMEMBERED:
            self.points |= dict.fromkeys(map(tuple, rows.tolist()))

    def note(self, read: Formula, is_integral: bool) -> None:
        """Take in an integral of the formula, or else its largest value."""
        self.jumps |= is_integral and may_jump(read)
        if is_integral and len(self.integrands) < _REMEMBERED:
            self.integrands[read] = None
        own = degree(read, "u")
        self.power = max(self.power, own if own < math.inf else 0) if is_integral else math.inf
        self.velocity |= read.may_depend_on("v")
        self.pointwise |= not is_integral or degree(read, "uvxyz") > 1
        if read.root is not None:
            self.rough |= degree(read, "vxyz") > (1 if is_integral else 0)


def may_jump(read: Formula) -> bool:
    """False only if the formula is known to have no jump and no kink."""
    return read.root is None or _has_jumps(read.root)


def degree(read: Formula, parts: str) -> float:
    """That of a polynomial in these parts of the fields; infinite for any other formula.

    The parts are "u", "v", and "x", "y" and "z" for those of the gradient.
    """
    if read.root is None:
        return math.inf if read.reads else 0
    return _degree(read.root, frozenset(read.unknowns.of_parts(parts)))


@functools.lru_cache(_CACHED_FORMULAS)
def _has_jumps(root: tree.Node) -> bool:
    return tree.fold(root, lambda node, inner: any(inner) or node.op in _NOT_SMOOTH)


@functools.lru_cache(_CACHED_FORMULAS)
def _degree(root: tree.Node, variables: Collection[str]) -> float:
    def of_node(node: tree.Node, inner: list[float]) -> float:
        match node.op:
            case "variable":
                return float(node.value in variables)
            case "+" | "-" | "negative":
                return max(inner)
            case "*":
                return sum(inner)
            case "pow" if node.args[1].op == "number" and float(node.args[1].value).is_integer():
                is_polynomial = node.args[1].value > 0 or not inner[0]
                return inner[0] * abs(node.args[1].value) if is_polynomial else math.inf
            case "/" if inner[1] == 0:
                return inner[0]
            case "where" if inner[0] == 0:
                return max(inner)
        return math.inf if any(inner) else 0.0

    return tree.fold(root, of_node)
