"""Estimates to a tolerance, against the continuous equation."""

import contextlib
import dataclasses
import time

import numpy as np
import pytest
from comparing import assert_equal
from known_answers import ORDINARY, QUESTIONS, additive, pumped
from support import SINES, command, grid, sets, strict_json

import dolfin_swe as swe
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.results.estimate_result import Choices
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.stepping.time_loop import TimeLoop


def test_the_coarsest_level_alone_misses_the_tolerance():
    estimate = ORDINARY["square"].ask(0, max_levels=1)
    assert abs(estimate.value - ORDINARY["square"].exact) > 4 * estimate.tolerance
    assert not estimate.converged and estimate.bias is None and "not met" in estimate.warnings[0]


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(
    ("dimension", "s", "scheme"),
    [(1, 0, "drift-preserving"), (2, 1.5, "trigonometric"), (3, 2, "trigonometric")],
)
def test_the_coarse_half_has_the_law_of_the_level_below(dimension, s, scheme, mass):
    problem = swe.Problem(grid(dimension, 2), g="1 + u", noise=swe.noise.Laplacian(s))
    options = {"scheme": scheme, "solver": swe.Solver(mass=mass)}
    rough = swe.simulate(problem, 0.5, 0.25, 64, **options).observables["u_norm2"].mean[-1]
    below, level = swe.estimate(
        problem,
        0.5,
        0.25,
        "u_norm2",
        rough / 40,
        1,
        max_levels=2,
        variance_reduction="none",
        **options,
    ).levels
    stderr = np.sqrt(level.coarse_variance / level.samples + below.fine_variance / below.samples)
    assert 0 < abs(level.coarse_mean - below.fine_mean) < 4 * stderr
    assert abs(1.3 * level.coarse_mean - below.fine_mean) > 4 * stderr
    assert level.consistency == pytest.approx(
        abs(level.coarse_mean - below.fine_mean) / (3 * stderr), rel=1e-3
    )


def test_levels_use_disjoint_streams():
    seen = []

    def spy(state):
        if len(state.u) == 3:
            seen.extend(state.norm2(state.u).round(12))
        return state.norm2(state.u)

    # Level 0 of this problem is the coarse half of level 1; modes need no projection between them.
    swe.estimate(
        swe.Problem(grid(1, 4), noise=swe.noise.Modes([SINES[0]])),
        1,
        1,
        spy,
        1,
        max_levels=2,
        variance_reduction="none",
    )
    drawn = [norm for norm in seen if norm]  # the state at rest is looked at once, too
    assert len(drawn) == len(set(drawn)) == 256 + 128


def test_a_time_limit_returns_what_there_is():
    estimate = swe.estimate(swe.Problem(grid(1, 4)), 1, 0.25, "u_norm2", 1e-5, max_seconds=1e-3)
    assert not estimate.converged and "time ran out" in estimate.warnings[0]
    assert estimate.levels[0].samples >= 256 and estimate.stderr > 0


def test_noise_without_a_limit_is_refused():
    with pytest.raises(swe.InputError, match="no limit"):
        swe.estimate(swe.Problem(grid(2, 4)), 1, 0.25, "u_norm2", 0.1)


def errors_over_seeds(name, seeds):
    """In tolerances, for the runs that claim to have converged."""
    question = QUESTIONS[name]
    estimates = [question.ask(seed) for seed in seeds]
    for each in estimates:
        assert each.converged or not question.attainable, each.warnings
        assert each.converged == (
            each.bias is not None and np.hypot(each.stderr, each.bias) <= each.tolerance
        )
        assert each.converged or any("was not met" in note for note in each.warnings)
    return np.array([(e.value - question.exact) / e.tolerance for e in estimates if e.converged])


SLOW = (
    "cube",
    "a rare event",
    "a rare payoff",
    "the variance of a short mode",
    "a short wave in 2D",
    "pumped short waves",
    "a shaken end",
    "a tabulated force",
    "a force that nearly balances",
)


