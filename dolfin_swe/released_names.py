"""Module names under which released programs import, and released pickles find their classes."""

import importlib
import sys

_NOW = {
    "errors": "core.errors",
    "noise": "model.noise",
    "noise.covariances": "model.noise.covariances",
    "noise.expansions": "model.noise.expansions",
    "planning": "model",
    "planning.settings": "model.settings",
    "problem": "model.problem",
    "problem.sources": "model.problem.sources",
    "results": "ensemble.results",
    "results.convergence": "ensemble.results.convergence_result",
    "results.ensemble": "ensemble.results.result",
    "results.estimate": "ensemble.results.estimate_result",
    "results.fields": "ensemble.results.fields",
    "results.paths": "ensemble.results.stored_paths",
    "results.statistics": "ensemble.results.statistics",
    "results.sweep": "ensemble.results.sweep_result",
    "sampling": "ensemble",
    "sampling.checkpoint": "ensemble.checkpoints.checkpoint",
    "schemes": "stepping.schemes",
}


def register() -> None:
    """Make each released name a second name of the module that now holds its classes."""
    package = sys.modules["dolfin_swe"]
    for released, now in _NOW.items():
        module = importlib.import_module(f"dolfin_swe.{now}")
        sys.modules[f"dolfin_swe.{released}"] = module
        if "." not in released:
            setattr(package, released, module)
