"""The value that a function tends to where its formula is 0/0, as sin(r)/r is at 0.

Close to such a point the formula is defined, but cancellation has taken its digits. So the value is
extrapolated from a sequence of points that approach it, and that are still far enough away.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.enclosure import Bounds, enclosure
from dolfin_swe.formulas.tree import Node

STEPS = 0.6 ** np.arange(1, 140)
_FAR = 1e9  # the first step, where nothing is known of the function's scale
_STEADY = 6  # so many changes in a row must each be smaller than the one before
_NODES = 8  # of the polynomial that extrapolates
_EPSILON = float(np.finfo(float).eps)
_INEXACT = 1e-8  # a value with a larger relative error is worth extrapolating
_DIRECTION = {"x": 1.0, "y": 0.7548776662, "z": 0.5698402910, "t": 0.4301597090}


def _limit(values: Array) -> Array:
    """lim f(s) for s → 0, from f at the `STEPS` along the last axis; NaN if it has none."""
    first, is_found = _best_nodes(values)
    nodes = np.take_along_axis(values, first[..., None] + np.arange(_NODES), axis=-1)
    with np.errstate(all="ignore"):
        return np.where(is_found, nodes @ _lagrange(0.0), np.nan)


def continued(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A function of r ≥ 0 which, if it is undefined at 0, is extrapolated to there and near it."""
    with np.errstate(all="ignore"):
        if np.isfinite(function(np.zeros(1))).all():
            return function
        values = np.broadcast_to(function(_FAR * STEPS), STEPS.shape)
    first, is_found = _best_nodes(values)
    steps, nodes = _FAR * STEPS[first:][:_NODES], values[first:][:_NODES]

    def extrapolated(r: Array) -> Array:
        is_near = r < steps[-1]
        found = np.array(function(np.where(is_near, steps[-1], r)), dtype=float)
        found[is_near] = _lagrange(r[is_near] / steps[0]) @ nodes
        return found

    return extrapolated if is_found else function


def approached(function: Callable[[Array], Array], x: Array, start: Array) -> Array:
    """The limits of `function` at points x of shape (axes, points), coming from `start`."""
    with np.errstate(all="ignore"):
        return _limit(function(x[..., None] + (start - x)[..., None] * STEPS))


def evaluate(root: Node, inputs: Mapping[str, Any]) -> Any:
    """The value of a tree in the position and t, with its limit wherever a quotient is near 0/0.

    A point from whose two sides the limits differ keeps the value that the formula gives.
    """
    if not _may_divide_by_zero(root):
        return tree.evaluate(root, inputs)
    with np.errstate(all="ignore"):
        value, error, is_cancelled = np.broadcast_arrays(*_with_error(root, inputs))
        is_exact = np.isfinite(value) & (error <= _INEXACT * np.abs(value))
        suspects = np.flatnonzero(is_cancelled & ~is_exact)
        if not len(suspects):
            return value
        places = {n: np.broadcast_to(inputs[n], value.shape) for n in tree.variables(root)}
        # At a plain zero of the formula, the error is large only beside the value itself.
        beside = {
            name: own.flat[suspects] + _DIRECTION.get(name, 0) * np.abs(own).max(initial=0) / 100
            for name, own in places.items()
        }
        size = np.nan_to_num(np.abs(tree.evaluate(root, beside)), posinf=0)
        suspects = suspects[~(error.flat[suspects] < _INEXACT / 100 * size)]
        mended = value.flatten()
        for start in range(0, len(suspects), 1024):
            some = suspects[start : start + 1024]
            at = {name: own.flat[some] for name, own in places.items()}
            ahead, behind = (_limit_along(root, at, sign) for sign in (1, -1))
            found = np.where(np.isnan(ahead), behind, ahead)
            differ = np.abs(ahead - behind) > 1e-5 * np.abs(found) + _EPSILON
            is_beyond_rounding = np.abs(found - mended[some]) > 100 * error.flat[some]
            keeps = np.isnan(found) | differ | is_beyond_rounding
            mended[some] = np.where(keeps, mended[some], found)
    return mended.reshape(value.shape)


def _limit_along(root: Node, at: Mapping[str, Array], sign: int) -> Array:
    steps = sign * _FAR * STEPS
    moved = {name: own[:, None] + _DIRECTION.get(name, 0) * steps for name, own in at.items()}
    values, errors, _ = _with_error(root, moved)
    return _limit(np.where(errors <= _INEXACT * np.abs(values), values, np.nan))


