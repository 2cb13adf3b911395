"""What a user should know before trusting a result. All calls are collective."""

import math
from collections.abc import Callable

from dolfin_swe.core.parallel import reduced
from dolfin_swe.meshes.domain import is_convex
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.noise import Laplacian
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.schemes import SCHEMES, Scheme
from dolfin_swe.studies.theory import friction, stiff_sources
from dolfin_swe.studies.theory.drift import forces_differ, trees_differ
from dolfin_swe.studies.theory.resolution import unresolved
from dolfin_swe.studies.theory.short_pulses import missed_in_time
from dolfin_swe.studies.theory.states import Visited, at_load_points

__all__ = ["about_data", "about_problem", "about_run", "about_step", "at_the_start", "unresolved"]

_MUCH_OF_THE_TRACE = 0.95
_NOT_THE_FORCE = "f is not −∂V/∂u of the potential, so the trace formula does not hold"
_MUCH_BIAS = 0.05

# By scheme, as functions of a = damping · step and relative to the true values: the stationary
# variance of a slow mode's velocity, and the velocity that a steady force gives it.
type _Ratio = Callable[[float], float]
_STATIONARY: dict[str, tuple[_Ratio, _Ratio]] = {
    "trigonometric": (lambda a: 2 * a / math.expm1(2 * a), lambda a: a / math.expm1(a)),
    "strang": (lambda a: a / math.sinh(a), lambda a: a / 2 / math.sinh(a / 2)),
    "drift-preserving": (lambda a: a / math.tanh(a), lambda a: 1.0),
    "semi-implicit-euler": (lambda a: 1 / (1 + a / 2), lambda a: 1.0),
    "backward-euler": (lambda a: 1 / (1 + a / 2), lambda a: 1.0),
}
_STATIONARY["gautschi"] = _STATIONARY["strang"]


def at_the_start(problem: Problem, level: Discretisation) -> list[str]:
    """What every study says before its first step."""
    return [*about_problem(problem), *about_data(level)]


def about_problem(problem: Problem) -> list[str]:
    """What follows from the problem alone."""
    cells = problem.domain.cells
    notes = [*problem.domain.notes, *problem.notes]
    if cells.dimension > 1 and any(source.g.constant != 0 for source in problem.sources):
        notes.append(
            f"at a random point source in {cells.dimension}D, the variance of u grows without "
            "bound as the mesh is refined; spread it out by g and a mode of the noise, if that "
            "matters"
        )
    reads_derivatives = problem.g.may_depend_on("v") or problem.g.may_depend_on("gradient")
    if reads_derivatives and problem.beta <= 1:
        notes.append(
            "g reads the velocity or the gradient, which under noise this rough have no limit in "
            "L2, so results hold for this mesh alone; take noise with β > 1"
        )
    if problem.beta <= 0:
        notes.append(
            f"the noise has β < {problem.beta:g} in {cells.dimension}D, so the solution has no "
            "limit as the mesh is refined, and results hold for this mesh alone; only averages "
            "such as integral(w*u), in a linear equation, have a limit"
        )
    if cells.dimension < cells.x.shape[1]:
        notes.append(
            f"the mesh is {cells.dimension}D in {cells.x.shape[1]}D, and is solved as a surface"
        )
    elif not is_convex(cells):
        notes.append("the domain is not convex, and the theorem's rates assume that it is")
    if problem.domain.pairs and not problem.periodic:
        notes.append(
            "the mesh's periodicity is ignored: those sides are ordinary boundary, unless you give "
            'periodic = "mesh"'
        )
    if trees_differ(problem):
        notes.append(_NOT_THE_FORCE)
    return notes


def about_data(level: Discretisation) -> list[str]:
    """What the set-up of level 0 adds to them."""
    notes = [note for field in level.initial_fields for note in field.notes]
    samplers = {
        "the noise": level.noise if level.problem.g.constant != 0 else None,
        "u0_noise": level.initial_noises[0],
        "v0_noise": level.initial_noises[1],
    }
    for point in level.loads.sources.idle if level.loads.sources else ():
        notes.append(f"the source at {point} lies on the Dirichlet boundary, and moves nothing")
    for name, covariance in level.problem.covariances().items():
        if isinstance(covariance, Laplacian) and covariance.s and level.space.has_zero_mode:
            notes.append(
                f"{name}: Λ^-s does not exist for the constants on a periodic mesh, so laplacian "
                "noise leaves that mode out and has the mean 0; matern noise drives it too"
            )
    for name, sampler in samplers.items():
        kept = None if sampler is None else sampler.kept_trace
        if kept is not None and kept < _MUCH_OF_THE_TRACE:
            share = f"{kept:.1%} of the trace" if kept else "a finite part of an infinite trace"
            notes.append(f"the modes of {name} hold only {share}")
    return notes


