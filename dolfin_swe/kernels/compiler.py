"""Compiles C for this machine's processor, once, and loads it with cffi."""

import functools
import os
import platform
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import Any

import cffi

from dolfin_swe.arrays import Array
from dolfin_swe.errors import SolverError
from dolfin_swe.runtime.cache import cached_folder

ffi = cffi.FFI()
NULL = ffi.NULL

type Pointer = cffi.FFI.CData
type Library = Any  # cffi makes its functions when it loads the file

# No fast-math: a value that is not a number must stay one, for a blow-up to be seen.
_FLAGS = ("-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-fPIC", "-shared")
_NO_COMPILER = "On Debian or Ubuntu: sudo apt-get install gcc libc6-dev. CC names another compiler."
_declared: set[str] = set()


def pointer(array: Array | None) -> Pointer:
    """The address of a contiguous array, which the pointer keeps alive."""
    return NULL if array is None else ffi.from_buffer(array)


@functools.cache
def source(name: str) -> str:
    """A C file that ships with the package."""
    return Path(__file__).with_name(name).read_text()


def compiler() -> list[str]:
    """The command that compiles C."""
    command = shlex.split(os.environ.get("CC", "")) or ["cc" if shutil.which("cc") else "gcc"]
    if not shutil.which(command[0]):
        raise SolverError(f"the C compiler '{command[0]}' was not found. {_NO_COMPILER}")
    return command


@functools.cache
def library(code: str, *extra_flags: str) -> Library:
    """The functions that `code` marks with EXPORT. Not collective."""
    code = source("prelude.h") + code
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    flags = [*_FLAGS, native, *extra_flags]

    def build(folder: Path) -> None:
        (folder / "kernel.c").write_text(code)
        command = [*compiler(), *flags, "kernel.c", "-o", "kernel.so", "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SolverError(f"compiling a kernel failed. {_NO_COMPILER}\n{done.stderr[-2000:]}")

    key = "\n".join([code, *flags, _processor(), os.environ.get("CC", ""), *platform.libc_ver()])
    for declaration in re.findall(r"^EXPORT (.*?\))", code, flags=re.MULTILINE | re.DOTALL):
        if declaration not in _declared:
            _declared.add(declaration)
            ffi.cdef(re.sub(r"(const )?\w+ \*", "void *", declaration) + ";")
    return ffi.dlopen(str(cached_folder(key, build) / "kernel.so"))


@functools.cache
def _processor() -> str:
    """What -march=native depends on, since nodes that share a home folder may differ."""
    try:
        with open("/proc/cpuinfo") as info:
            first = info.read(8192).split("\n\n")[0]
    except OSError:
        return platform.processor()
    return "\n".join(re.findall(r"^(?:model name|flags|Features|CPU part).*", first, re.MULTILINE))
