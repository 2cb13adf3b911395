"""Semilinear stochastic wave equations on 1D–3D meshes, with FEniCSx and MPI."""

from dolfin_swe.core import stack as _stack

_stack.require()

from dolfin_swe import meshes
from dolfin_swe import released_names as _released_names
from dolfin_swe.app.output.storage import load, save
from dolfin_swe.core.errors import BlowUp, InputError, Interrupted, ModelWarning, SolverError
from dolfin_swe.core.parallel import mesh_comm
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.observables.state import State
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.result import Result, SamplePath
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.ensemble.results.sweep_result import Sweep
from dolfin_swe.model import noise
from dolfin_swe.model.problem import Problem, Source
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.schemes import Scheme
from dolfin_swe.studies.converge import converge
from dolfin_swe.studies.estimate import estimate
from dolfin_swe.studies.replay import sample_path
from dolfin_swe.studies.sample_paths import sample_paths
from dolfin_swe.studies.simulate import simulate
from dolfin_swe.studies.sweep import sweep

_released_names.register()

__all__ = [
    "BlowUp",
    "Checkpoint",
    "Convergence",
    "Estimate",
    "InputError",
    "Interrupted",
    "ModelWarning",
    "Paths",
    "Problem",
    "Result",
    "SamplePath",
    "Scheme",
    "Solver",
    "SolverError",
    "Source",
    "State",
    "Sweep",
    "converge",
    "estimate",
    "load",
    "mesh_comm",
    "meshes",
    "noise",
    "sample_path",
    "sample_paths",
    "save",
    "simulate",
    "sweep",
]
