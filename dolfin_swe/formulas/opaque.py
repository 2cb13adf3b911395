"""Runs a function that has no tree on arrays, and differentiates it."""

import contextlib
import copy
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.formulas import calculus, captured, differences, tree
from dolfin_swe.formulas.arguments import Binding
from dolfin_swe.formulas.stand_ins import Trace

# Flat arrays with an entry for each point; x has a row for each coordinate, and t is a number.
type Inputs = dict[str, Any]

_AGREEMENT = 1e-6  # leaves room for a function that iterates or works in single precision
_NOT_FOR_ARRAYS = ("truth value of an array", "Python scalars", "unhashable", "any UFL type")


class ArrayFunction:
    """A user's function of flat arrays.

    Its 1st, 2nd, 4th, 8th, … call is repeated, in whole and on a few of the points, to see that it
    has no hidden state and works point by point. So it meets only values of the run itself.
    """

    def __init__(self, name: str, binding: Binding, obstacle: str | None = None) -> None:
        self.name = name
        self.binding = binding
        self._obstacle = obstacle
        self._calls = 0

    def __call__(self, inputs: Inputs) -> Array:
        self._calls += 1
        if self._calls.bit_count() > 1:
            return self.unchecked(inputs)
        again, few = copy.deepcopy(inputs), copy.deepcopy(inputs)
        values = self.unchecked(inputs)
        states = captured.generator_states(self.binding.function)
        is_repeatable = _agree(self.unchecked(again), values, values)
        if not is_repeatable or states != captured.generator_states(self.binding.function):
            raise self._refusal(str(captured.hidden_state()))
        picked = np.unique(np.linspace(0.13, 0.9, 5) * len(values) // 1).astype(int)
        if len(values) and not _agree(self.unchecked(_at(few, picked)), values[picked], values):
            raise self._refusal(
                "its value at a point depends on the other points that it is given, as with "
                "np.mean, np.max or np.gradient; it must work point by point"
            )
        return values

    def unchecked(self, inputs: Inputs) -> Array:
        """The function's values, from a single call that is not repeated to test it."""
        axes, count = inputs["x"].shape
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.binding(inputs))
        except Exception as error:
            if any(sign in str(error) for sign in _NOT_FOR_ARRAYS):
                raise self._refusal(
                    f"it {self._obstacle or 'builds no UFL expression'}, and fails on arrays "
                    f"({str(error)[:70]}); use NumPy's functions and np.where throughout, or "
                    "UFL's and ufl.conditional"
                ) from error
            error.add_note(
                f"{self.name} built no UFL expression, and then failed on NumPy arrays; x has "
                f"{axes} row(s), x[0] being the first coordinate"
            )
            raise
        if values.dtype.kind not in "biuf" or values.size not in (1, count):
            hint = "; beside arrays, write a Constant c as c.value" if values.dtype == "O" else ""
            raise self._refusal(f"it must return one real number for each point it is given{hint}")
        return np.broadcast_to(values.astype(np.float64, copy=False).ravel(), count)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}", self.name)


class Force:
    """−∂V/∂u of a potential without a tree, where u is the `field` of that name.

    Often only x or t are in the way, as in `signal(t) * u**2`. Then u alone is a symbol in each
    call, and the derivative is exact. Otherwise it is taken by differences.
    """

    def __init__(self, potential: ArrayFunction, field: str) -> None:
        self._potential = potential
        self._field = field
        self._is_traceable = True

    def __call__(self, inputs: Inputs) -> Array:
        values = self._potential(inputs)
        if self._is_traceable:
            slope = self._traced_slope(inputs, values)
            if slope is not None:
                return -slope
            self._is_traceable = False

        def shifted(u: Array, points: Array) -> Array:
            return self._potential.unchecked(_at(inputs, points) | {self._field: u})

        return -differences.slope(shifted, np.broadcast_to(inputs[self._field], values.shape))

    def _traced_slope(self, inputs: Inputs, values: Array) -> Array | None:
        tables: dict[str, Array] = {}
        trace = Trace(len(inputs["x"]), tables)
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            symbol = trace.symbol("u")
            root = trace.node(self._potential.binding(inputs | {self._field: symbol}))
            known = tables | {"u": inputs[self._field]}
            if trace.refusal is None and _agree(tree.evaluate(root, known), values, values):
                slope = tree.evaluate(calculus.derivative(root), known)
                return np.broadcast_to(np.ravel(slope), values.shape)
        return None


def _at(inputs: Inputs, points: Array) -> Inputs:
    return {name: a[..., points] if np.ndim(a) else a for name, a in inputs.items()}


def _agree(found: Array, wanted: Array, all_values: Array) -> bool:
    size = np.abs(all_values[np.isfinite(all_values)]).max(initial=0)
    with np.errstate(all="ignore"):
        return np.allclose(found, wanted, rtol=0, atol=_AGREEMENT * size, equal_nan=True)
