"""Observables that are given as text, such as "integral(u^4)" or "max(abs(u)) > 1"."""

import functools
from collections.abc import Collection, Mapping

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.observables.instruments import Instruments
from dolfin_swe.ensemble.observables.state import State
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.parser import is_hidden, parse

_REDUCTIONS = {"integral": State.integral, "max": State.max, "min": State.min}


class TextObservable:
    """A formula in t, in the `known` observables, and in reductions of formulas in the fields.

    It reads the `others` among the known.
    """

    def __init__(
        self, name: str, text: str, known: Collection[str], instruments: Instruments
    ) -> None:
        reductions: dict[str, tuple[str, str]] = {}

        def as_variable(reduction: str, inner: str) -> tree.Node:
            instruments.read(inner)  # refuses a wrong one now
            variable = f"{reduction}({inner})"
            reductions[variable] = reduction, inner
            return tree.variable(variable)

        special = {each: functools.partial(as_variable, each) for each in _REDUCTIONS}
        problem = instruments.level.problem
        parameters = problem.parameters
        fields = [name for name in problem.unknowns.quantities if not is_hidden(name, parameters)]
        try:
            self._root = parse(text, ["t", *known, *fields], parameters, special)
            variables = tree.variables(self._root)
            if variables.intersection(fields).difference(known):
                names = " and ".join(problem.unknowns.fields or "uv")
                raise InputError(f"{names} are fields; put them in integral(…), max(…) or min(…)")
        except InputError as error:
            raise InputError(f"the observable {name} = '{text[:60]}': {error}") from None
        self._reductions = reductions
        self.others = variables - {"t", *reductions}

    def __call__(self, state: State, others: Mapping[str, Array], t: Array | float) -> Array:
        """One number, or one truth value, for each column, whose time is `t`. Collective."""
        inputs: dict[str, Array | float] = {"t": t}
        for variable, (reduction, inner) in self._reductions.items():
            inputs[variable] = _REDUCTIONS[reduction](state, inner)
        for name in sorted(self.others):
            inputs[name] = 1.0 * others[name]
        result = np.broadcast_to(tree.evaluate(self._root, inputs), state.u.shape[1:])
        if self._root.op not in tree.TRUTHS:
            return result
        # An undefined input must show, where a comparison would count it as false.
        total = sum(inputs.values())
        return result != 0 if np.isfinite(total).all() else result + 0 * total
