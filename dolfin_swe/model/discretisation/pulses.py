"""Finds the steps in which a load changes too fast to be sampled, and rules to integrate it there.

Each force is judged by some *signals*, which are functions of t alone. If it is a sum of products
p(t) q(x, u), they are the p, in which interval arithmetic finds pulses of any length. Otherwise one
is its bounds over the domain, and one its sum over some points, both at u = v = 0. A function
without a tree has only that sum, which is sampled at least four times in a step.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.enclosure import Bounds, enclosure, exactly
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.model.discretisation.loads import TimeRule

# Errors of a mean over a step, relative to how much the signal varies in the whole run.
_RESOLVED = 1e-2  # of Simpson's rule, for a step that may be sampled
_RESOLVED_BOUNDS = 0.15  # looser, since even the bounds of a smooth wave have kinks
_SEARCHED = 0.3  # times those, on each piece by which the steps are judged
_INTEGRATED = 1e-7  # on each piece of a rule
_NEIGHBOURS = 2  # steps on each side, since sampling errors cancel only over a whole pulse
_CANCELLED = 0.1  # a spike's ∫ over its ∫|·|
_HALVINGS = 40
_MOST_PIECES = 2**16  # that are halved at once, beside four for each step
_FEWEST_PIECES = 128  # of the run, for a function without a tree
_CHUNK = 2**16  # values of a force
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_TWO_SIMPSONS = np.array([1, 4, 2, 4, 1]) / 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class _Signal(NamedTuple):
    """`values` maps times to two rows, and `bounds`, if known, holds them over spans of time."""

    values: Callable[[Array], Array]
    bounds: Callable[[Array, Array], Array] | None = None
    resolved: float = _RESOLVED
    fewest_pieces: int = 1


class Pulses:
    """The steps of a run to `end` over which the `forces` must be integrated. Collective.

    Each force comes with this rank's points where it acts, as (axes, points). `steps` holds
    the rising numbers of those steps, and is empty for loads that the step resolves.
    """

    def __init__(
        self, forces: list[tuple[Formula, Array]], cells: Cells, end: float, step: float
    ) -> None:
        self._step, self._end = step, end
        count = max(1, round(end / step))
        found = []
        for force, points in forces:
            apart = _spikes_apart(force, step, count)
            for signal in apart or _signals(force, points, cells, end):
                pieces = _Pieces(signal, step, count)
                if len(steps := pieces.unresolved_steps()):
                    found.append((steps, pieces.breaks_within(steps)))
        self.steps = np.unique(np.concatenate([[], *(steps for steps, _ in found)])).astype(int)
        self._breaks = np.unique(np.concatenate([[], *(breaks for _, breaks in found)]))  # in steps

    def next_from(self, number: int) -> float:
        """The first of the `steps` from that number on; infinite if there is none."""
        place = np.searchsorted(self.steps, number)
        return int(self.steps[place]) if place < len(self.steps) else np.inf

    def rule(self, number: int) -> TimeRule:
        """The rule for the mean over that step; empty if the step may be sampled."""
        if self.next_from(number) != number:
            return []
        first, last = np.searchsorted(self._breaks, [number, number + 1])
        edges = np.union1d(self._breaks[first:last], [number, number + 1])
        halves = np.diff(edges)[:, None] / 2
        times = np.minimum(self._step * (edges[:-1, None] + halves * (_NODES + 1)), self._end)
        return list(zip(times.ravel().tolist(), (halves * _WEIGHTS).ravel().tolist(), strict=True))


def spike_shares(
    formula: Formula, points: Array, cells: Cells, end: float, steps: int, squared: bool = False
) -> tuple[float, float]:
    """The shares of a signal's ∫|·| dt in spikes, and in spikes whose signs cancel. Collective.

    A *spike* lasts less than half a step, and far exceeds the values around it; a jump is none.
    The signals are those of the formula or its square, and the largest shares are given.
    """
    signals = _signals(formula, points, cells, end, squared)
    shares = [_Pieces(signal, end / steps, steps).spike_shares() for signal in signals]
    whole, cancelling = np.max([(0.0, 0.0), *shares], axis=0)
    return float(whole), float(cancelling)


class _Pieces:
    """The run in pieces, which are halved where Simpson's rule may miss a part of the signal.

    Times are counted in steps.
    """

    def __init__(self, signal: _Signal, step: float, count: int) -> None:
        self._signal, self._step, self._count = signal, step, count
        self._keep(*self._measured(np.arange(count, dtype=float), np.ones(count)))
        self._samples = self._values
        if (parts := 2 ** math.ceil(math.log2(signal.fewest_pieces / count))) > 1:
            starts = np.arange(count * parts) / parts
            self._keep(*self._measured(starts, np.full(len(starts), 1 / parts)))

    def unresolved_steps(self) -> Array:
        """The numbers of the steps whose ends and middle do not give their mean, and neighbours."""
        self._search()
        misses = np.abs(self._means(self._values) - self._samples @ _SIMPSON).max(axis=0)
        steps = np.flatnonzero(misses > self._signal.resolved * self._scale())
        near = (steps[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)).clip(0, self._count - 1)
        varies = np.ptp(self._samples, axis=-1).max(axis=0) + misses > _INTEGRATED * self._scale()
        return np.unique(near[varies[near]])

    def breaks_within(self, steps: Array) -> Array:
        """Where to cut those steps for a rule of low order. All other pieces are dropped."""
        allowed = _INTEGRATED * self._scale()
        self._keep(*self._chosen(np.isin(self._starts // 1, steps)))
        for _ in range(_HALVINGS):
            if not self._halve_beyond(self._errors(), allowed):
                break
        return self._starts

    def spike_shares(self) -> tuple[float, float]:
        """The shares of ∫|signal| that lie in spikes, and in those whose signs cancel."""
        self._search()
        if self._count < 3:
            inner = np.sort(self._samples)[..., 1:-1]
            around = np.repeat(inner.reshape(2, 1, -1), self._count, axis=1)
        else:  # the medians of three steps in a row
            first = (np.arange(self._count) - 1).clip(0, self._count - 3)
            around = np.median(self._samples, axis=-1)[:, first[:, None] + np.arange(3)]
        own = self._starts.astype(int)
        low, high = around.min(axis=-1)[:, own, None], around.max(axis=-1)[:, own, None]
        excess = self._values - self._values.clip(2 * low - high, 2 * high - low)
        net, gross = self._means(excess), self._means(np.abs(excess))
        near_net, near_gross = (_with_neighbours(each) for each in (net, gross))
        cancelling = gross * (np.abs(near_net) < _CANCELLED * near_gross)
        total = self._means(np.abs(self._values)).sum(axis=1).max() or 1.0
        return gross.sum(axis=1).max() / total, cancelling.sum(axis=1).max() / total

    def _search(self) -> None:
        for _ in range(_HALVINGS):
            errors = np.maximum(self._errors(), self._unseen)
            if not self._halve_beyond(errors, _SEARCHED * self._signal.resolved * self._scale()):
                break

    def _halve_beyond(self, errors: Array, allowed: float) -> bool:
        is_coarse = self._lengths * errors > allowed
        is_halved = 0 < np.count_nonzero(is_coarse) <= _MOST_PIECES + 4 * self._count
        if is_halved:
            self._halve(is_coarse)
        return bool(is_halved)

    def _errors(self) -> Array:
        return np.abs(self._values @ (_SIMPSON - _TWO_SIMPSONS)).max(axis=0)

    def _means(self, values: Array) -> Array:
        """Over each step, as (rows, steps)."""
        shares, steps = self._lengths * (values @ _TWO_SIMPSONS), self._starts.astype(int)
        return np.array([np.bincount(steps, row, self._count) for row in shares])

    def _scale(self) -> float:
        """The most by which the signal differs from its overall mean, on average over a step."""
        overall = self._means(self._values).mean(axis=1)
        variation = self._means(np.abs(self._values - overall[:, None, None])).max()
        return float(variation + 1e-6 * np.abs(overall).max())

    def _halve(self, chosen: Array) -> None:
        starts, halves = self._starts[chosen], self._lengths[chosen] / 2
        new = self._measured(np.append(starts, starts + halves), np.tile(halves, 2))
        pairs = zip(self._chosen(~chosen), new, strict=True)
        self._keep(*(np.concatenate(pair, axis=pair[0].ndim // 2) for pair in pairs))

    def _chosen(self, mask: Array) -> tuple[Array, Array, Array, Array]:
        return self._starts[mask], self._lengths[mask], self._unseen[mask], self._values[:, mask]

    def _keep(self, *arrays: Array) -> None:
        self._starts, self._lengths, self._unseen, self._values = arrays

    def _measured(self, starts: Array, lengths: Array) -> tuple[Array, Array, Array, Array]:
        """With how far the signal may leave the range of its five values on each, and those."""
        times = self._step * (starts[:, None] + lengths[:, None] * np.linspace(0, 1, 5))
        values, unseen = _finite(self._signal.values(times)), np.zeros(len(starts))
        if self._signal.bounds is not None:
            lower, upper = self._signal.bounds(times[:, 0], times[:, -1])
            unseen = np.maximum(upper - values[1].max(axis=1), values[0].min(axis=1) - lower)
        return starts, lengths, unseen, values


def _with_neighbours(means: Array) -> Array:
    padded = np.pad(means, [(0, 0), (1, 1)])
    return padded[:, :-2] + means + padded[:, 2:]


def _signals(
    force: Formula, points: Array, cells: Cells, end: float, squared: bool = False
) -> list[_Signal]:
    def raised(root: tree.Node) -> tree.Node:
        return tree.apply("pow", root, tree.number(2)) if squared else root

    summed = partial(_summed, force, points, cells, end, 1 + squared)
    if force.root is None:  # one that reads the solution might not be defined at 0
        return [] if force.reads else [summed()]
    if (factors := _factors_in_time(force.root)) is not None:
        return [_enclosed(raised(factor), {}, _RESOLVED) for factor in factors]
    box = {name: exactly(0.0) for name in (*force.reads, *COORDINATES)}
    box |= dict(zip(COORDINATES, map(Bounds, cells.lower, cells.upper), strict=False))
    bounds = _enclosed(raised(force.root), box, _RESOLVED_BOUNDS)
    is_bounded = np.isfinite(bounds.values(end * np.array([0.382, 0.618]))).all()
    return [summed(), *[bounds] * bool(is_bounded)]


def _spikes_apart(force: Formula, step: float, count: int) -> list[_Signal]:
    """The summands of its factors in time, if one is a spike, which larger ones would hide."""
    factors = (force.root and _factors_in_time(force.root)) or []
    signals = [_enclosed(each, {}, _RESOLVED) for factor in factors for each in _summands(factor)]
    shares = (_Pieces(signal, step, count).spike_shares()[0] for signal in signals)
    return signals if len(signals) > len(factors) and any(share > 0.5 for share in shares) else []


def _summands(root: tree.Node) -> list[tree.Node]:
    """The parts of a function of t, of which it is a constant plus a linear combination."""

    def visit(node: tree.Node, inner: list[list[tree.Node]]) -> list[tree.Node]:
        if node.op != "variable" and not any(inner):
            return []
        is_scaled = (node.op == "*" and not all(inner)) or (node.op == "/" and not inner[1])
        if is_scaled or node.op in ("+", "-", "negative"):
            return [summand for summands in inner for summand in summands]
        return [node]

    return tree.fold(root, visit)


def _factors_in_time(root: tree.Node) -> list[tree.Node] | None:
    """The p of a sum of products p(t) q(x, u); None if t enters in any other way."""

    def visit(node: tree.Node, inner: list[tuple[bool, list | None]]) -> tuple[bool, list | None]:
        """Whether the node reads anything but t, and its factors."""
        if node.op == "variable":
            return (False, [node]) if node.value == "t" else (True, [])
        is_timed = [factors != [] for _, factors in inner]
        if not any(reads_more for reads_more, _ in inner):
            return False, [node] if any(is_timed) else []
        if not any(is_timed):
            return True, []
        is_sum_or_product = node.op in ("+", "-", "*", "negative") or (
            node.op == "/" and not is_timed[1]
        )
        if not is_sum_or_product or any(factors is None for _, factors in inner):
            return True, None
        return True, [factor for _, factors in inner for factor in factors or ()]

    return tree.fold(root, visit)[1]


def _enclosed(root: tree.Node, box: dict[str, Bounds], resolved: float) -> _Signal:
    """The lower and the upper bound of a tree, with its other inputs in the `box`."""

    def bounds(first: Array, last: Array) -> Array:
        found = enclosure(root, box | {"t": Bounds(first, last)})
        return np.array([np.broadcast_to(each, first.shape) for each in found])

    def exact(times: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array([tree.evaluate(root, {"t": times})] * 2)

    return _Signal((lambda times: bounds(times, times)) if box else exact, bounds, resolved)


def _summed(force: Formula, points: Array, cells: Cells, end: float, power: int) -> _Signal:
    """Two sums of force^power over the points: a plain one, and one where no symmetry cancels."""
    at_rest = dict.fromkeys(force.reads, 0.0)
    places = ((points.T - cells.lower) / cells.extent) @ np.sqrt([2, 3, 5])[: len(points)]
    weights = np.array([np.ones(len(places)), np.sin(20 * places**2)])

    def sums(times: Array) -> Array:
        if force.root is None:
            return weights @ _finite(
                np.array([force(points, t=t) for t in times.tolist()]).T ** power
            )
        return weights @ _finite(force(points[..., None], t=times, **at_rest) ** power)

    def values(times: Array) -> Array:
        distinct, columns = np.unique(times.clip(0, end), return_inverse=True)
        found = np.zeros((2, len(distinct)))
        width = 1 + _CHUNK // (1 + len(places))
        with together(cells.comm), np.errstate(all="ignore"):
            for first in range(0, len(distinct) if len(places) else 0, width):
                found[:, first : first + width] = sums(distinct[first : first + width])
        return reduced(cells.comm, found)[:, columns.ravel()].reshape(2, *times.shape)

    return _Signal(values, fewest_pieces=1 if force.root else _FEWEST_PIECES)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
