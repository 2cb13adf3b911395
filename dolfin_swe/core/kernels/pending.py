"""The stand-ins that a step works with while it is recorded.

They have no values. They offer the little of NumPy that the steps use, and turn it into calls of
kernels. Everything else raises, so a step that is recorded to its end has left nothing out.
"""

import ctypes
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from dolfin_swe.core.arrays import Array, Pending, as_block, empty_block
from dolfin_swe.core.kernels.compiler import Library, Pointer, ffi, library, pointer, source

_OPERATIONS = (np.positive, np.add, np.subtract, np.multiply, np.divide)  # as in tape.c
_DOUBLE = 8  # bytes


def tape_kernels() -> Library:
    """The kernels of tape.c. They round as NumPy does."""
    return library(source("tape.c"), "-ffp-contract=off", "-O2")


def _refuse(*_: object, **__: object) -> NoReturn:
    raise TypeError("a value that is being recorded cannot be looked at")


class Number(Pending):
    """The tape's `variable` of that number at a tick that is so much `later`, plus an `offset`."""

    __bool__ = __eq__ = __ne__ = __hash__ = __array__ = __repr__ = _refuse

    def __init__(self, variable: int, offset: float = 0, later: int = 0) -> None:
        self.variable, self.offset, self.later = variable, offset, later

    def __add__(self, offset: float) -> "Number":
        if self.offset or not isinstance(offset, float | int):  # two sums would round twice
            _refuse()
        return Number(self.variable, offset, self.later)

    __radd__ = __add__


class PendingBlock(Pending, NDArrayOperatorsMixin):
    """A part of the tape's `buffer` of that number. It lies there as `view` does in its base."""

    __bool__ = __array__ = __repr__ = _refuse

    def __init__(self, buffer: int, view: Array, start: int | None = None) -> None:
        self.buffer, self.view = buffer, view
        self._start = view.ctypes.data if start is None else start
        self.offset = view.ctypes.data - self._start  # in bytes
        self.shape, self.strides, self.flags = view.shape, view.strides, view.flags
        self.ndim, self.size, self.dtype = view.ndim, view.size, view.dtype

    def __len__(self) -> int:
        return len(self.view)

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, np.ndarray):
            return self._showing(self.view[index])
        out = empty_block(len(index), self.shape[1])
        _move_rows(self, index, out, np.arange(len(index)))
        return out

    def __setitem__(self, index: Any, values: Any) -> None:
        if isinstance(index, np.ndarray):
            _move_rows(values, np.arange(len(index)), self, index)
        else:
            _elementwise(np.positive, values, values, self[index])

    def reshape(self, *shape: int) -> "PendingBlock":
        """A view of that shape. Where NumPy would make a copy, it raises."""
        return self._showing(self.view.reshape(*shape))

    def fill(self, value: float) -> None:
        """Set every entry to `value`."""
        self[:] = value

    def copy(self) -> Array:
        """A contiguous block with the same entries."""
        out = _empty(self.shape)
        out[:] = self
        return out

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method == "__call__" and ufunc is np.matmul and out is None:
            return dense_product(*inputs)
        if ufunc is np.negative:
            ufunc, inputs = np.multiply, (-1.0, *inputs)
        if method != "__call__" or ufunc not in _OPERATIONS[1:]:
            _refuse()
        a, b = (_one_entry(x) if isinstance(x, Number) else x for x in inputs)
        result = out[0] if out else _empty(np.broadcast_shapes(_shape(a), _shape(b)))
        _elementwise(ufunc, a, b, result)
        return result

    def __array_function__(
        self, function: Callable[..., Any], _: object, args: Sequence[Any], keywords: dict[str, Any]
    ) -> Any:
        if function is np.split:
            return [self._showing(part) for part in np.split(self.view, *args[1:], **keywords)]
        return _FUNCTIONS.get(function, _refuse)(*args, **keywords)

    def _showing(self, view: Array) -> "PendingBlock":
        is_part = np.may_share_memory(view, self.view) or not view.size
        if not (isinstance(view, np.ndarray) and is_part):
            _refuse()
        return PendingBlock(self.buffer, view, self._start)


def _shape(operand: Any) -> tuple[int, ...]:
    return operand.shape if isinstance(operand, PendingBlock) else np.shape(operand)


def _empty(shape: tuple[int, ...]) -> Array:
    return empty_block(int(np.prod(shape[:-1])), shape[-1]).reshape(*shape)


