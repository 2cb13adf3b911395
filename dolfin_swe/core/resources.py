"""The memory and the threads that one rank may use."""

import contextlib
import contextvars
import functools
import math
import os
import re
import resource
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

from mpi4py import MPI

import numpy as np
from threadpoolctl import ThreadpoolController

from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm, reduced

# As the launchers of MPICH and Intel MPI, Open MPI, MVAPICH and Cray's PALS give it.
_RANKS_ON_NODE = (
    "MPI_LOCALNRANKS",
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)

_agreed: contextvars.ContextVar[float | None] = contextvars.ContextVar("memory", default=None)


def memory_per_rank(comm: Comm = MPI.COMM_SELF) -> float:
    """The bytes that each rank of `comm` may use: the least that any has. Collective on `comm`.

    Within `agreed_memory`, it is the same on all ranks of the job.
    """
    if (agreed := _agreed.get()) is not None:
        return agreed
    return float(reduced(comm, _given_memory() or _found_memory(), MPI.MIN))


@contextlib.contextmanager
def agreed_memory(world: Comm) -> Iterator[None]:
    """A context in which all ranks plan for the same memory, and so choose alike. Collective."""
    before = _agreed.set(float(reduced(world, memory_per_rank(), MPI.MIN)))
    try:
        yield
    finally:
        _agreed.reset(before)


def _given_memory() -> float | None:
    given = os.environ.get("DOLFIN_SWE_MEMORY_GIB")
    if not given:
        return None
    with contextlib.suppress(ValueError):
        if float(given) > 0:
            return float(given) * 2**30
    raise InputError(f"DOLFIN_SWE_MEMORY_GIB must be a positive number, not '{given}'")


@functools.cache
def _found_memory() -> float:
    node = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return share_of_memory(min(node, cgroup_limit()), os.environ)


def share_of_memory(total: float, environment: Mapping[str, str]) -> float:
    """One rank's part of a node's `total` bytes, or of what Slurm has granted there if less."""
    ranks = _ranks_on_node(environment)
    if granted := _count(environment, "SLURM_MEM_PER_NODE"):
        total = min(total, granted * 2**20)
    elif granted := _count(environment, "SLURM_MEM_PER_CPU"):
        cpus = max(ranks, _count(environment, "SLURM_CPUS_ON_NODE"))
        total = min(total, granted * 2**20 * cpus)
    return total / ranks


def _ranks_on_node(environment: Mapping[str, str]) -> int:
    for name in _RANKS_ON_NODE:
        if told := _count(environment, name):
            return told
    # srun lists the nodes in order: "64(x2),3" is two with 64 tasks, and one with 3.
    listed = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = [int(count) for count, nodes in listed for _ in range(int(nodes or 1))]
    node = _count(environment, "SLURM_NODEID")
    if node < len(tasks):
        return max(1, tasks[node])
    return min(MPI.COMM_WORLD.size, os.cpu_count() or 1)


def _count(environment: Mapping[str, str], name: str) -> int:
    value = environment.get(name, "")
    return int(value) if value.isdecimal() else 0


def cgroup_limit(root: Path = Path("/")) -> float:
    """The tightest limit in bytes on this process's control group or one above it, or infinity."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    tightest = math.inf
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:  # version 2
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # hidden by a container, or "max"
                tightest = min(tightest, int((mount / group / name).read_text()))
    return tightest


def peak_memory() -> int:
    """The most bytes that this process has held."""
    with contextlib.suppress(OSError):  # Linux's getrusage would count the launching process too
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def gib(size: float) -> str:
    """A number of bytes, for a message."""
    return f"{size / 2**30:,.2f} GiB"


@functools.cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each step's blocks back to the system, which can double its time.

    It keeps blocks up to the size of the largest that it has seen freed, and at most 32 MiB.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def single_thread() -> contextlib.AbstractContextManager[object]:
    """A context in which BLAS uses one thread: the cores belong to the ranks."""
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be limited)

    return ThreadpoolController()
