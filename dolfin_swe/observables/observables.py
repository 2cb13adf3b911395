"""The named observables of a run."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.errors import BlowUp, InputError
from dolfin_swe.observables.state import Instruments, Point, State
from dolfin_swe.observables.text import TextObservable
from dolfin_swe.space.probe import Probe

type Observable = str | Callable[[State], ArrayLike]
type _Measure = Callable[[State, Mapping[str, Array]], ArrayLike]

_LARGEST = 1e140  # its square still fits in a double
_BUILT_IN: dict[str, Callable[[State], Array]] = {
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
    """The built-in observables, the probes and the user's own, on one level. Collective."""

    def __init__(self, level: Discretisation, wanted: Wanted) -> None:
        self.instruments = Instruments(level)
        self._measures = {name: _of_state(function) for name, function in _BUILT_IN.items()}
        for index, point in enumerate(wanted.probes):
            at_probe = functools.partial(_at, Probe(level.space, point))
            self._measures[f"probe_{index}"] = _of_state(at_probe)
        for name, given in wanted.observables.items():
            self._define(name, given)
        self.names = list(self._measures)

    def at(self, u: Array, v: Array, t: float) -> Mapping[str, Array]:
        """The values by name, each measured when it is first read. Truth values keep their type."""
        return _Values(self._measures, State(self.instruments, u, v, t))

    def _define(self, name: str, given: Observable) -> None:
        if not isinstance(name, str) or name in self._measures:
            raise InputError(f"the observable '{name}' needs a name of its own")
        if isinstance(given, str):
            self._measures[name] = TextObservable(name, given, self._measures, self.instruments)
        elif callable(given):
            self._measures[name] = _of_state(given)
        else:
            raise InputError(f"the observable '{name}' must be text or a function of the state")


class _Values(dict[str, Array]):
    def __init__(self, measures: Mapping[str, _Measure], state: State) -> None:
        self._measures = measures
        self._state = state

    def __missing__(self, name: str) -> Array:
        value = np.asarray(self._measures[name](self._state, self))
        width = self._state.u.shape[1]
        if value.dtype.kind not in "biuf" or value.shape != (width,):
            raise InputError(
                f"the observable '{name}' must return one real number for each of the {width} "
                f"samples in the state, not an array of shape {value.shape}"
            )
        self[name] = value
        return value


def require_finite(name: str, values: Array, samples: Array, t: float) -> None:
    """Raise if an observable's values cannot enter the statistics."""
    if not np.abs(values).max() < _LARGEST:
        column = np.argwhere(~(np.abs(values) < _LARGEST))[0, -1]
        raise BlowUp(int(samples[column]), t, f"the observable '{name}' of ")


def _at(probe: Probe, state: State) -> Array:
    return probe(state.u)


def _of_state(function: Callable[[State], ArrayLike]) -> _Measure:
    return lambda state, _: function(state)