def _one_entry(number: Number) -> Array:
    if not isinstance(number.offset, float):  # a tick
        _refuse()
    out = empty_block(1, 1)
    tape_kernels().put(number, pointer(out))
    return out


def _zeros_like(block: PendingBlock) -> Array:
    out = _empty(block.shape)
    out.fill(0)
    return out


def _concatenate(blocks: Sequence[Array], out: Array | None = None, axis: int = 0) -> Array:
    ends = np.cumsum([block.shape[axis] for block in blocks]).tolist()
    if out is None:
        rows, width = blocks[0].shape
        out = empty_block(rows, ends[-1]) if axis else empty_block(ends[-1], width)
    for place, block in zip(np.split(out, ends[:-1], axis=axis), blocks, strict=True):
        place[:] = block
    return out


_FUNCTIONS: dict[Callable[..., Any], Callable[..., Array]] = {
    np.zeros_like: _zeros_like,
    np.concatenate: _concatenate,
    np.hstack: functools.partial(_concatenate, axis=1),
}


def _elementwise(ufunc: np.ufunc, a: Any, b: Any, out: Any) -> None:
    if not isinstance(out, PendingBlock):
        _refuse()
    if not out.size:
        return
    operands: list[Any] = [
        x if isinstance(x, PendingBlock) else np.array(x, float, order="C") for x in (a, b, out)
    ]
    views = [
        np.broadcast_to(x.view if isinstance(x, PendingBlock) else x, out.shape) for x in operands
    ]
    is_in_place = [_is_same(x, out) for x in operands[:2]]
    if ufunc is np.positive and is_in_place[0]:
        return
    for view, is_same in zip(views, is_in_place, strict=False):
        if not is_same and np.may_share_memory(view, out.view):
            _refuse()
    # NumPy merges the axes that can be walked as one.
    merged = np.nditer(views, ["external_loop"], order="C").itviews
    if merged[0].ndim > 2:
        for index in range(len(out)):
            own = [x[index % len(x)] if x.ndim == out.ndim else x for x in operands]
            _elementwise(ufunc, *own)
        return
    arguments: list[object] = []
    for operand, view in zip(operands, merged, strict=True):
        down, across = (0, 0, *view.strides)[-2:]
        arguments += [pointer(operand), down // _DOUBLE, across // _DOUBLE]
    shape = (1, 1, *merged[0].shape)[-2:]
    tape_kernels().elementwise(_OPERATIONS.index(ufunc), *shape, *arguments)


def _is_same(a: Any, b: PendingBlock) -> bool:
    if not isinstance(a, PendingBlock):
        return False
    return (a.buffer, a.offset, a.shape, a.strides) == (b.buffer, b.offset, b.shape, b.strides)


def _move_rows(x: Any, old: Array, out: Any, new: Array) -> None:
    are_blocks = all(each.ndim == 2 and each.flags.c_contiguous for each in (x, out))
    are_rows = all(each.ndim == 1 and each.dtype.kind == "i" for each in (old, new))
    if not (are_blocks and are_rows and x.shape[1] == out.shape[1]):
        _refuse()
    old, new = np.arange(len(x))[old], np.arange(len(out))[new]
    places = pointer(as_block(x)), pointer(old), pointer(out), pointer(new)
    tape_kernels().move_rows(len(old), x.shape[1], *places)


def dense_product(matrix: Any, x: Any, onto: Array | None = None) -> Array:
    """matrix @ x, which is added in place to the block `onto` if one is given."""
    if not (isinstance(matrix, np.ndarray) and matrix.ndim == x.ndim == 2 and matrix.size):
        _refuse()
    by_columns = matrix.flags.f_contiguous
    entries = as_block(matrix.T if by_columns else matrix)
    out = empty_block(len(matrix), x.shape[1]) if onto is None else as_block(onto)
    blocks = pointer(entries), pointer(as_block(x)), float(onto is not None), pointer(out)
    tape_kernels().dense_product(_dgemm(), *matrix.shape, x.shape[1], by_columns, *blocks)
    return out


@functools.cache
def _dgemm() -> Pointer:
    """SciPy exports its BLAS to compiled code in capsules."""
    from scipy.linalg import cython_blas

    capsule = vars(cython_blas)["__pyx_capi__"]["dgemm"]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    content_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    name = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    return ffi.cast("void *", content_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name))