@pytest.mark.parametrize("name", [name for name in QUESTIONS if name not in SLOW])
def test_known_answer(name):
    assert (np.abs(errors_over_seeds(name, [0])) < 4).all()


def test_root_mean_square_error_over_seeds():
    errors = np.concatenate([errors_over_seeds(n, range(10)) for n in ("Matern", "SI units")])
    assert 0.05 < np.sqrt(np.mean(errors**2)) < 1.2


@pytest.mark.full
@pytest.mark.parametrize("name", QUESTIONS)
def test_known_answer_over_seeds(name):
    errors = errors_over_seeds(name, range(20))
    if len(errors):
        rms, worst = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
        print(f"{name}: {len(errors)} converged, rms {rms:.2f} tolerances, worst {worst:.2f}")
        assert rms < 1.2 and worst < 4


def test_several_observables_to_a_relative_tolerance(tmp_path):
    problem = swe.Problem(grid(1, 4), noise=swe.noise.Laplacian(2), g=1e-6)
    asked = {"energy": "energy", "size": lambda state: state.norm2(state.u)}
    found = swe.estimate(problem, 1, 0.25, asked, relative_tolerance={"energy": 0.02, "size": 0.01})
    exact = {"energy": 1e-12 / 180, "size": 1e-12 * additive(1, 2)}
    assert found.converged and list(found.answers) == list(exact)
    for name, share in (("energy", 0.02), ("size", 0.01)):
        assert found[name].tolerance == pytest.approx(share * found[name].value)
        assert abs(found[name].value - exact[name]) < 3 * found[name].tolerance
    swe.save(found, tmp_path)
    assert_equal(swe.load(tmp_path), found, 0)


def test_what_the_user_gives_is_honoured():
    given = {"scheme": "trigonometric", "variance_reduction": "mirror"}
    solver = swe.Solver(mass="consistent", tolerance=1e-9)
    question = dataclasses.replace(ORDINARY["Klein-Gordon"], tolerance=0.05)
    found = question.ask(0, solver=solver, adapt_levels=False, extrapolate=False, **given)
    assert found.choices == Choices("trigonometric", "consistent", 1e-9, "mirror", "mirror", 0, 0)
    assert [level.step for level in found.levels[:3]] == [0.25, 0.125, 0.0625]
    assert found.value == pytest.approx(sum(level.mean for level in found.levels))
    chosen = ORDINARY["Klein-Gordon"].ask(0).choices
    assert (chosen.scheme, chosen.mass) == ("strang", "lumped") and chosen.solver_tolerance > 1e-9


def test_a_step_that_blows_up_is_shortened():
    problem = swe.Problem(grid(1, 4), potential="25*u^4", u0="2*sin(pi*x)", g=0)
    with pytest.raises(swe.BlowUp):
        swe.simulate(problem, 2, 0.25, 1, scheme="strang")
    found = swe.estimate(problem, 2, 0.25, "energy", relative_tolerance=0.01)
    assert found.converged and found.value == pytest.approx(np.pi**2 + 150, rel=0.02)


@pytest.fixture
def now(monkeypatch):
    """A clock that counts work, so that a test does not depend on the machine."""
    now, travel, add_level = [0.0], TimeLoop.travel, Hierarchy.add_level

    def built(hierarchy, demand):
        level = add_level(hierarchy, demand)
        now[0] += 4e-5 * level.space.cells.total
        return level

    def counted(loop, batch, stretch):
        travel(loop, batch, stretch)
        now[0] += 1e-6 * loop.finest.space.dofs * len(batch.samples) * (batch.tick - stretch.first)

    monkeypatch.setattr(TimeLoop, "travel", counted)
    monkeypatch.setattr(Hierarchy, "add_level", built)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    return now


