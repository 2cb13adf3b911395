"""Evaluates a condition at points whose coordinates carry rounding errors.

Two sides of a comparison count as equal if they differ by less than those errors can explain. How
fast their difference changes with each coordinate is measured by running the condition at nearby
points, on arrays that watch its comparisons. So a tree and a NumPy function are treated alike.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula, by_coordinate
from dolfin_swe.formulas.variables import COORDINATES

_EPSILON = float(np.finfo(float).eps)
_MESHER = 1e-11  # how far a mesher may misplace a vertex, relative to the extent of the mesh
_FILE = 1e-5  # how far a file with few digits may, relative to the largest coordinate
_OF_A_CELL = 1e-3  # but no error is taken to be larger than this share of the cell
_TIDY = 1e4  # short decimals lie at least so many of a mesher's errors apart

_EQUALITIES = (np.equal, np.not_equal)
_CLOSED = (np.less_equal, np.greater_equal)
_STRICT = (np.less, np.greater)


def _floor(test: Callable[..., Array], a: Array) -> Array:
    return np.round(a) - 1 + test(np.greater_equal, a, np.round(a))


# Step functions, written with a `test` that makes a comparison.
_STEPS: dict[np.ufunc, Callable[..., Array]] = {
    np.floor: _floor,
    np.ceil: lambda test, a: -_floor(test, -a),
    np.floor_divide: lambda test, a, b: _floor(test, a / b),
    np.remainder: lambda test, a, b: a - b * _floor(test, a / b),
    np.sign: lambda test, a: 1.0 * test(np.greater_equal, a, 0) - test(np.less_equal, a, 0),
}
_WATCHED = {*_EQUALITIES, *_CLOSED, *_STRICT, *_STEPS}

type _Compare = Callable[[np.ufunc, Array, Array, bool], Array]  # the last says if it is for a step


class Points(NamedTuple):
    """Points `x` as (axes, points), the `sizes` of their cells, and the mesh's bounding box."""

    x: Array
    sizes: Array | float
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class AtVertices(Formula):
    """A formula that is evaluated at the vertices of a mesh with this bounding `box`.

    Its comparisons and steps in the position alone allow for rounding, as a condition does.
    """

    box: tuple[Array, Array] = (np.zeros(1), np.ones(1))

    @classmethod
    def of(cls, read: Formula, lower: Array, upper: Array) -> "AtVertices":
        """The formula `read`, on a mesh with these corners."""
        parts = {each.name: getattr(read, each.name) for each in fields(Formula)}
        return cls(**parts, box=(lower, upper))

    def __call__(self, x: Array, cells: Array | None = None, /, **inputs: Any) -> Array:
        points = Points(x.reshape(len(x), -1), 0.0, *self.box)
        if self.root is None:
            tidy = _tidied(points)[0].T.clip(*self.box).T
            return super().__call__(tidy.reshape(x.shape), cells, **inputs)
        rest, steps = self._split
        key = points.x.tobytes()
        if key not in self._known:  # a run asks for the same few sets of vertices again and again
            self._known[key] = {name: _values(step, points) for name, step in steps.items()}
        known = {name: own.reshape(x.shape[1:]) for name, own in self._known[key].items()}
        return rest(x, cells, **inputs, **known)

    @functools.cached_property
    def _known(self) -> dict[bytes, dict[str, Array]]:
        return {}

    @functools.cached_property
    def _split(self) -> tuple[Formula, dict[str, Formula]]:
        """The formula with a variable for each such comparison or step, and those by name."""
        assert self.root is not None
        names = {
            node: f"step {index}"
            for index, node in enumerate(self.root.bottom_up())
            if node.op in tree.JUMPS and tree.variables(node) <= set(COORDINATES)
        }

        def combine(node: tree.Node, inner: list[tree.Node]) -> tree.Node:
            if node in names:
                return tree.variable(names[node])
            return tree.Node(node.op, tuple(inner), node.value)

        rest = Formula(self.name, self.text, tree.fold(self.root, combine))
        steps = {name: replace(rest, root=node) for node, name in names.items()}
        return rest, {name: step for name, step in steps.items() if name in rest.inputs}


def holds(condition: Formula, points: Points, spread: Callable[[Array], Array] = np.copy) -> Array:
    """Whether the condition holds at each point. Not collective.

    A coordinate that is a short decimal but for a mesher's error is taken as that decimal. `==` and
    `!=` allow for a file with few digits, and `<=` and `>=` for a mesher. `<` and `>` allow only
    for the last bits, since they are how one writes a tolerance of one's own: `x > 1 - 1e-14`.

    `spread` maps the points at which two sides are equal to those at which they count as equal.
    """
    return _values(condition, points, spread) != 0


