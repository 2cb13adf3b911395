"""The errors of paths against a reference path, or against a known solution."""

import weakref
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observables.norms import ErrorNorms, one_for_each_sample
from dolfin_swe.ensemble.observables.observables import Observables, require_finite
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.stepping.time_loop import Batch, TimeLoop


@dataclass(frozen=True)
class Comparison:
    """`paths` of a time loop against its path `reference`, or against the exact solution if None.

    A path is None where its scheme refused the step.
    """

    paths: list[int | None]
    reference: int | None


@dataclass(frozen=True)
class Means:
    """The mean for each path, and the covariance of these means."""

    values: Array
    covariance: Array


class _PerPath(Observer):
    """Some quantities at the end, each with one number for each path of a comparison.

    That of a path which is missing or has diverged is not a number.
    """

    ticks = range(0)

    def __init__(
        self, name: str, loop: TimeLoop, comparison: Comparison, keys: Sequence[str]
    ) -> None:
        self._name = name
        self._loop = loop
        self._comparison = comparison
        count, replicates = len(comparison.paths), loop.design.replicates
        self._values = {key: Moments((count,), replicates) for key in keys}
        self._products = {key: Moments((count, count)) for key in keys}
        self.statistics = {}
        for key in keys:
            self.statistics[f"{name}/{key}/values"] = self._values[key]
            self.statistics[f"{name}/{key}/products"] = self._products[key]

    @abstractmethod
    def _measured(self, batch: Batch, path: int) -> Mapping[str, Array]:
        """The quantities of one path."""

    def observe(self, batch: Batch) -> None:
        if batch.tick < self._loop.ticks:
            return
        missing = dict.fromkeys(self._values, np.full(len(batch.samples), np.nan))
        rows = [
            missing if path is None or not batch.has(path) else self._measured(batch, path)
            for path in self._comparison.paths
        ]
        for key in self._values:
            values = np.array([row[key] for row in rows])
            self.feed(f"{self._name}/{key}/values", batch, values)
            self.feed(f"{self._name}/{key}/products", batch, values[:, None] * values)

    def means(self, layout: Layout) -> dict[str, Means]:
        """Over all groups. Collective on all ranks."""
        found = {}
        for key, own in self._values.items():
            values, products = own.total(layout), self._products[key].total(layout)
            found[key] = Means(values.mean, _covariance_of_means(values, products.mean))
        return found


class StrongErrors(_PerPath):
    """The squared norms of the errors; "u" and "v" are those in L2 at the end.

    It also records the squared size of the reference's u and v: the largest at the start, the
    middle and the end, since a wave passes through 0.
    """

    def __init__(
        self, name: str, loop: TimeLoop, comparison: Comparison, norms: ErrorNorms
    ) -> None:
        super().__init__(name, loop, comparison, norms.names)
        self._norms = norms
        self._middle = loop.ticks // loop.period // 2 * loop.period
        self.ticks = range(self._middle, self._middle + 1)
        self._sizes = {field: Moments() for field in "uv"}
        self.statistics |= {f"{name}/{field}/size2": each for field, each in self._sizes.items()}
        if "max_time" in norms.names:
            self._largest = _LargestSoFar(name, loop, comparison, norms)
            loop.watchers.append(self._largest)

    def observe(self, batch: Batch) -> None:
        loop, reference = self._loop, self._comparison.reference
        if batch.tick == 0 and "max_time" in self._norms.names:
            self._largest(batch, 0)
        if batch.tick in (0, self._middle, loop.ticks):
            state = None if reference is None else loop.state(batch, reference)
            sizes = self._norms.sizes2(state, loop.time(batch.tick), len(batch.samples))
            for field, size2 in zip("uv", sizes, strict=True):
                key = f"{self._name}/{field}/size2"
                batch.history[key] = np.maximum(batch.history.get(key, 0), size2)
                if batch.tick == loop.ticks:
                    self.feed(key, batch, batch.history[key])
        super().observe(batch)

    def sizes2(self, layout: Layout) -> tuple[float, float]:
        """The means for u and v. Collective on all ranks."""
        u, v = (float(each.total(layout).mean) for each in self._sizes.values())
        return u, v

    def _measured(self, batch: Batch, path: int) -> Mapping[str, Array]:
        loop, reference = self._loop, self._comparison.reference
        wanted = None if reference is None else loop.state(batch, reference)
        squares = self._norms.squares(
            loop.paths[path].level, loop.state(batch, path), wanted, loop.end
        )
        if "max_time" in self._norms.names:
            squares["max_time"] = batch.history[f"{self._name}/max_time/{path}"]
        return squares


class _LargestSoFar:
    """Keeps the largest ‖u − u_ref‖² of each path over the ends of its own steps."""

    def __init__(
        self, name: str, loop: TimeLoop, comparison: Comparison, norms: ErrorNorms
    ) -> None:
        self._name = name
        self._comparison = comparison
        self._norms = norms
        self._loop = weakref.proxy(loop)  # the loop holds this watcher

    def __call__(self, batch: Batch, tick: int) -> None:
        loop, reference = self._loop, self._comparison.reference
        for path in self._comparison.paths:
            if path is None or not batch.has(path) or tick % loop.paths[path].stride:
                continue
            wanted = None if reference is None else loop.state(batch, reference)[0]
            u, _ = loop.state(batch, path)
            error2 = self._norms.distance2(loop.paths[path].level, u, wanted, loop.time(tick))
            key = f"{self._name}/max_time/{path}"
            batch.history[key] = np.maximum(batch.history.get(key, 0), error2)


class WeakErrors(_PerPath):
    """P − P_ref at the end, for the observables `names`; `observables` has those of each level."""

    def __init__(
        self,
        name: str,
        loop: TimeLoop,
        comparison: Comparison,
        observables: Sequence[Observables],
        names: Sequence[str],
    ) -> None:
        super().__init__(f"{name}/weak", loop, comparison, names)
        self._observables = observables
        self._of_reference: dict[str, Array] = {}

    def observe(self, batch: Batch) -> None:
        if batch.tick == self._loop.ticks:
            assert self._comparison.reference is not None
            self._of_reference = self._observed(batch, self._comparison.reference)
            for name, values in self._of_reference.items():
                require_finite(name, values, batch.samples, self._loop.end)
        super().observe(batch)

    def _measured(self, batch: Batch, path: int) -> Mapping[str, Array]:
        own = self._observed(batch, path)
        return {name: values - self._of_reference[name] for name, values in own.items()}

    def _observed(self, batch: Batch, path: int) -> dict[str, Array]:
        loop = self._loop
        values = self._observables[loop.paths[path].level].at(*loop.state(batch, path), loop.end)
        return {name: one_for_each_sample(name, values[name]) for name in self._values}


def _covariance_of_means(values: Moments, products: Array) -> Array:
    if values.replicates is None:
        spread = products - np.outer(values.mean, values.mean)
        return spread / (values.count - 1 or np.nan)
    used = np.count_nonzero(values.replicate_counts)
    excess = values.replicate_sums - values.mean[:, None] * values.replicate_counts
    return excess @ excess.T * used / (used - 1 or np.nan) / values.count**2
