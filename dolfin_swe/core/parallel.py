"""Collective helpers: communicators, sums, and failing on all ranks at once."""

import contextlib
import functools
import os
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mpi4py import MPI
from mpi4py.util import pkl5

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, ModelWarning, SolverError

type Comm = MPI.Intracomm

GRACE_SECONDS = 10.0
_LONGEST_MESSAGE = 2**24  # numbers
_TURN = 91  # the tag of `one_by_one`

_lasting: dict[tuple[int, ...], Comm] = {}


class _InParts(pkl5.Intracomm):
    """Sends a message of more than 2 GiB in parts, which MPI before version 4 requires."""

    __module__ = MPI.__name__  # by which alone petsc4py knows a communicator


class _Alone(MPI.Intracomm):
    """`COMM_SELF`, whose messages are handed over as they are, and so have no limit."""

    __module__ = MPI.__name__

    def bcast(self, obj: Any, root: int = 0) -> Any:
        return obj

    def gather(self, sendobj: Any, root: int = 0) -> list[Any]:
        return [sendobj]

    def scatter(self, sendobj: Any, root: int = 0) -> Any:
        return sendobj[0]

    def allgather(self, sendobj: Any) -> list[Any]:
        return [sendobj]

    def alltoall(self, sendobj: Any) -> list[Any]:
        return list(sendobj)


_ALONE = _Alone(MPI.COMM_SELF)


def mesh_comm(mesh_ranks: int) -> Comm:
    """The communicator on which to build a mesh so that `mesh_ranks` ranks share it.

    The groups of that size then share out the samples. Collective on `COMM_WORLD`.
    """
    mesh_ranks, size = checks.count("mesh_ranks", mesh_ranks), MPI.COMM_WORLD.size
    if size % mesh_ranks:
        raise InputError(
            f"mesh_ranks = {mesh_ranks} does not divide the number of ranks, {size}", "mesh_ranks"
        )
    return MPI.COMM_SELF if mesh_ranks == 1 else _split_world(mesh_ranks)


@functools.cache
def _split_world(mesh_ranks: int) -> Comm:
    return MPI.Intracomm(MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // mesh_ranks))


def lasting(comm: Comm) -> Comm:
    """A communicator with the ranks of `comm` that is never freed. Collective.

    mpi4py's pickling collectives attach a Python object to their communicator. If DOLFINx frees
    that one while an exception is on its way, the process hangs. So they never get a mesh's own.
    Those of this one take messages of any size.
    """
    if comm.size == 1:
        return _ALONE
    members = tuple(ranks_within(comm, MPI.COMM_WORLD))
    if members not in _lasting:
        _lasting[members] = _InParts(comm.Dup())
    return _lasting[members]


def ranks_within(comm: Comm, larger: Comm) -> list[int]:
    """The rank in `larger` of each rank of `comm`, or `MPI.UNDEFINED`. Not collective."""
    group, larger_group = comm.Get_group(), larger.Get_group()
    ranks = MPI.Group.Translate_ranks(group, None, larger_group)
    group.Free()
    larger_group.Free()
    return ranks


def wait(requests: list[MPI.Request]) -> None:
    """Finish `requests`, yielding the core so that ranks that share one do not starve."""
    while not MPI.Request.Testall(requests):
        os.sched_yield()


def reduced(comm: Comm, values: ArrayLike, op: MPI.Op = MPI.SUM) -> Array:
    """The elementwise sum, or other reduction, of `values` over `comm`. Collective."""
    if comm.size == 1:
        return np.asarray(values, dtype=np.float64)
    result = np.array(values, dtype=np.float64, order="C")
    _reduce_in_parts(comm, result, op)
    return result


def sum_in_place(comm: Comm, values: Array) -> None:
    """Sum a contiguous array of any size over `comm`, piece by piece. Collective."""
    if comm.size > 1:
        _reduce_in_parts(comm, values, MPI.SUM)


def _reduce_in_parts(comm: Comm, values: Array, op: MPI.Op) -> None:
    flat = values.reshape(-1)
    for start in range(0, len(flat), _LONGEST_MESSAGE):
        wait([comm.Iallreduce(MPI.IN_PLACE, flat[start : start + _LONGEST_MESSAGE], op)])


@contextlib.contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank of `comm` what the block raises on any. Collective.

    If the other ranks do not reach the end of the block soon after a failure, they are stuck in a
    collective call that the failed rank never made. It then prints its error and aborts the job.
    """
    if comm.size == 1:
        yield
        return
    private = comm.Dup()  # keeps this agreement from pairing with a call inside the block
    failure: BaseException | None = None
    try:
        yield
    except BaseException as error:
        failure = error
    failed = np.array([private.size if failure is None else private.rank], dtype=np.int32)
    request = private.Iallreduce(MPI.IN_PLACE, failed, MPI.MIN)
    deadline = time.monotonic() + GRACE_SECONDS
    while not request.Test():
        os.sched_yield()
        if failure is not None and time.monotonic() > deadline:
            _abort(failure)
    first = int(failed[0])
    shared = private.bcast(_portable(failure), root=first) if first < private.size else None
    private.Free()
    if shared is not None:
        raise failure or shared


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0, and return its value or raise its error on all. Collective."""
    with together(comm):
        value = work() if comm.rank == 0 else None
    return lasting(comm).bcast(value)


def one_by_one[T](comm: Comm, own: T) -> Iterator[T]:
    """Yield each rank's value on rank 0 in turn, so that it never holds them all. Collective."""
    comm = lasting(comm)
    if comm.rank:
        comm.recv(source=0, tag=_TURN)
        comm.send(own, 0, _TURN)
        return
    yield own
    for rank in range(1, comm.size):
        comm.send(None, rank, _TURN)
        yield comm.recv(source=rank, tag=_TURN)


def warn(notes: Iterable[str]) -> None:
    """Issue each note once for the whole job."""
    if MPI.COMM_WORLD.rank == 0:
        for note in notes:
            warnings.warn(note, ModelWarning, skip_file_prefixes=(_PACKAGE,), stacklevel=2)


_PACKAGE = os.path.dirname(os.path.dirname(__file__))


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:  # a user's exception class need not survive pickling
        return SolverError(f"{type(error).__name__} on another rank: {error}")


def _abort(error: BaseException) -> None:
    if not isinstance(error, InputError | SolverError):
        traceback.print_exception(error)
    print(f"error on rank {MPI.COMM_WORLD.rank}: {error}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # lets the launcher forward the message
    MPI.COMM_WORLD.Abort(2 if isinstance(error, InputError) else 1)
