"""Numbers measured on each sample."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.errors import BlowUp, InputError
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula, FormulaLike, formula
from dolfin_swe.formulas.parser import parse
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.space.integrals import Integral
from dolfin_swe.space.probe import Probe

type Observable = str | Callable[["State"], Any]

_LARGEST = 1e140  # its square still fits in a double


class State:
    """A block of samples at time `t`, as an observable sees it.

    `u` and `v` have a row for each free dof of this rank and a column for each sample. Every method
    returns one number for each sample, and is collective on the mesh's communicator.
    """

    def __init__(self, meter: "Meter", u: Array, v: Array, t: float) -> None:
        self._meter, self._space, self.u, self.v, self.t = meter, meter.wave.space, u, v, t

    def norm2(self, block: Array) -> Array:
        """‖block‖² in L2."""
        return self._space.norm2(block)

    def energy(self) -> Array:
        """½‖v‖² + ½‖speed ∇u‖² + ∫V(u); without a potential, the first two terms."""
        wave = self._meter.wave
        total = (self.norm2(self.v) + self._space.dots(self.u, wave.pencil.stiffness @ self.u)) / 2
        if self._meter.potential is not None:
            total += self._meter.potential(self.u, self.v, self.t)
        return total

    def integral(self, integrand: FormulaLike) -> Array:
        """The integral over the domain of a formula in u, v, the position and t."""
        return self._meter.integral(integrand)(self.u, self.v, self.t)

    def max(self, values: FormulaLike) -> Array:
        """The largest value of a formula at the vertices."""
        return self._extreme(values, 1.0)

    def min(self, values: FormulaLike) -> Array:
        """The smallest value of a formula at the vertices."""
        return self._extreme(values, -1.0)

    def at(self, point: Any, block: Array | None = None) -> Array:
        """The value of u, or of another block, at a point."""
        coordinates = tuple(np.atleast_1d(point).tolist())
        return self._meter.probe(coordinates)(self.u if block is None else block)

    def _extreme(self, given: FormulaLike, sign: float) -> Array:
        space = self._space
        x = space.points.T[: space.cells.x.shape[1], :, None]
        u, v = space.extended(self.u), space.extended(self.v)
        values = sign * self._meter.formula(given)(x, u=u, v=v, t=self.t)
        largest = np.nan_to_num(values.max(axis=0, initial=-np.inf), nan=np.inf, neginf=-np.inf)
        return sign * reduced(space.comm, largest, MPI.MAX)


class Meter:
    """The built-in observables, the probes, and the user's own, on one wave. Collective."""

    def __init__(
        self, wave: Discretisation, observables: Mapping[str, Observable], probes: Sequence[Any]
    ) -> None:
        self.wave, problem, space = wave, wave.problem, wave.space
        self.potential = Integral(space, problem.potential) if problem.potential else None
        self.formula = functools.lru_cache(256)(functools.partial(_integrand, problem))
        read = self.formula
        self.integral = functools.lru_cache(256)(lambda given: Integral(space, read(given)))
        self.probe = functools.cache(functools.partial(Probe, space))
        self.measures: dict[str, Callable[[State, Any], Any]] = {
            "u_norm2": lambda state, _: state.norm2(state.u),
            "v_norm2": lambda state, _: state.norm2(state.v),
            "energy": lambda state, _: state.energy(),
        }
        for index, point in enumerate(probes):
            self.measures[f"probe_{index}"] = _of_state(
                functools.partial(_value, Probe(space, point))
            )
        for name, given in observables.items():
            if not isinstance(name, str) or name in self.measures:
                raise InputError(f"the observable '{name}' needs a name of its own")
            if not (callable(given) or isinstance(given, str)):
                raise InputError(f"the observable '{name}' must be text or a function of the state")
            self.measures[name] = _of_state(given) if callable(given) else self._parsed(name, given)

    def __call__(
        self, u: Array, v: Array, t: float, names: Sequence[str] | None = None
    ) -> list[Array]:
        """The values of the observables `names`, by default all. Truth values keep their type."""
        values = _Values(self, State(self, u, v, t))
        return [values[name] for name in names or self.measures]

    def _parsed(self, name: str, text: str) -> Callable[[State, Any], Any]:
        reductions: dict[str, tuple[str, str]] = {}

        def reduction(method: str, inner: str) -> tree.Node:
            self.formula(inner)
            reductions[key := f"{method}({inner})"] = method, inner
            return tree.variable(key)

        special = {m: functools.partial(reduction, m) for m in ("integral", "max", "min")}
        try:
            root = parse(text, ["t", *self.measures, *"uv"], self.wave.problem.parameters, special)
            if tree.variables(root) & set("uv") - set(self.measures):
                raise InputError("u and v are fields; put them in integral(…), max(…) or min(…)")
        except InputError as error:
            raise InputError(f"the observable {name} = '{text[:60]}': {error}") from None
        others = tree.variables(root) - {"t", *reductions}

        def measure(state: State, values: Any) -> Any:
            inputs = {key: getattr(state, m)(inner) for key, (m, inner) in reductions.items()}
            inputs |= {"t": state.t} | {other: 1.0 * values[other] for other in others}
            result = np.broadcast_to(tree.evaluate(root, inputs), state.u.shape[1:])
            # An undefined input must show, where a comparison would count it as false.
            if root.op in tree.TRUTHS and not np.isfinite(total := sum(inputs.values())).all():
                return result + 0 * total
            return result != 0 if root.op in tree.TRUTHS else result

        return measure


class _Values(dict[str, Array]):
    """Measures an observable when it is first asked for."""

    def __init__(self, meter: Meter, state: State) -> None:
        self.meter, self.state = meter, state

    def __missing__(self, name: str) -> Array:
        value = np.asarray(self.meter.measures[name](self.state, self))
        width = self.state.u.shape[1]
        if value.dtype.kind not in "biuf" or value.shape != (width,):
            raise InputError(
                f"the observable '{name}' must return one real number for each of the {width} "
                f"samples in the state, not an array of shape {value.shape}"
            )
        return self.setdefault(name, value)


def _integrand(problem: Any, given: FormulaLike) -> Formula:
    return formula("the integrand", given, "uvt", problem.mesh.geometry.dim, problem.parameters)


def _value(probe: Probe, state: State) -> Array:
    return probe(state.u)


def _of_state(function: Callable[[State], Any]) -> Callable[[State, Any], Any]:
    return lambda state, _: function(state)


def require_finite(names: Sequence[str], values: Array, samples: Array, t: float) -> None:
    """Raise if an observable, one in each row, cannot enter the statistics."""
    if (bad := ~(np.abs(values) < _LARGEST)).any():
        row, column = np.argwhere(bad)[0]
        raise BlowUp(int(samples[column]), t, f"the observable '{names[row]}' of ")


def describe(
    tables: dict[str, Any], observables: Mapping[str, Observable], probes: Sequence[Any]
) -> dict[str, Any]:
    """`tables`, with the observables and probes as a case file has them."""
    texts = {
        name: given
        if isinstance(given, str)
        else f"<{getattr(given, '__name__', type(given).__name__)}>"
        for name, given in observables.items()
    }
    points = [np.atleast_1d(point).astype(float).tolist() for point in probes]
    return tables | {"output": tables.get("output", {}) | {"probes": points}, "observables": texts}
