"""The true mean of a formula on each cell, even if it has a peak that no fixed rule hits.

A fine rule gives the means. If the formula has a tree, interval arithmetic then tells which cells
could hold much more than the rule saw, and those are bisected until they cannot.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem import quadrature
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.enclosure import Bounds, enclosure, exactly
from dolfin_swe.formulas.formula import Formula, by_coordinate
from dolfin_swe.meshes.cells import measures
from dolfin_swe.meshes.domain import Domain

_DEGREES = {1: (127, 31, 9), 2: (30, 14, 8), 3: (15, 9, 6)}
_POINTS = 20_000  # for the fine rule, if one of these degrees allows it
_MOST_CELLS = 20_000  # of a larger mesh, only so many are examined
_NEGLIGIBLE = 0.005  # of the integral of the absolute value
_MOST_PIECES = 64
_BISECTIONS = 16  # for each dimension


@dataclass(frozen=True)
class Integrand:
    """formula^power on a domain, at a time and with the solution's values in each cell."""

    formula: Formula
    power: int
    domain: Domain
    u: Mapping[str, Array] | None = None
    t: float = 0.0

    def values(self, corners: Array, cells: Array, barycentric: Array) -> Array:
        """At these points of simplices that lie in `cells`; 0 where it is not finite."""
        x = np.moveaxis(barycentric @ corners, -1, 0)
        inputs: dict[str, Array | float] = {}
        if self.u is not None:
            inputs = {"t": self.t, **{name: own[cells, None] for name, own in self.u.items()}}
        with np.errstate(all="ignore"):
            values = self.formula(x, self.domain.ancestors[cells, None], **inputs) ** self.power
        return np.where(np.isfinite(values), values, 0)

    def bounds(self, corners: Array, cells: Array) -> Bounds | None:
        """Bounds on the integrand over each simplex, if the formula has a tree."""
        if self.formula.root is None or self.formula.fields:
            return None
        lower = by_coordinate(corners.min(axis=1).T)
        upper = by_coordinate(corners.max(axis=1).T)
        box = {name: Bounds(np.asarray(lower[name]), np.asarray(upper[name])) for name in lower}
        if self.u is not None:
            box |= {name: exactly(own[cells]) for name, own in self.u.items()}
            box["t"] = exactly(self.t)
        power = tree.Node("pow", (self.formula.root, tree.number(self.power)))
        return enclosure(power, box)

    def means(self, corners: Array, cells: Array, rule: quadrature.Rule) -> Array:
        """The means by `rule`: a row for the integrand, and one for its absolute value."""
        return _both(self.values(corners, cells, rule.barycentric), rule)


def examined(integrand: Integrand, cells: Array) -> tuple[Array, Array]:
    """A bounded choice of `cells`, and for each the number of cells that it stands for.

    On a large mesh these are evenly spread ones, and those where the integrand can vary the most.
    """
    if len(cells) <= _MOST_CELLS:
        return cells, np.ones(len(cells))
    table = integrand.domain.cells
    stride = 1 + len(cells) // _MOST_CELLS
    counts = np.zeros(len(cells))
    counts[::stride] = stride
    bounds = integrand.bounds(table.corners(cells), cells)
    if bounds is not None:
        variation = (bounds.upper - bounds.lower) * table.volumes[cells]
        counts[np.argpartition(-variation, 1000)[:1000]] = 1
    return cells[counts > 0], counts[counts > 0]


def true_means(integrand: Integrand, cells: Array, counts: Array) -> Array:
    """The means over each of `cells`: a row for the integrand, and one for its absolute value."""
    table = integrand.domain.cells
    corners, volumes = table.corners(cells), table.volumes[cells]
    rules = [quadrature.rule(table.dimension, degree) for degree in _DEGREES[table.dimension]]
    rule = next((r for r in rules if len(cells) * len(r.weights) <= _POINTS), rules[-1])
    values = integrand.values(corners, cells, rule.barycentric)
    means = _both(values, rule)
    bounds = integrand.bounds(corners, cells)
    if bounds is None or not len(cells):
        return means
    least, most = values.min(axis=1), values.max(axis=1)
    # Bounds are loose by a multiple of the variation, which alone is no reason for suspicion.
    unseen = np.maximum(bounds.upper - most, least - bounds.lower) - 2 * (most - least)
    whole = float(means[1] @ (counts * volumes))
    suspects = _largest(unseen * volumes, _NEGLIGIBLE * whole)
    if len(suspects):
        means[:, suspects] = _bisected(integrand, cells[suspects], whole) / volumes[suspects]
    return means


def _bisected(integrand: Integrand, cells: Array, whole: float) -> Array:
    """The two integrals over each of `cells`."""
    table = integrand.domain.cells
    rule = quadrature.rule(table.dimension, 6)
    pieces, owners = table.corners(cells), np.arange(len(cells))
    done = np.zeros((2, len(cells)))
    for remaining in reversed(range(_BISECTIONS * table.dimension)):
        pieces, owners = _halves(pieces), np.tile(owners, 2)
        volumes = measures(pieces)
        integrals = integrand.means(pieces, cells[owners], rule) * volumes
        bounds = integrand.bounds(pieces, cells[owners])
        assert bounds is not None
        limit = _NEGLIGIBLE * max(whole, done[1].sum() + integrals[1].sum())
        doubt = (bounds.upper - bounds.lower) * volumes
        unsettled = _largest(doubt, limit if remaining else np.inf)
        integrals[:, unsettled] = 0
        np.add.at(done.T, owners, integrals.T)
        pieces, owners = pieces[unsettled], owners[unsettled]
        if not len(pieces):
            break
    return done


def _both(values: Array, rule: quadrature.Rule) -> Array:
    return np.stack([values @ rule.weights, np.abs(values) @ rule.weights])


def _largest(values: Array, limit: float) -> Array:
    """The indices of the largest values, as far as they exceed `limit`."""
    order = np.argsort(-values)[:_MOST_PIECES]
    return order[values[order] > limit]


def _halves(corners: Array) -> Array:
    """Each simplex, cut through the middle of its longest edge: all first halves, then the rest."""
    count, vertices, _ = corners.shape
    lengths = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=-1)
    start, stop = np.divmod(lengths.reshape(count, -1).argmax(axis=1), vertices)
    each = np.arange(count)
    halves = np.stack([corners, corners])
    middles = (corners[each, start] + corners[each, stop]) / 2
    halves[0, each, start] = middles
    halves[1, each, stop] = middles
    return np.concatenate(halves)
