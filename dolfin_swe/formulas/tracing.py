"""Finds the tree of a user's function, by calling it on symbols."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import FrameType

import numpy as np
import ufl
from ufl.corealg.traversal import traverse_unique_terminals

from dolfin_swe.formulas import from_ufl
from dolfin_swe.formulas.arguments import Binding
from dolfin_swe.formulas.stand_ins import Trace
from dolfin_swe.formulas.tree import Node

_UFL_FOLDER = os.path.dirname(ufl.__file__) + os.sep
_NUMPY_FOLDER = os.path.dirname(np.__file__) + os.sep
# UFL answers these about the expression as an object, and not about its value.
_QUESTIONS = {"__eq__", "equals", "expr_equals", "__bool__", "__hash__", "compute_expr_hash"}


@dataclass(frozen=True)
class Traced:
    """The tree of a function, or else what the function does that prevents one, if known."""

    root: Node | None
    held: from_ufl.Held = field(default_factory=from_ufl.Held)
    obstacle: str | None = None
    needs_ufl: bool = False  # whether the function cannot run on arrays


def traced(binding: Binding, dimension: int) -> Traced:
    """Try the function on stand-ins for arrays, and then on UFL's."""
    trace = Trace(dimension)
    stand_ins = {name: trace.symbol(name) for name in {*binding.inputs, "x"}}
    # Code fails on symbols in many ways, and its real faults recur on arrays.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="error"):
        root = trace.node(binding(stand_ins))
        if trace.refusal is None:
            return Traced(root, trace.held, needs_ufl=trace.held != from_ufl.Held())
    if trace.refusal is not None:
        return Traced(None, obstacle=trace.refusal)
    return _traced_by_ufl(binding, dimension)


def _traced_by_ufl(binding: Binding, dimension: int) -> Traced:
    symbols = {name: from_ufl.symbol(dimension, name) for name in {*binding.inputs, "x"}}
    result = None
    with (
        contextlib.suppress(Exception),
        warnings.catch_warnings(action="error"),
        _questioned() as expressions,
    ):
        result = binding(symbols)
    terminals = [t for each in expressions for t in traverse_unique_terminals(each)]
    if any(from_ufl.is_symbol(terminal, dimension) for terminal in terminals):
        return Traced(None, obstacle="tests a UFL expression with ==, != or if, or reduces one")
    if not from_ufl.is_expression(result):
        return Traced(None)
    held = from_ufl.Held()
    return Traced(from_ufl.converted(result, held), held, needs_ufl=True)


@contextlib.contextmanager
def _questioned() -> Iterator[list[ufl.core.expr.Expr]]:
    """Collect the expressions that code outside UFL compares, tests, hashes or hands to NumPy.

    For UFL, `t + 1 == 1` is simply False, `if t` always holds, and `np.mean(u)` is u. Its classes
    cannot be made to refuse that, so the calls are watched.
    """
    expressions: list[ufl.core.expr.Expr] = []

    def watch(frame: FrameType, event: str, _: object) -> None:
        code, caller = frame.f_code, frame.f_back
        if event != "call" or caller is None or caller.f_code.co_filename.startswith(_UFL_FOLDER):
            return
        if code.co_filename.startswith(_UFL_FOLDER) and code.co_name in _QUESTIONS:
            expressions.extend(filter(from_ufl.is_expression, frame.f_locals.values()))
        elif code.co_filename.startswith(_NUMPY_FOLDER):
            given = filter(from_ufl.is_expression, frame.f_locals.values())
            expressions.extend(each for each in given if not each.ufl_shape)

    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        yield expressions
    finally:
        sys.setprofile(previous if callable(previous) else None)
