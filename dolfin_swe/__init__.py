"""Semilinear stochastic wave equations on 1D–3D meshes, with FEniCSx and MPI."""

from dolfin_swe.runtime import stack as _stack

_stack.require()

from dolfin_swe import meshes, noise
from dolfin_swe.ensemble.checkpoint import Checkpoint
from dolfin_swe.ensemble.observables import State
from dolfin_swe.ensemble.results import Result, SamplePath
from dolfin_swe.ensemble.simulate import sample_path, simulate
from dolfin_swe.errors import BlowUp, InputError, Interrupted, ModelWarning, SolverError
from dolfin_swe.output.storage import load, save
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import mesh_comm
from dolfin_swe.schemes import Scheme
from dolfin_swe.studies.convergence import converge
from dolfin_swe.studies.levels import Estimate
from dolfin_swe.studies.multilevel import estimate
from dolfin_swe.studies.rates import Convergence

__all__ = [
    "BlowUp",
    "Checkpoint",
    "Convergence",
    "Estimate",
    "InputError",
    "Interrupted",
    "ModelWarning",
    "Problem",
    "Result",
    "SamplePath",
    "Scheme",
    "Solver",
    "SolverError",
    "State",
    "converge",
    "estimate",
    "load",
    "mesh_comm",
    "meshes",
    "noise",
    "sample_path",
    "save",
    "simulate",
]
