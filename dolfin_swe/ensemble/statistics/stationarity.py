"""Tests of whether the law of an observable changes with time."""

from collections.abc import Mapping

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.statistics.error_bars import Scatter, drifts
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.enclosure import Bounds, enclosure
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.model.problem import Problem

_FALSE_ALARM = 1e-4  # the chance with which a constant mean is said to swing
_FEWEST_TIMES = 8
_ENTRIES = 12
_SPOTS = 128
_GOLDEN = (5**0.5 - 1) / 2
_SLIGHT_SWING = 1e-4  # of the variance
_SLIGHT_DRIVE = 1e-6  # of a term's largest size in the run
_INTERVALS = 1024  # of time, on each of which a formula is bounded


def some_entries(values: Array, axis: int) -> Array:
    """A few evenly spaced entries, which stand for an array: a change shows in many."""
    return values.take(range(0, values.shape[axis], -(-values.shape[axis] // _ENTRIES)), axis)


def spots(readings: int) -> Array:
    """The numbers of some of that many readings, so uneven that no period is in step with them."""
    return np.unique((np.arange(_SPOTS) * _GOLDEN % 1 * readings).astype(int))


def has_trend(means: Array, rounding: float) -> bool:
    """Whether the `means` (stretches, groups, …) rise or fall, or their scatter does.

    They are judged by their ranks. The values themselves would hide an exponential growth, in
    which the largest path at the last time carries both the mean and its error.
    """
    if not rounding:
        return False
    means = some_entries(means.reshape(*means.shape[:2], -1), axis=2)
    for values in (means, np.abs(means - np.median(means, axis=(0, 1)))):
        ranks = _ranks(np.round(values / rounding).reshape(-1, *means.shape[2:]))
        shares = Scatter.of(ranks.reshape(means.shape), np.ones(means.shape[:2])).shares
        if drifts(shares, ranks.var(axis=0) / means.shape[1], np.array(1e-6)):
            return True
    return False


def swings(means: Array, sizes: Array, rounding: float) -> bool:
    """Whether the groups' `means` (groups, times, entries) vary in time more alike than by chance.

    This sees an oscillation, which averages over stretches of time cancel. It is the analysis of
    variance for repeated measures, with Greenhouse and Geisser's degrees of freedom for correlated
    times. The groups have these `sizes`. A very small part of the variance does not count.
    """
    from scipy.special import fdtri

    groups, times, entries = means.shape
    if times < _FEWEST_TIMES or groups < 2:
        return False
    means = means - means.mean(axis=1, keepdims=True)
    mean = np.tensordot(sizes / sizes.sum(), means, axes=1)
    apart = (means - mean) * np.sqrt(sizes)[:, None, None]
    apart /= np.abs(apart).max() or 1
    products = np.einsum("gte,hte->egh", apart, apart, optimize=True)
    squares = (products**2).sum(axis=(1, 2))
    degrees = np.fmax(1, np.einsum("egg->e", products) ** 2 / np.where(squares, squares, 1))
    variance = np.tensordot(sizes, ((means - mean) ** 2).mean(axis=1), axes=1) / (groups - 1)
    limit = fdtri(degrees, degrees * (groups - 1), 1 - _FALSE_ALARM / entries)
    by_chance = (limit / sizes.sum() + _SLIGHT_SWING) * variance
    return bool(((mean**2).mean(axis=0) > by_chance + rounding**2).any())


def drives(problem: Problem, after: float) -> list[str]:
    """The names of the problem's formulas that may still change with t from `after` on.

    A pulse that has passed is not among them, if interval arithmetic can show that it has.
    """
    cells = problem.domain.cells
    box = dict(zip(COORDINATES, map(Bounds, cells.lower, cells.upper), strict=False))
    timed = [each for each in problem.formulas() if each.may_depend_on("t") and not each.derived]
    anything = Bounds(np.array(-np.inf), np.array(np.inf))
    names = {name for each in timed if each.root for name in tree.variables(each.root)}
    box = dict.fromkeys(names, anything) | box
    edges = (np.linspace(start, problem.end, _INTERVALS + 1) for start in (after, 0.0))
    boxes = [box | {"t": Bounds(own[:-1], own[1:])} for own in edges]
    moving = (each for each in timed if each.root is None or not _is_still(each.root, *boxes))
    return list(dict.fromkeys(each.name for each in moving))


def _is_still(root: tree.Node, late: Mapping[str, Bounds], always: Mapping[str, Bounds]) -> bool:
    def is_still(node: tree.Node, arguments: list[bool]) -> bool:
        if all(arguments) and (node.op, node.value) != ("variable", "t"):
            return True
        lower, upper = enclosure(node, late)
        size = np.abs(np.broadcast_arrays(*enclosure(node, always))).max()
        return bool(upper.max() - lower.min() <= _SLIGHT_DRIVE * (size if size < np.inf else 0))

    return tree.fold(root, is_still)


def _ranks(values: Array) -> Array:
    """The ranks within each column; equal values share their mean rank."""
    ranks = np.empty(values.shape)
    for own, column in zip(ranks.T, values.T, strict=True):
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        own[:] = (np.cumsum(counts) - counts / 2)[which]
    return ranks