def about_step(level: Discretisation, scheme: type[Scheme], step: float) -> list[str]:
    """Where the step is too long for the friction, or for a point source."""
    faults = friction.too_long_for(level, step) if friction.splits(scheme) else []
    longest = stiff_sources.longest_step(level, friction.splits(scheme))
    if step > longest:
        faults.append(
            "a point source whose f reads u or the velocity acts too strongly, and may feed "
            f"energy into short waves; take a step below {0.995 * longest:.3g}"
        )
    return [f"the step {step:.3g} is too long for {scheme.name}: {fault}" for fault in faults]


def about_run(
    level: Discretisation, scheme: type[Scheme], step: float, visited: Visited
) -> list[str]:
    """What the step and the states of an ensemble add, once it has run."""
    problem = level.problem
    notes = _about_damping(problem, scheme.name, step)
    notes += about_step(level, scheme, step)
    if missed := missed_in_time(level, problem.end, round(problem.end / step)):
        notes.append(missed)
    if friction.splits(scheme):
        notes += _about_viscosity(level, step)
    if forces_differ(level, visited) and not trees_differ(problem):
        notes.append(_NOT_THE_FORCE)
    return notes + _about_traces(level, visited)


def _about_damping(problem: Problem, scheme: str, step: float) -> list[str]:
    a = problem.uniform_damping * step
    is_noisy = problem.is_noisy
    if not a or scheme not in _STATIONARY or not (is_noisy or problem.f.constant != 0):
        return []

    def bias(name: str, a: float) -> float:
        variance, velocity = _STATIONARY[name]
        return (variance if is_noisy else velocity)(min(a, 300)) - 1

    found = bias(scheme, a)
    if abs(found) < _MUCH_BIAS:
        return []
    harmless = a
    while abs(bias(scheme, harmless)) > 0.01:
        harmless *= 0.9
    cure = f"a step of {harmless / problem.uniform_damping:.2g} brings that to 1%"
    if "strang" in SCHEMES and abs(bias("strang", a)) < abs(found) / 2:
        cure += f", and the scheme 'strang' to {abs(bias('strang', a)):.1%} at this step"
    what = "the stationary variance of v" if is_noisy else "the velocity that a force sustains"
    return [
        f"the step biases this damped run: with damping · step = {a:.3g}, the {scheme} scheme "
        f"makes {what} about {abs(found):.0%} too {'large' if found > 0 else 'small'}; {cure}"
    ]


def _about_viscosity(level: Discretisation, step: float) -> list[str]:
    """A kick's velocity is gone before the step ends, in the modes that viscosity damps most."""
    decay = step * max(part.viscosity * part.pencil.largest for part in level.parts)
    is_rough = level.problem.beta < 3  # then these modes hold much of ‖v‖²
    if not (is_rough and decay > 1):
        return []
    return [
        f"viscosity damps the shortest waves within 1/{decay:.2g} of a step, so the variance that "
        "noise gives their velocity is biased, and with it v_norm2 and the energy; u is hardly "
        "affected, and the scheme 'accelerated', where it applies, has no such bias"
    ]


def _about_traces(level: Discretisation, visited: Visited) -> list[str]:
    """Traces were checked at the start of the run. Here they are checked along it."""
    problem = level.problem
    traced = [f for f in problem.formulas("f", "g", "potential") if f.binding and f.root]
    if not traced:
        return []
    states = list(at_load_points(level, traced, visited))
    notes = []
    for each in traced:
        is_wrong = any(each.contradicted(x, **inputs) for x, inputs in states)
        if reduced(level.space.comm, is_wrong):
            notes.append(
                f"{each.name} gives other values on arrays than on the symbols from which it was "
                "compiled, so the result is not that of this function; it must not depend on the "
                "type of its arguments, or on anything that changes during the run"
            )
    return notes
