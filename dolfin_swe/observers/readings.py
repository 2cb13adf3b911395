"""The observables of a batch, measured once for all the observers that ask."""

from collections.abc import Mapping

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError, unknown
from dolfin_swe.observables.observables import Observables
from dolfin_swe.sampling.time_loop import Batch, TimeLoop


class Readings:
    """The `observables` along the one path of a `loop`. All calls are collective.

    `shapes` has the shape of one sample's value for each, and `conditions` names the truth values.
    """

    def __init__(self, loop: TimeLoop, observables: Observables) -> None:
        self.loop = loop
        self.observables = observables
        self.example = observables.at(*loop.state(loop.launch((0, 1))), 0.0)
        self.shapes = {name: self.example[name].shape[:-1] for name in observables.names}
        self.conditions = {name for name in self.shapes if self.example[name].dtype == bool}
        self.scalars = [name for name, shape in self.shapes.items() if not shape]
        self._latest: tuple[Array, int, Mapping[str, Array]] | None = None

    def __call__(self, batch: Batch) -> Mapping[str, Array]:
        """The values by name, as the batch stands now."""
        u, v = self.loop.state(batch)
        if self._latest is None or self._latest[0] is not u or self._latest[1] != batch.tick:
            self._latest = u, batch.tick, self.observables.at(u, v, self.loop.time(batch.tick))
        return self._latest[2]

    def require_known(self, key: str, name: object, scalar: bool = False) -> str:
        """`name`, if it is that of an observable; `key` is the argument that has named it."""
        if not isinstance(name, str) or name not in self.shapes:
            raise InputError(f"{key}: {unknown('observable', name, self.shapes)}", key)
        if scalar and self.shapes[name]:
            raise InputError(f"{key} needs one number for each sample, and {name} has many", key)
        return name
