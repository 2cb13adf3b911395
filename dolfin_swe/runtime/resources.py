"""The memory and the threads that one rank may use."""

import contextlib
import functools
import os
import re
import resource
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from threadpoolctl import ThreadpoolController

from dolfin_swe.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_RANKS_ON_NODE = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "SLURM_NTASKS_PER_NODE")


def memory_per_rank() -> float:
    """This rank's share of its node's memory in bytes, or `DOLFIN_SWE_MEMORY_GIB` if set."""
    if given := os.environ.get("DOLFIN_SWE_MEMORY_GIB"):
        try:
            return float(given) * 2**30
        except ValueError:
            raise InputError(f"DOLFIN_SWE_MEMORY_GIB must be a number, not '{given}'") from None
    return _share_of_the_node()


@functools.cache
def _share_of_the_node() -> float:
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(limit).read_text()))
    told = [int(value) for name in _RANKS_ON_NODE if (value := os.getenv(name, "")).isdigit()]
    return total / (told[0] if told else min(MPI.COMM_WORLD.size, os.cpu_count() or 1))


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
