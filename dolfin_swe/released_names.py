"""Module names under which released programs import, and released pickles find their classes."""

import importlib
import sys
from types import ModuleType

_MOVED = {"errors": "core.errors", "noise": "model.noise", "schemes": "stepping.schemes"}
_OF_PICKLES = {
    "noise": "covariances expansions",
    "planning": "settings",
    "problem": "sources",
    "results": "convergence ensemble estimate fields paths statistics sweep",
    "sampling": "checkpoint",
}


class _Gone(ModuleType):
    """Finds a class by its name, wherever it lives now. No two classes share a name."""

    def __getattr__(self, name: str) -> type:
        for own, module in list(sys.modules.items()):
            found = vars(module).get(name) if own.startswith("dolfin_swe.") else None
            if isinstance(found, type) and found.__module__.startswith("dolfin_swe."):
                return found
        raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")


class _Command(ModuleType):
    def main(self, *arguments: object) -> object:
        return importlib.import_module("dolfin_swe.app.cli.main").main(*arguments)


def register() -> None:
    """Make the released names of modules importable."""
    for released, now in _MOVED.items():
        module = sys.modules[f"dolfin_swe.{released}"] = sys.modules[f"dolfin_swe.{now}"]
        setattr(sys.modules["dolfin_swe"], released, module)
    for folder, files in _OF_PICKLES.items():
        for name in (folder, *(f"{folder}.{file}" for file in files.split())):
            sys.modules.setdefault(f"dolfin_swe.{name}", _Gone(f"dolfin_swe.{name}"))
    for name in ("cli", "cli.main"):  # the command that an editable install of a release has made
        sys.modules[f"dolfin_swe.{name}"] = _Command(f"dolfin_swe.{name}")
