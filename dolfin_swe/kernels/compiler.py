"""Compiles C for this machine's processor, once, and loads it with cffi."""

import functools
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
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
_FLAGS = ("-O3", "-fPIC", "-shared")
_TUNING = ("-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math")
_DECISIVE = ("-D", "-ffp-contract")  # these change results, so they are never left out

# A macro for each generation of glibc's vector functions, and one of those that it brought.
_VECTOR_MATH = {"HAS_LIBMVEC": "_ZGVbN2v_exp", "HAS_LIBMVEC_2_35": "_ZGVbN2v_tanh"}

_NO_COMPILER = (
    "On Debian or Ubuntu: sudo apt-get install gcc libc6-dev. On macOS: xcode-select --install. "
    "CC names another compiler."
)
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
    """The functions that `code` marks with EXPORT. Not collective.

    A flag that only tunes the code is left out if the compiler does not know it.
    """
    code = source("prelude.h") + code
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    decisive = [flag for flag in extra_flags if flag.startswith(_DECISIVE)]
    tuning = [*_TUNING, native, *(flag for flag in extra_flags if flag not in decisive)]

    def build(folder: Path) -> None:
        (folder / "kernel.c").write_text(code)
        flags = [*_FLAGS, *_accepted(tuning), *decisive, *_features(code)]
        command = [*compiler(), *flags, "kernel.c", "-o", "kernel.so", "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SolverError(f"compiling a kernel failed. {_NO_COMPILER}\n{done.stderr[-2000:]}")

    system = [_processor(), os.environ.get("CC", ""), *platform.libc_ver()]
    key = "\n".join([code, *_FLAGS, *tuning, *decisive, *system])
    for declaration in re.findall(r"^EXPORT (.*?\))", code, flags=re.MULTILINE | re.DOTALL):
        if declaration not in _declared:
            _declared.add(declaration)
            ffi.cdef(re.sub(r"(const )?\w+ \*", "void *", declaration) + ";")
    return ffi.dlopen(str(cached_folder(key, build) / "kernel.so"))


def _accepted(flags: Sequence[str]) -> list[str]:
    """Those that the compiler takes without complaint. As a rule one trial shows that all are."""

    def takes(*tried: str) -> bool:
        return _compiles(tuple(compiler()), "int probe;", "-Werror", "-S", *tried)

    return list(flags) if takes(*flags) else [flag for flag in flags if takes(flag)]


def _features(code: str) -> list[str]:
    """Defines those macros of `_VECTOR_MATH` that `code` asks about and the C library has."""

    def links(symbol: str) -> bool:
        program = f"void {symbol}(void); int main(void) {{ {symbol}(); }}"
        return _compiles(tuple(compiler()), program, "-lm")

    return [f"-D{name}" for name, symbol in _VECTOR_MATH.items() if name in code and links(symbol)]


@functools.cache
def _compiles(command: tuple[str, ...], code: str, *flags: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text(code)
        trial = [*command, "probe.c", "-o", "probe", *flags]
        return subprocess.run(trial, cwd=folder, capture_output=True).returncode == 0


@functools.cache
def _processor() -> str:
    """What -march=native depends on, since nodes that share a home folder may differ."""
    try:
        with open("/proc/cpuinfo") as info:
            first = info.read(8192).split("\n\n")[0]
    except OSError:
        return platform.machine() + platform.processor()
    return "\n".join(re.findall(r"^(?:model name|flags|Features|CPU part).*", first, re.MULTILINE))
