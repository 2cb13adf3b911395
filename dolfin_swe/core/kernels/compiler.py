"""Compiles C for this machine's processor, once, and loads it with cffi."""

import functools
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import cffi
import numpy as np

from dolfin_swe.core.arrays import Array, Pending, recorder
from dolfin_swe.core.cache import cached_folder
from dolfin_swe.core.errors import SolverError

ffi = cffi.FFI()
NULL = ffi.NULL

type Pointer = cffi.FFI.CData
type Library = Any  # with a `Kernel` for each function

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
    if array is None:
        return NULL
    return array if isinstance(array, Pending) else ffi.from_buffer(array)


def address(of: Pointer) -> int:
    """The address in a pointer, as a whole number."""
    return int(ffi.cast("uintptr_t", of))


class Parameter(NamedTuple):
    """A kernel's parameter: its C `type` ("void *" for any pointer), and whether it is written."""

    type: str
    is_written: bool

    @classmethod
    def declared(cls, text: str) -> "Parameter":
        """The parameter with that declaration in C, such as "const double *x"."""
        if "*" in text:
            return cls("void *", not text.strip().startswith("const"))
        return cls(text.split()[0], False)


class CFunction:
    """A C `function`. A call with `Pending` arguments goes to the recorder."""

    def __init__(self, function: Callable[..., Any], parameters: str) -> None:
        self.function = function
        self.parameters = [Parameter.declared(text) for text in parameters.split(",")]

    def __call__(self, *arguments: object) -> Any:
        tape = recorder.get()
        if tape is not None and any(isinstance(each, Pending) for each in arguments):
            return tape.call(self, arguments)
        return self.function(*arguments)


class _Words(np.ndarray):
    """An array of addresses that holds on to the `members` which lie there."""

    members: object


class Packed:
    """A C structure of whole numbers and pointers. Its `pointer` keeps all of them alive."""

    def __init__(self, *members: "int | Array | Packed") -> None:
        self.members = members
        self.words = np.array([self._word(member) for member in members], np.uintp).view(_Words)
        self.words.members = members
        self.pointer = pointer(self.words)

    @staticmethod
    def _word(member: "int | Array | Packed") -> int:
        if isinstance(member, int):
            return member
        return (member.words if isinstance(member, Packed) else member).ctypes.data


@functools.cache
def source(name: str, beside: str = __file__) -> str:
    """A C file that ships with the package, in the folder of the module file `beside`."""
    return Path(beside).with_name(name).read_text()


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
    return _loaded(cached_folder(key, build) / "kernel.so", code)


def _loaded(file: Path, code: str) -> Library:
    exported = re.findall(r"^EXPORT (\w+) (\w+)\((.*?)\)", code, flags=re.MULTILINE | re.DOTALL)
    for result, name, parameters in exported:
        declaration = f"{result} {name}({parameters});"
        if declaration not in _declared:
            _declared.add(declaration)
            ffi.cdef(re.sub(r"(const )?\w+ \*", "void *", declaration))
    opened = ffi.dlopen(str(file))
    kernels = {
        name: CFunction(getattr(opened, name), parameters)
        for _, name, parameters in exported
        if hasattr(opened, name)  # a macro may have left it out
    }
    return SimpleNamespace(opened=opened, **kernels)


def _accepted(flags: Sequence[str]) -> list[str]:
    """The flags that the compiler takes without complaint. As a rule one trial settles all."""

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
