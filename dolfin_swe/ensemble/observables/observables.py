"""The named observables of a run."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import BlowUp, InputError
from dolfin_swe.ensemble.observables.instruments import Instruments
from dolfin_swe.ensemble.observables.spatial import Spatial
from dolfin_swe.ensemble.observables.state import Point, State
from dolfin_swe.ensemble.observables.text_observables import TextObservable
from dolfin_swe.fem.probe import coordinates
from dolfin_swe.model.discretisation.discretisation import Discretisation

type Observable = str | Callable[[State], ArrayLike]
type _Measure = Callable[[State, "_Values"], ArrayLike]

_LARGEST = 1e140  # its square still fits in a double
BUILT_IN: dict[str, Callable[[State], Array]] = {
    "u_norm2": lambda state: state.norm2(state.u),
    "v_norm2": lambda state: state.norm2(state.v),
    "energy": State.energy,
}


@dataclass(frozen=True)
class Wanted:
    """What a user asks to have measured, beside the built-in observables."""

    observables: Mapping[str, Observable] = field(default_factory=dict)
    probes: Sequence[Point] = ()


class Observables:
    """The built-in observables, the probes and the user's own, on one level. Collective.

    With `arrays`, an observable may give each sample an array.
    """

    def __init__(self, level: Discretisation, wanted: Wanted, arrays: bool = False) -> None:
        self.instruments = Instruments(level)
        potential = level.problem.potential
        # Those that need all columns of a state to be at one time, and those that run user code.
        is_timed = potential and potential.root is None and potential.may_depend_on("t")
        self._timed = {"energy"} if is_timed else set()
        self._with_functions: set[str] = set()
        self._reads: dict[str, list[str]] = {}
        self._allows_arrays = arrays
        self._axes: dict[str, dict[str, Array]] = {}
        self._measures = {name: _of_state(function) for name, function in BUILT_IN.items()}
        for index, point in enumerate(wanted.probes):
            position = coordinates(point, level.space.cells.x.shape[1])
            self.instruments.probes(position[None].tobytes())  # refuses one outside the mesh now
            for suffix, own in by_field(level).items():
                at_probe = functools.partial(State.at, point=position, block=own)
                self._measures[f"probe_{index}{suffix}"] = _of_state(at_probe)
        self.names = list(self._measures)
        for name, given in wanted.observables.items():
            self.define(name, given)

    def at(self, u: Array, v: Array, t: float) -> Mapping[str, Array]:
        """The values by name, each measured when it is first read. Truth values keep their type."""
        state = State(self.instruments, u, v, t)
        return _Values(self._measures, self.read_by, state, self._allows_arrays, t)

    def at_times(
        self, u: Array, v: Array, times: Array, one_by_one: Callable[[str], Array]
    ) -> Mapping[str, Array]:
        """The values by name, for blocks in which each column has its own time.

        An observable that cannot be measured like that is taken from `one_by_one`, by its name.
        """
        measures = dict(self._measures)
        for name in self._timed:
            measures[name] = functools.partial(_by_name, one_by_one, name)
        state = State(self.instruments, u, v, times)
        return _Values(measures, self.read_by, state, self._allows_arrays, times)

    def read_by(self, name: str) -> list[str]:
        """The other observables that the text of this one names, in the same order on all ranks."""
        return self._reads.get(name, [])

    def is_built_from_text(self, name: str) -> bool:
        """Whether it calls no function of the user's, not even through another observable."""
        return name not in self._with_functions

    def define(self, name: str, given: Observable) -> None:
        """Add an observable that is recorded, and so is listed in `names`."""
        self._measure(name, given)
        self.names.append(name)
        if isinstance(given, Spatial):
            self._axes[name] = given.axes

    def define_aside(self, name: str, given: Observable) -> str:
        """Add an observable that can be read but is not recorded; return the name to read it by."""
        if isinstance(given, str) and given.strip() in self.names:
            return given.strip()
        self._measure(name, given)
        return name

    def axes(self, name: str, shape: tuple[int, ...]) -> dict[str, Array]:
        """The coordinates along the axes of an array; for a user's own, its indices."""
        indices = {f"index_{axis}": np.arange(float(size)) for axis, size in enumerate(shape)}
        return self._axes.get(name, indices)

    def _measure(self, name: str, given: Observable) -> None:
        if not isinstance(name, str) or name in self._measures:
            raise InputError(f"the observable '{name}' needs a name of its own")
        if isinstance(given, str):
            text = TextObservable(name, given, self._measures, self.instruments)
            self._measures[name] = lambda state, others: text(
                state, _Scalars(name, others), others.t
            )
            self._reads[name] = sorted(text.others)
            if text.others & self._with_functions:
                self._with_functions.add(name)
        elif isinstance(given, Spatial):
            self._measures[name] = _of_state(given)
        elif callable(given):
            self._measures[name] = lambda state, _: given(state.with_borders())
            self._timed.add(name)
            self._with_functions.add(name)
            self.instruments.level.calls_back = True
        else:
            raise InputError(f"the observable '{name}' must be text or a function of the state")