def _denominator(node: Node) -> Node | None:
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].value < 0:
        return node.args[0]
    return node.args[1] if node.op == "/" else None


@functools.lru_cache(256)
def _may_divide_by_zero(root: Node) -> bool:
    anything = dict.fromkeys(tree.variables(root), Bounds(np.array(-np.inf), np.array(np.inf)))
    denominators = filter(None, map(_denominator, root.bottom_up()))
    bounds = (enclosure(each, anything) for each in denominators)
    return any(lower <= 0 <= upper for lower, upper in bounds)


def _with_error(root: Node, inputs: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """The value, an estimate of its rounding error, and whether that stems from cancellation."""

    def combine(node: Node, inner: list[tuple[Any, Any, Any]]) -> tuple[Any, Any, Any]:
        if not inner:
            return node.value if node.op == "number" else inputs[node.value], 0.0, False
        operation, args = tree.OPERATIONS[node.op].numpy, [each[0] for each in inner]
        value = operation(*args)
        is_cancelled = functools.reduce(np.logical_or, (each[2] for each in inner))
        if node.op in tree.JUMPS:
            return value, 0.0, is_cancelled
        error = _EPSILON * np.abs(value)
        for index, (own, own_error, _) in enumerate(inner):
            if np.ndim(own_error) or own_error:  # magnified, so that rounding does not hide it
                moved = operation(*args[:index], own + 64 * own_error, *args[index + 1 :])
                error = error + np.abs(moved - value) / 64
        if node.op in ("/", "*"):
            is_defined = ~np.isnan(args[0]) & ~np.isnan(args[1])
            is_cancelled = is_cancelled | (is_defined & ~(error <= _INEXACT * np.abs(value)))
            is_cancelled = is_cancelled | (is_defined & np.isinf(value))
        return value, error, is_cancelled

    return tree.fold(root, combine)


def _best_nodes(values: Array) -> tuple[Array, Array]:
    """The first of the steps from which to extrapolate, and whether the values converge at all.

    The last value to which they converge steadily, before cancellation takes over, gives the limit
    roughly. Of the extrapolations that agree with it, that which changes least is the best.
    """
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(sliding_window_view(values, _STEADY + 1, axis=-1)))
        ratios = changes[..., 1:] / changes[..., :-1]
        is_steady = ((ratios < 0.95) & (ratios > 0.01)).all(axis=-1)
        run = is_steady.shape[-1] - 1 - is_steady[..., ::-1].argmax(axis=-1, keepdims=True)
        rough = np.take_along_axis(values, run + _STEADY, axis=-1)
        change, size = np.take_along_axis(changes[..., -1], run, axis=-1), np.abs(rough)

        guesses = sliding_window_view(values, _NODES, axis=-1) @ _lagrange(0.0)
        unrest = np.abs(np.diff(guesses, prepend=np.inf, append=np.inf))
        unrest = np.maximum(unrest[..., 1:], unrest[..., :-1])
        is_usable = (np.arange(guesses.shape[-1]) <= run) & np.isfinite(unrest)
        is_usable &= np.abs(guesses - rough) <= 20 * change + 1e-12 * size

        is_later = np.arange(len(STEPS)) > run + _STEADY
        falls = ~(is_later & (np.abs(values) > size)).any(axis=-1, keepdims=True)  # towards 0
        largest = np.fmax.reduce(np.abs(values), axis=-1, keepdims=True)
        has_settled = (falls | (change < 1e-2 * size)) & (unrest < 1e-5 * size)
        is_usable &= has_settled | (falls & (size < 1e-12 * largest))
    is_found = is_steady.any(axis=-1) & is_usable.any(axis=-1)
    is_flat = (values[..., 10:50] == values[..., 10:11]).all(axis=-1)  # as r/r is
    first = np.where(is_found, np.where(is_usable, unrest, np.inf).argmin(axis=-1), 10)
    return first, is_found | is_flat


def _lagrange(s: Array | float) -> Array:
    """The weights at s of the values at the first `_NODES` steps, if the first of those is 1."""
    nodes = STEPS[:_NODES] / STEPS[0]
    others = np.array([np.delete(nodes, index) for index in range(_NODES)])
    return ((np.asarray(s)[..., None, None] - others) / (nodes[:, None] - others)).prod(axis=-1)
