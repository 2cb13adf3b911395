"""Weak errors, and the schemes that came after the paper."""

import functools
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from dolfin_swe import meshes
from dolfin_swe.app.paper.run import Experiment, ExperimentPart
from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.model import noise
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.schemes import SCHEMES
from dolfin_swe.stepping.schemes.exponential import Strang
from dolfin_swe.stepping.schemes.scheme import Noise
from dolfin_swe.studies.converge import converge
from dolfin_swe.studies.simulate import simulate

_EXPONENTIAL = ("trigonometric", "strang", "accelerated")
_WEAK_ORDERS = {"trigonometric": 1.0, "strang": 2.0}


class _TimedNoise(Strang):
    """Strang's scheme, with the displacement that the noise's course within the step causes."""

    name = "strang with ∫(s − t) dW"
    takes = "time integral"

    @staticmethod
    def order(beta: float) -> float:
        return min(beta, 2.0)

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        increment, time_integral = dW
        u, v = super().advance_lagging(u, v, t, increment, was_lagging)
        return u + self.wave.kick(u, t, 0, self.step / 2 * increment - time_integral), v


def _in_time(problem: Problem, end: float, finest: int, samples: int) -> Callable[..., Convergence]:
    """A study against the step 2^-finest, from the step 1/8 down to four times that."""
    steps = [2.0**-level for level in range(3, finest - 1)]
    return functools.partial(converge, problem, end, 2.0**-finest, samples, steps=steps)


def _rough(cells: int) -> Problem:
    """The paper's sine-Gordon equation with additive white noise."""
    return Problem(meshes.interval(cells), f="-sin(u)", v0="1/4 <= x <= 3/4")


def _swinging(cells: int, g: str) -> Problem:
    """A large wave under smooth noise."""
    mesh, smooth = meshes.interval(cells), noise.Laplacian(2)
    return Problem(mesh, f="-10*sin(u)", g=g, u0="2*sin(pi*x)", noise=smooth)


def _weak_time(quick: bool) -> list[ExperimentPart]:
    cells, finest, samples = (4, 6, 64) if quick else (32, 10, 4096)
    problem = _swinging(cells, "2 + u")
    job = _in_time(problem, 0.75, finest, samples)
    job = functools.partial(job, schemes=list(_WEAK_ORDERS), reference="strang", weak=["u_norm2"])
    return [ExperimentPart("", job, observable="u_norm2", claims=_WEAK_ORDERS)]


def _weak_space(quick: bool) -> list[ExperimentPart]:
    refinements, samples = (2, 64) if quick else (6, 1024)
    runs = []
    for s, order in ((0, 1.0), (2, 2.0)):
        problem = Problem(meshes.interval(4), f="-sin(u)", noise=noise.Laplacian(s))
        job = functools.partial(converge, problem, 0.75, 2**-4, samples, refinements=refinements)
        job = functools.partial(job, schemes=["accelerated"], weak=["u_norm2"])
        runs.append(
            ExperimentPart(f"s = {s}", job, observable="u_norm2", claims={"accelerated": order})
        )
    return runs


def _accelerated_time(quick: bool) -> list[ExperimentPart]:
    cells, finest, samples = (16, 6, 8) if quick else (1024, 10, 128)
    job = _in_time(_rough(cells), 0.5, finest, samples)
    return [
        ExperimentPart("", functools.partial(job, schemes=_EXPONENTIAL, reference="accelerated"))
    ]


def _accelerated_moments(quick: bool) -> list[ExperimentPart]:
    cells, samples, end = 16, 64 if quick else 20_000, 2.75
    cosines = np.cos(np.pi * np.arange(1, cells) / cells)
    omega = cells * np.sqrt(6 * (1 - cosines) / (2 + cosines))  # of P1 on a uniform mesh
    from_rest = float(((end / 2 - np.sin(2 * omega * end) / (4 * omega)) / omega**2).sum())
    free = Problem(meshes.interval(cells))
    bath = Problem(meshes.interval(cells), damping=50, g=10)  # at the temperature 1
    cases = {
        "one step": (free, end, end, "u_norm2", from_rest),
        "γk = 5": (bath, 4.0, 0.1, "v_norm2", cells - 1.0),
    }
    return [
        ExperimentPart(
            f"{label}, {scheme}",
            functools.partial(simulate, problem, last, step, samples, scheme=scheme),
            observable=observable,
            claims={scheme: exact},
        )
        for label, (problem, last, step, observable, exact) in cases.items()
        for scheme in _EXPONENTIAL
    ]


def _time_integral(quick: bool) -> list[ExperimentPart]:
    cells, finest, samples = (8, 6, 8) if quick else (64, 11, 512)
    problem = Problem(meshes.interval(cells), f="-sin(u)", g=20, noise=noise.Laplacian(4))
    job = _in_time(problem, 0.5, finest, samples)
    return [
        ExperimentPart(
            "", functools.partial(job, schemes=[Strang, _TimedNoise], reference=_TimedNoise)
        )
    ]


def _path_seconds(problem: Problem, end: float, samples: int, scheme: str, step: float) -> float:
    """The best of three, on this rank alone."""
    steps = round(end / step)
    runs = (
        simulate(problem, end, step, samples, scheme=scheme, every=steps, comm=MPI.COMM_SELF)
        for _ in range(3)
    )
    return min(run.seconds["stepping"] for run in runs) / samples


def _all_schemes(quick: bool) -> list[ExperimentPart]:
    cells, finest, samples = (4, 5, 8) if quick else (128, 11, 128)
    schemes = [name for name in SCHEMES if name != "euler"]  # which diverges
    runs = []
    for label, problem, reference, observable in (
        ("white noise", _rough(cells), "accelerated", None),
        ("smooth noise", _swinging(cells, "2"), "strang", None),
        ("smooth noise, weak", _swinging(cells, "2"), "strang", "u_norm2"),
    ):
        job = functools.partial(
            _in_time(problem, 0.75, finest, samples * (2 if observable else 1)),
            schemes=schemes,
            reference=reference,
            weak=[observable] if observable else [],
        )
        seconds = functools.cache(functools.partial(_path_seconds, problem, 0.75, samples))
        runs.append(
            ExperimentPart(label, job, observable=observable, claims=_WEAK_ORDERS, seconds=seconds)
        )
    return runs


LATER: dict[str, Experiment] = {
    "weak-time": _weak_time,
    "weak-space": _weak_space,
    "accelerated-time": _accelerated_time,
    "accelerated-moments": _accelerated_moments,
    "time-integral": _time_integral,
    "all-schemes": _all_schemes,
}
