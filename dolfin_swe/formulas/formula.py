"""One class for every way to give a formula."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.formulas import calculus, from_ufl, tree
from dolfin_swe.formulas.parser import parse

type FormulaLike = str | float | Callable[..., Any]


@dataclass(frozen=True)
class Formula:
    """A function of the position and of `inputs`. With a `root` it can be compiled."""

    name: str
    text: str
    root: tree.Node | None
    function: Callable[[dict[str, Any]], Any] | None = None
    random: bool = False  # whether it takes a sample's generator as `rng`
    given: object = None  # the user's own object

    def __call__(self, x: Array, **inputs: Any) -> Array:
        """The values at points `x` of shape (coordinates, ...), broadcast against `inputs`."""
        shape = np.broadcast_shapes(x.shape[1:], *(np.shape(value) for value in inputs.values()))
        if self.root is not None:
            inputs |= dict(zip("xyz", [*x, 0.0, 0.0], strict=False))
            return np.broadcast_to(tree.evaluate(self.root, inputs), shape)
        assert self.function is not None
        # Users' functions get flat arrays, as they do from DOLFINx's `interpolate`.
        flat = {
            k: np.broadcast_to(a, shape).ravel() if np.ndim(a) else a for k, a in inputs.items()
        }
        flat["x"] = np.stack([np.broadcast_to(axis, shape).ravel() for axis in x])
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(flat))
        except Exception as error:
            error.add_note(
                f"{self.name} built no UFL expression, and then failed on NumPy arrays; x has "
                f"{len(x)} row(s), x[0] being the first coordinate"
            )
            raise
        if values.dtype.kind not in "biuf" or values.size not in (1, np.prod(shape)):
            raise InputError(f"{self.name} must return one real number for each point it is given")
        values = values.astype(np.float64, copy=False)
        return np.full(shape, values.item()) if values.size == 1 else values.reshape(shape)

    @property
    def constant(self) -> float | None:
        """The value, if the formula is known to be a constant."""
        return self.root.value if self.root is not None and self.root.op == "number" else None

    def may_depend_on(self, name: str) -> bool:
        """False only if the formula is known to be free of the variable `name`."""
        return self.root is None or name in tree.variables(self.root)

    def force(self) -> "Formula":
        """f = −∂V/∂u of this potential: exact for a tree, by differences of order 6 otherwise."""
        text = f"-d/du({self.text})"
        if self.root is not None:
            root = tree.apply("negative", calculus.derivative(self.root))
            return Formula("f", text, root, given=self.given)
        potential = self.function
        assert potential is not None

        def differences(inputs: dict[str, Any]) -> Any:
            u = inputs["u"]
            h = 3e-3 * np.maximum(1, 0.01 * np.abs(u))
            weights = {1: -45, -1: 45, 2: 9, -2: -9, 3: -1, -3: 1}
            terms = (w * potential(inputs | {"u": u + j * h}) for j, w in weights.items())
            return sum(terms) / (60 * h)

        return Formula("f", text, None, differences, given=self.given)


def formula(
    name: str,
    given: Any,
    inputs: str,
    dimension: int,
    parameters: Mapping[str, float] | None = None,
) -> Formula:
    """Read `given` as a function of the position and of `inputs`, which are letters of "uvt"."""
    return replace(_read(name, given, inputs, dimension, parameters), given=given)


def _read(
    name: str, given: Any, inputs: str, dimension: int, parameters: Mapping[str, float] | None
) -> Formula:
    shown = f"{name} = '{given[:60]}{'…' * (len(given) > 60)}'" if isinstance(given, str) else name
    try:
        if isinstance(given, str):
            return Formula(name, given, parse(given, [*inputs, *"xyz"], parameters))
        if isinstance(given, Real):
            return Formula(name, str(given), tree.number(float(given)))
        if from_ufl.is_expression(given):
            return Formula(name, "<UFL>", from_ufl.converted(given, dimension))
        if not callable(given):
            raise InputError(f"it must be text, a number or a function, not {given!r}")
        function = _by_name(given, inputs)
        text = f"<{getattr(given, '__name__', type(given).__name__)}>"
        if "rng" in (argument_names(given) or ()):
            return Formula(name, text, None, function, random=True)
        return Formula(name, text, _traced(function, dimension), function)
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None


def argument_names(function: Callable[..., Any]) -> list[str] | None:
    """The names of the arguments that `function` requires, if it tells."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    positional = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    required = [a.name for a in positional if a.default is a.empty]
    return None if isinstance(function, np.ufunc) else required


def _by_name(function: Callable[..., Any], inputs: str) -> Callable[[dict[str, Any]], Any]:
    """Adapt `function` to a dictionary of inputs, by the names of its arguments."""
    first = "u" if "u" in inputs else "x"
    valid = [*inputs, *"xyz", *["rng"] * (not inputs)]
    names = argument_names(function)
    if names == ["x"] and first == "u":
        raise InputError("a lone argument x could mean u or the position; take (u) or (u, x)")
    if names is None or (len(names) == 1 and names[0] not in valid):
        names = [first]
    if strange := [name for name in names if name not in valid]:
        raise InputError(f"its argument '{strange[0]}' must be named one of {', '.join(valid)}")
    by_coordinate = "y" in names or "z" in names

    def call(values: dict[str, Any]) -> Any:
        if by_coordinate:
            x = values["x"]
            values = values | {c: x[i] if i < len(x) else 0 * x[0] for i, c in enumerate("xyz")}
        return function(*(values[name] for name in names))

    return call


def _traced(function: Callable[..., Any], dimension: int) -> tree.Node | None:
    """The tree of a function that builds UFL or is plain arithmetic; None if it needs NumPy."""
    try:
        with warnings.catch_warnings(action="error"):
            result = function(dict(from_ufl.symbols(dimension)))
    except Exception:  # NumPy code fails on symbols in many ways; real faults recur on arrays
        return None
    # A plain number may come from NumPy's handling of a symbol, so only UFL results are trusted.
    return from_ufl.converted(result, dimension) if from_ufl.is_expression(result) else None
