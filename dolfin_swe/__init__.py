"""Semilinear stochastic wave equations on 1D–3D meshes, with FEniCSx and MPI."""

from dolfin_swe.runtime import stack as _stack

_stack.require()

from dolfin_swe import meshes, noise
from dolfin_swe.errors import BlowUp, InputError, Interrupted, ModelWarning, SolverError
from dolfin_swe.observables.state import State
from dolfin_swe.output import views as _views
from dolfin_swe.output.storage import load, save
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem, Source
from dolfin_swe.results.convergence import Convergence
from dolfin_swe.results.ensemble import Result, SamplePath
from dolfin_swe.results.estimate import Estimate
from dolfin_swe.results.paths import Paths
from dolfin_swe.results.sweep import Sweep
from dolfin_swe.runtime.parallel import mesh_comm
from dolfin_swe.sampling.checkpoint import Checkpoint
from dolfin_swe.schemes import Scheme
from dolfin_swe.studies.converge import converge
from dolfin_swe.studies.estimate import estimate
from dolfin_swe.studies.paths import sample_paths
from dolfin_swe.studies.replay import sample_path
from dolfin_swe.studies.simulate import simulate
from dolfin_swe.studies.sweep import sweep

_views.register()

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
