"""Springs and dashpots at a point."""

import re

import numpy as np
import pytest
from support import SINES, grid

import dolfin_swe as swe


def test_an_explicit_dashpot_is_warned_of_and_the_named_step_will_do():
    problem = swe.Problem(grid(1, 8), g=0, dirichlet="none", v0=1, sources={"at": 1, "f": "-v"})

    def run(steps, scheme="crank-nicolson"):
        result = swe.simulate(problem, 1, 1 / steps, 1, scheme=scheme)
        return result.observables["energy"].mean[-1], result.warnings

    _, (note,) = run(32)
    assert "point source" in note and not run(4, "strang")[1]
    energy, notes = run(np.ceil(1 / float(re.search(r"below (\S+)", note)[1])))
    assert energy == pytest.approx(1 / 4, rel=0.02) and not notes


def test_an_estimate_with_a_dashpot():
    # It passes ⅔ of each half of the wave and reflects −⅓, so a third is left after one passage.
    problem = swe.Problem(grid(1, 4), g=0, u0=SINES[0], sources=[{"at": 0.5, "f": "-v"}])
    found = swe.estimate(problem, 1, 1 / 4, "energy", relative_tolerance=0.01)
    assert found.converged and found.value == pytest.approx(np.pi**2 / 36, rel=0.02)


@pytest.mark.parametrize("scheme", ["strang", "trigonometric"])
@pytest.mark.parametrize(
    ("force", "end", "work"),
    [
        ({"dirichlet": "left", "flux": {"right": "sin(pi*t)^2"}}, 1, 3 / 8),
        ({"sources": [{"at": 0.5, "f": "sin(pi*t)^2"}]}, 0.5, 3 / 32),
    ],
)
def test_a_force_on_a_point_does_its_work_at_a_step_of_many_cells(force, end, work, scheme):
    result = swe.simulate(swe.Problem(grid(1, 512), g=0, **force), end, 1 / 32, 1, scheme=scheme)
    slack = 0.01 if scheme == "strang" else 0.1
    assert result.observables["energy"].mean[-1] == pytest.approx(work, rel=slack)


def test_the_energy_that_is_missed_beside_a_wall_counts_as_bias():
    problem = swe.Problem(grid(1, 4), g=0, damping=6, sources=[{"at": 0.01, "f": 10}])
    found = swe.estimate(problem, 4, 1 / 4, "energy", 0.02, max_levels=5)
    assert abs(found.value - 50 * 0.01 * 0.99) > 0.02 and not found.converged


def test_a_ufunc_does_not_say_what_it_is_a_function_of():
    with pytest.raises(swe.InputError, match="function of t or of u"):
        swe.Problem(grid(1, 4), sources=[swe.Source(0.3, np.sin)])
