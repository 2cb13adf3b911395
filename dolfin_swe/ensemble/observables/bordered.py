"""Blocks that keep their values on the boundary through a user's arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array

_POINT_BY_POINT = (np.where, np.clip, np.round, np.real, np.copy, np.zeros_like, np.ones_like)


class Bordered(np.ndarray):
    """A block with a `border`: its values at the vertices that have no row in it.

    The border has the shape (fields, vertices or 1, samples or 1). What is computed point by point
    from such blocks, numbers and rows of one number for each sample has a border too. Anything
    else, such as a slice, has none.
    """

    border: Array | None = None

    @classmethod
    def of(cls, block: Array, border: Array | None) -> Array:
        """A view of `block` with that border."""
        if border is None:
            return block
        view = block.view(cls)
        view.border = border
        return view

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*_plain(args), **(options and _plain(options)))
        is_local = method == "__call__" and ufunc.signature is None and ufunc.nout == 1
        border = _border(ufunc, args) if is_local and options.keys() <= {"out"} else None
        if "out" not in options or ufunc.nout > 1:
            return Bordered.of(result, border)
        if isinstance(options["out"][0], Bordered):
            options["out"][0].border = border
        return options["out"][0]

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        result = function(*_plain(args), **_plain(options))
        is_local = function in _POINT_BY_POINT and not options and isinstance(result, np.ndarray)
        return Bordered.of(result, _border(function, args) if is_local else None)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.border = None
        super().__setitem__(index, value)

    def copy(self, order: Any = "C") -> Any:
        return Bordered.of(np.asarray(self).copy(order), self.border)

    def astype(self, *args: Any, **options: Any) -> Any:
        border = None if self.border is None else self.border.astype(*args, **options)
        return Bordered.of(np.asarray(self).astype(*args, **options), border)

    def round(self, *args: Any, **options: Any) -> Any:
        return np.round(self, *args, **options)


def _border(function: Callable[..., Any], operands: tuple[Any, ...]) -> Array | None:
    borders, has_any = [], False
    for operand in operands:
        if isinstance(operand, Bordered) and operand.border is not None:
            borders.append(operand.border)
            has_any = True
        elif isinstance(operand, int | float) or np.ndim(operand) < 2:
            borders.append(_plain(operand))
        else:
            return None
    with np.errstate(all="ignore"):
        return function(*borders) if has_any else None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, Bordered) else value
