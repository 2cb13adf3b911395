"""The errors of paths against a reference path."""

from dataclasses import dataclass

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.runtime.layout import Layout
from dolfin_swe.sampling.ensemble import Observer
from dolfin_swe.sampling.time_loop import Batch, TimeLoop
from dolfin_swe.statistics.moments import Moments


@dataclass(frozen=True)
class ErrorMeans:
    """Over `count` samples: the reference's squared size, the squared errors, their products."""

    count: int
    size2: float
    errors2: Array
    products: Array


class StrongErrors(Observer):
    """‖x − x_ref‖² at the end for each of `paths`, where x is the `component` u (0) or v (1).

    A path that is None, or has diverged, has errors that are not a number. The size of the
    reference is its largest at the start, the middle and the end, since it may pass through 0.
    """

    def __init__(
        self, name: str, loop: TimeLoop, paths: list[int | None], reference: int, component: int
    ) -> None:
        self._name = name
        self._loop = loop
        self._paths = paths
        self._reference = reference
        self._component = component
        self._norm2 = loop.finest.space.norm2
        self._size2 = Moments()
        self._errors2 = Moments((len(paths),))
        self._products = Moments((len(paths), len(paths)))
        self.statistics = {
            f"{name}/size2": self._size2,
            f"{name}/errors2": self._errors2,
            f"{name}/products": self._products,
        }

    def observe(self, batch: Batch) -> None:
        loop, name = self._loop, self._name
        middle = loop.ticks // loop.period // 2 * loop.period
        if batch.tick not in (0, middle, loop.ticks):
            return
        exact = loop.state(batch, self._reference)[self._component]
        size2 = np.maximum(batch.history.get(f"{name}/size2", 0), self._norm2(exact))
        batch.history[f"{name}/size2"] = size2
        if batch.tick == loop.ticks:
            errors2 = np.array([self._error2(batch, path, exact) for path in self._paths])
            self.feed(f"{name}/size2", batch, size2)
            self.feed(f"{name}/errors2", batch, errors2)
            self.feed(f"{name}/products", batch, errors2[:, None] * errors2)

    def means(self, layout: Layout) -> ErrorMeans:
        """Over all groups. Collective on all ranks."""
        errors2 = self._errors2.total(layout)
        size2 = float(self._size2.total(layout).mean)
        return ErrorMeans(errors2.count, size2, errors2.mean, self._products.total(layout).mean)

    def _error2(self, batch: Batch, path: int | None, exact: Array) -> Array:
        loop = self._loop
        if path is None or batch.states[path] is None:
            return np.full(len(batch.samples), np.nan)
        own = loop.state(batch, path)[self._component]
        on_finest = loop.hierarchy.prolonged(own, loop.paths[path].level, loop.levels[-1])
        return self._norm2(on_finest - exact)