def test_a_time_limit_gives_a_balanced_answer(now):
    found = swe.estimate(swe.Problem(grid(1, 4)), 1, 0.25, "u_norm2", 1e-7, max_seconds=10)
    assert not found.converged and "time ran out" in found.warnings[0]
    assert 2 < now[0] < 10.1
    assert 0.1 < found.stderr / found.bias < 10
    assert abs(found.value - 1 / 12) < 4 * np.hypot(found.stderr, found.bias) < 0.05 / 12


def test_a_time_limit_builds_no_level_that_it_cannot_use(now):
    """By this clock, the third level's set-up alone takes 7.9 s."""
    problem = swe.Problem(grid(3, 8), noise=swe.noise.Laplacian(2))
    found = swe.estimate(problem, 1, 0.25, "u_norm2", 1e-12, max_seconds=2)
    assert 1.5 < now[0] < 2.1
    assert found.bias is None and "time ran out" in found.warnings[0]
    assert found.levels[0].samples > 64  # the time went to samples


def test_an_infinite_energy_does_not_spoil_the_observable_beside_it():
    problem, both = swe.Problem(grid(1, 4)), ["u_norm2", "energy"]
    found = swe.estimate(problem, 1, 0.25, both, relative_tolerance=0.01)
    assert found["energy"].bias is None and "this rough" in found.warnings[0]
    assert found.bias is not None and np.hypot(found.stderr, found.bias) <= found.tolerance
    assert abs(found.value - 1 / 12) < 3 * found.tolerance
    assert not found.converged and len(found.warnings) == 1


def test_the_energy_of_rough_noise_is_not_left_to_a_lumped_mass():
    """With that mass its bias changes sign, and the corrections vanish where it is largest."""
    waves = (np.pi * np.arange(1, 2000)) ** 2
    trace = ((waves[:, None] + waves) ** -1.5).sum()
    problem = swe.Problem(grid(2, 4), noise=swe.noise.Laplacian(1.5))
    ask = {"relative_tolerance": 0.05, "max_levels": 3}
    found = swe.estimate(problem, 1, 0.25, "energy", **ask)
    assert found.choices.mass == "consistent"
    assert abs(found.value - trace / 2) < 3 * np.hypot(found.stderr, found.bias) < trace / 2
    lumped = swe.estimate(problem, 1, 0.25, "energy", solver=swe.Solver(mass="lumped"), **ask)
    assert lumped.bias is None and "into view" in lumped.warnings[0]


def test_several_observables_from_a_case_file(case, tmp_path):
    goal = sets('estimate.observable=["u_norm2", "probe_0"]', "estimate.tolerance=[0.01, 0.05]")
    output, _ = command("estimate", case, "-o", tmp_path, *goal)
    assert "E[probe_0]" in output and "strang scheme" in output and "was met" in output
    assert strict_json(tmp_path / "estimate.json")["others"][0]["tolerance"] == 0.05


@pytest.mark.full
def test_the_stored_value_of_the_pumped_waves():
    assert pumped() == pytest.approx(QUESTIONS["pumped short waves"].exact, rel=1e-3)


def test_an_estimate_that_is_paused_in_its_check_ends_alike(tmp_path, monkeypatch):
    question = dataclasses.replace(QUESTIONS["a mode that ends beside a vertex"], tolerance=0.004)
    whole, run, paused = question.ask(0), Job.run, []

    def pausing(job, ensemble, samples, label, patient=False):
        finished = run(job, ensemble, samples, label, patient)
        if samples == 128 and label == "checking" and job.plan not in paused:
            paused.append(job.plan)
            job.save()
            raise swe.Interrupted
        return finished

    monkeypatch.setattr(Job, "run", pausing)
    for _ in range(10):
        with contextlib.suppress(swe.Interrupted):
            found = question.ask(0, checkpoint=swe.Checkpoint(tmp_path, resume=True))
            break
    assert paused and found.converged
    assert_equal(found, whole)