def _tidied(points: Points) -> tuple[Array, dict[np.ufunc, Array], Array]:
    """The coordinates as they were meant, the error that each comparison allows, and a mesher's."""
    extent = (points.upper - points.lower).max()
    largest = np.maximum(np.abs(points.lower), np.abs(points.upper))[:, None]
    by_mesher = _MESHER * extent + 4 * _EPSILON * largest
    by_file = np.maximum(by_mesher, np.minimum(_FILE * largest.max(), _OF_A_CELL * points.sizes))
    decimals = points.x.round(-int(np.ceil(np.log10(_TIDY * by_mesher.max()))))
    is_tidy = np.abs(decimals - points.x) <= by_mesher
    x = np.where(is_tidy, decimals, points.x)
    last_bit = _EPSILON * np.minimum(largest, 8 * np.abs(x))
    errors = (
        dict.fromkeys(_EQUALITIES, by_file)
        | dict.fromkeys(_CLOSED, np.where(is_tidy, last_bit, by_mesher))
        | dict.fromkeys(_STRICT, np.where(is_tidy, last_bit, 2 * _EPSILON * largest))
    )
    return x, errors, by_mesher


def _values(
    condition: Formula, points: Points, spread: Callable[[Array], Array] = np.copy
) -> Array:
    box = points.lower[:, None], points.upper[:, None]
    x, errors, by_mesher = _tidied(points)
    if condition.root is None:  # it may be a table that ends where the mesh does
        x = x.clip(*box)
    slopes = _slopes(condition, x, np.broadcast_to(16 * by_mesher, x.shape), box)
    if not slopes:  # its comparisons are out of sight, as in np.isclose
        return (condition(points.x) != 0) | (condition(x) != 0)

    def compare(test: np.ufunc, first: Array, second: Array, is_step: bool) -> Array:
        slope = slopes.pop(0) if slopes else np.zeros_like(x)
        gap, allowed = np.abs(first - second), (slope * errors[test]).sum(axis=0)
        if is_step:
            return test(first, second) | (gap <= allowed + 2 * _EPSILON * np.abs(second))
        result = np.where(spread(gap <= allowed), test(0, 0), test(first, second))
        if test in _EQUALITIES or first.ndim == second.ndim:
            return result
        # A bound that is itself as small as a rounding error is compared with an exact zero.
        are_zero = np.maximum(np.abs(first), np.abs(second)) <= (slope * by_mesher).sum(axis=0)
        exactly = test(*(0 if side.ndim else side for side in (first, second)))
        return np.where(spread(are_zero), exactly, result)

    return np.broadcast_to(1.0 * _run(condition, x, compare), x.shape[1:])


def _slopes(condition: Formula, x: Array, steps: Array, box: tuple[Array, Array]) -> list[Array]:
    """For each comparison, |∂(first side − second side)/∂x| as (axes, points). Jumps count as 0."""

    def gaps(axis: int, share: float) -> Array:
        moved, found = x.copy(), []
        moved[axis] += share * steps[axis]

        def record(test: np.ufunc, first: Array, second: Array, _: bool) -> Array:
            found.append(first - second)
            return test(first, second)

        _run(condition, moved if condition.root else moved.clip(*box), record)
        return np.array(found).reshape(len(found), x.shape[1])

    centre = gaps(0, 0)
    slopes = np.zeros((len(centre), *x.shape))
    for axis in range(len(x)):
        for direction in (-1, 1):
            ahead = gaps(axis, direction), gaps(axis, direction / 2)
            if all(len(each) == len(centre) for each in ahead):
                with np.errstate(invalid="ignore"):
                    whole, half = np.abs(np.array(ahead) - centre)
                slope = np.where(half < 0.9 * whole, whole / steps[axis], 0)
                slopes[:, axis] = np.maximum(slopes[:, axis], slope)
    return list(slopes)


def _run(condition: Formula, x: Array, compare: _Compare) -> Array:
    """The condition's values, if `compare` makes each comparison that has a value at each point."""

    class Watched(np.ndarray):
        def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
            args = plain(args)
            if ufunc in _WATCHED and method == "__call__" and not options:
                shape = np.broadcast_shapes(*map(np.shape, args))
                if shape[-1:] == x.shape[1:] and ufunc in _STEPS:
                    return watched(_STEPS[ufunc](functools.partial(row_by_row, shape, True), *args))
                if shape[-1:] == x.shape[1:]:
                    return row_by_row(shape, False, ufunc, *args)
            options = {name: plain(value) for name, value in options.items()}
            return watched(getattr(ufunc, method)(*args, **options))

        def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
            options = {name: plain(value) for name, value in options.items()}
            return watched(function(*plain(args), **options))

    def row_by_row(shape: tuple[int, ...], is_step: bool, test: np.ufunc, *sides: Any) -> Array:
        result = np.empty(shape, dtype=bool)
        for row in np.ndindex(shape[:-1]):
            own = [np.broadcast_to(side, shape)[row] if np.ndim(side) else side for side in sides]
            first, second = (np.asarray(side, dtype=float) for side in own)
            result[row] = compare(test, first, second, is_step)
        return result

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(plain, value))
        return value.view(np.ndarray) if isinstance(value, Watched) else value

    def watched(value: Any) -> Any:
        return value.view(Watched) if type(value) is np.ndarray and value.dtype == float else value

    with np.errstate(all="ignore"):
        if condition.root is not None:
            return np.asarray(tree.evaluate(condition.root, by_coordinate(watched(x))))
        assert condition.binding is not None
        return np.ravel(np.asarray(condition.binding({"x": watched(x.copy())})))
