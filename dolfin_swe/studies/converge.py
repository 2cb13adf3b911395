"""Strong and weak convergence in time or in space, on shared Wiener paths."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm
from dolfin_swe.ensemble.asked import Asked, labelled, with_asked
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import Job, Options, started
from dolfin_swe.ensemble.observables.norms import BUILT_IN, ErrorNorms
from dolfin_swe.ensemble.observables.observables import Observable, Observables, Wanted
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.observers.path_errors import StrongErrors, WeakErrors
from dolfin_swe.ensemble.results.convergence_result import Convergence, Series
from dolfin_swe.formulas.formula import FormulaLike
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.design import INDEPENDENT, NAMES, Design
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.stepping.schemes import Scheme, scheme_class
from dolfin_swe.stepping.schemes.exponential import DriftPreserving, Gautschi, Strang
from dolfin_swe.studies.convergence import coupled_paths as study_paths
from dolfin_swe.studies.convergence import fitting
from dolfin_swe.studies.convergence.coupled_paths import CoupledPaths, Study
from dolfin_swe.studies.theory import cautions
from dolfin_swe.studies.theory.rates import expected_rates


def converge(
    problem: Problem,
    end: float,
    step: float,
    samples: int,
    seed: int = 0,
    *,
    steps: Sequence[float] | None = None,
    refinements: int | None = None,
    schemes: Sequence[str | type[Scheme]] = ("trigonometric",),
    reference: str | type[Scheme] | None = None,
    exact: FormulaLike | None = None,
    norms: Asked = (),
    weak: Asked = (),
    probes: Sequence[Point] = (),
    observables: Mapping[str, Observable] | None = None,
    variance_reduction: str = "auto",
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Convergence:
    """The errors √E‖u − u_ref‖² at `end`, those of v, and their rates. Collective on `comm`.

    All paths of a sample advance together, so none is stored. Give `steps` or `refinements`.

    Args:
        steps: Multiples of `step`. Each scheme at each of them is compared with the reference at
            `step`, by default the trigonometric scheme.
        refinements: n. Each scheme at `step`, on the mesh and on its first n − 1 refinements, is
            compared with the reference on the n-th, by default with itself.
        schemes: The names or classes of the schemes that are studied.
        reference: The scheme of the reference.
        exact: A formula in the position and t, which takes the place of the reference. The n-th
            refinement is then compared too.
        norms: Further norms of the error: "h1", "max" (over the vertices), "max_time" (the largest
            L2 error over time), or an observable, which gets the errors as u and v.
        weak: Observables P, for the weak errors E P − E P_ref. They may use `probes` and the names
            in `observables`.
        variance_reduction: As in `simulate`. "auto" takes it for weak errors only.
    """
    with started(problem, end, Options(seed, solver, comm, checkpoint, progress)) as job:
        listed = [schemes] if isinstance(schemes, str | type) else schemes
        classes = list(dict.fromkeys(map(scheme_class, listed)))
        if (steps is None) == (refinements is None) or not classes:
            raise InputError("a convergence study needs a scheme, and either steps or refinements")
        if exact is not None and (reference or weak):
            raise InputError(
                "exact takes the place of a reference, and gives no weak errors", "exact"
            )
        weak_observables = labelled(weak)
        study = Study(
            schemes=classes,
            reference=scheme_class(reference) if reference else None,
            is_exact=exact is not None,
            end=float(end),
            step=step,
            samples=checks.count("samples", samples),
            design=_design(job, variance_reduction, bool(weak_observables)),
        )
        case = _case(job, study)
        if steps is not None:
            paths = study_paths.in_time(job, study, steps)
            case.fixed["convergence.steps"] = paths.sizes
        else:
            refinements = checks.count("refinements", refinements, most=30)
            paths = study_paths.in_space(job, study, refinements)
            case.fixed["convergence.refinements"] = refinements

        known = Wanted(observables or {}, probes)
        measured = _norms(job, case, norms, known, exact)
        strong = [
            StrongErrors(str(number), paths.loop, comparison, measured)
            for number, comparison in enumerate(paths.comparisons)
        ]
        in_mean = _weak(job, case, paths, weak_observables, known)
        job.note(*cautions.at_the_start(job.problem, job.hierarchy.levels[0]))
        job.begin(case)
        job.note(*_cautions(study, measured, weak_in_time=bool(in_mean) and steps is not None))
        longest = study.step if steps is None else max(paths.sizes)
        for scheme in classes:
            job.note(*cautions.about_step(paths.loop.finest, scheme, longest))
        if not study.is_exact and (study.reference or steps is not None):
            own_scheme = study.reference or scheme_class("trigonometric")
            job.note(*cautions.about_step(paths.loop.finest, own_scheme, study.step))
        ensemble = Ensemble(paths.loop, [*strong, *in_mean], job.layout)
        job.add("converge", ensemble)
        job.run(ensemble, study.samples, "converging")

        variable = "space" if steps is None else "time"
        series = []
        for number, scheme in enumerate(classes):
            own = _Observed(
                strong[number], in_mean[number] if in_mean else None, list(weak_observables)
            )
            series.append(
                _series(job, study, variable, scheme, np.array(paths.sizes), own, measured)
            )
        finest = paths.loop.finest.space
        return Convergence(
            variable=variable,
            series=series,
            reference={
                "size": finest.cells.diameter if steps is None else float(step),
                "dofs": finest.dofs,
            },
            samples=study.samples,
            beta=job.problem.beta if math.isfinite(job.problem.beta) else None,
            **job.finish(case),
        )


class _Observed(NamedTuple):
    strong: StrongErrors
    weak: WeakErrors | None
    weak_labels: list[str]


def _cautions(study: Study, norms: ErrorNorms, weak_in_time: bool) -> list[str]:
    notes = []
    if weak_in_time and study.reference is None:
        notes += [
            f"{scheme.name} has weak order 2 and the default reference, trigonometric, only 1, so "
            f"these weak errors may be mostly the reference's; give reference = '{scheme.name}'"
            for scheme in study.schemes
            if scheme in (Strang, Gautschi, DriftPreserving)
        ]
    if study.is_exact and set(norms.names) - {"u", "v", *BUILT_IN}:
        notes.append(
            "a norm of one's own gets u minus the interpolant of the exact solution; unlike the "
            "built-in norms, it leaves out the error of that interpolant, which is as large"
        )
    return notes


def _design(job: Job, variance_reduction: str, has_weak: bool) -> Design:
    name = checks.choice("variance_reduction", variance_reduction, ("auto", *NAMES))
    if name != "auto":
        return Design(name)
    return Design("sobol-mirror-rest") if has_weak and is_random(job.problem) else INDEPENDENT


def _case(job: Job, study: Study) -> Case:
    used = [*study.schemes, *filter(None, [study.reference])]
    case = Case(job.problem, study.end, study.step, job.seed, job.hierarchy.solver, used)
    case.fixed["convergence.schemes"] = [scheme.name for scheme in study.schemes]
    if study.reference:
        case.fixed["convergence.reference"] = study.reference.name
    if study.design != INDEPENDENT:
        case.fixed["sampling.variance_reduction"] = study.design.name
    case.free["sampling.samples"] = study.samples
    return case


def _norms(
    job: Job, case: Case, asked: Asked, known: Wanted, exact: FormulaLike | None
) -> ErrorNorms:
    built_in, own = [], {}
    for label, given in labelled(asked).items():
        word = given.strip().lower().replace("-", "_") if isinstance(given, str) else None
        if word in BUILT_IN:
            built_in.append(word)
        elif word != "l2":
            own[label] = known.observables.get(given, given) if isinstance(given, str) else given
    if taken := set(own) & {"u", "v", *BUILT_IN}:
        raise InputError(f"norms: '{taken.pop()}' needs a name of its own", "norms")
    norms = ErrorNorms(job.hierarchy, list(dict.fromkeys(built_in)), own, exact, known)
    if norms.reads_known:  # only then, so that older checkpoints still match
        case.wanted = known
    if built_in or own:
        case.fixed["convergence.norms"] = norms.names[2:]
        case.asked |= {f"{label} (norm)": given for label, given in own.items()}
    if norms.exact is not None:
        case.fixed["convergence.exact"] = norms.exact.u.text
        case.asked["exact"] = cast("Observable", exact if callable(exact) else str(exact))
    return norms


def _weak(
    job: Job, case: Case, paths: CoupledPaths, asked: dict[str, Observable], known: Wanted
) -> list[WeakErrors]:
    if not asked:
        return []
    wanted, names = with_asked(known, asked)
    case.wanted = known
    case.asked |= asked
    case.fixed["convergence.weak"] = list(asked)
    observables = [Observables(level, wanted) for level in job.hierarchy.levels]
    return [
        WeakErrors(str(number), paths.loop, comparison, observables, names)
        for number, comparison in enumerate(paths.comparisons)
    ]


def _series(
    job: Job,
    study: Study,
    variable: str,
    scheme: type[Scheme],
    sizes: Array,
    observed: _Observed,
    norms: ErrorNorms,
) -> Series:
    squares = observed.strong.means(job.layout)
    u_size2, v_size2 = observed.strong.sizes2(job.layout)
    size2 = float(np.fmax(u_size2, v_size2 * study.step**2))  # u may be near 0, but then v is not
    lost = fitting.diverged(
        squares, size2, knows_v=norms.exact is None or norms.exact.v is not None
    )
    errors = {name: fitting.strong(sizes, means, lost) for name, means in squares.items()}
    u, v = errors.pop("u"), errors.pop("v")
    differences = observed.weak.means(job.layout).values() if observed.weak else ()
    series = Series(
        scheme=scheme.name,
        sizes=sizes,
        diverged=lost,
        u_error=u.error,
        u_error_stderr=u.stderr,
        u_covariance=u.covariance,
        v_error=v.error,
        v_error_stderr=v.stderr,
        v_covariance=v.covariance,
        rate=u.rate,
        rate_stderr=u.rate_stderr,
        expected_rate=getattr(expected_rates(job.problem, scheme), variable),
        v_rate=v.rate,
        v_rate_stderr=v.rate_stderr,
        v_expected_rate=getattr(expected_rates(job.problem, scheme, velocity=True), variable),
        norms=errors,
        weak={
            label: fitting.weak(sizes, means, lost, is_random(job.problem))
            for label, means in zip(observed.weak_labels, differences, strict=True)
        },
    )
    against = "the exact solution" if study.is_exact else "the reference"
    job.note(*fitting.cautions(series, size2, against, variable))
    return series