class _Values(dict[str, Array]):
    def __init__(
        self,
        measures: Mapping[str, _Measure],
        read_by: Callable[[str], list[str]],
        state: State,
        arrays: bool,
        t: Array | float,
    ) -> None:
        self.t = t
        self._read_by = read_by
        self._measures = measures
        self._state = state
        self._arrays = arrays

    def __missing__(self, name: str) -> Array:
        waiting = [name]  # no recursion, since each observable may read the one before it
        while waiting:
            if missing := [other for other in self._read_by(waiting[-1]) if other not in self]:
                waiting += missing
            elif (ready := waiting.pop()) not in self:
                self[ready] = self._measured(ready)
        return self[name]

    def _measured(self, name: str) -> Array:
        value = np.asarray(self._measures[name](self._state, self))
        width = self._state.u.shape[1]
        shape = value.shape[-1:] if self._arrays else value.shape
        if value.dtype.kind not in "biuf" or shape != (width,) or not value.size:
            other = ", or an array whose last axis is the samples" if self._arrays else ""
            raise InputError(
                f"the observable '{name}' must return one real number for each of the {width} "
                f"samples in the state{other}, not an array of shape {value.shape} and type "
                f"{value.dtype}"
            )
        return value


class _Scalars(Mapping[str, Array]):
    """The `values` as the formula of the observable `reader` may use them."""

    def __init__(self, reader: str, values: Mapping[str, Array]) -> None:
        self._reader = reader
        self._values = values

    def __getitem__(self, name: str) -> Array:
        if self._values[name].ndim > 1:
            raise InputError(f"the observable '{self._reader}' is text, and {name} is an array")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def by_field(level: Discretisation) -> dict[str, str | None]:
    """The fields, by what the names of their probes and lines end in. The plain u is None."""
    return {f"_{name}": name for name in level.problem.unknowns.fields} or {"": None}


def is_finite(values: Array) -> bool:
    """Whether all values can enter the statistics."""
    return values.dtype.kind != "f" or bool(np.abs(values).max() < np.float64(_LARGEST))


def finite_columns(values: Array) -> Array:
    """For each sample, whether all its values can enter the statistics."""
    return (np.abs(values, dtype=float) < _LARGEST).reshape(-1, values.shape[-1]).all(axis=0)


def require_finite(name: str, values: Array, samples: Array, t: float) -> None:
    """Raise if an observable's values cannot enter the statistics."""
    if not is_finite(values):
        column = finite_columns(values).argmin()
        raise BlowUp(int(samples[column]), t, f"the observable '{name}' of ")


def _by_name(source: Callable[[str], Array], name: str, *_: object) -> Array:
    return source(name)


def _of_state(function: Callable[[State], ArrayLike]) -> _Measure:
    return lambda state, _: function(state)
