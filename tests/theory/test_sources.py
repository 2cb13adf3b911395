"""Springs and dashpots at a point."""

import re

import numpy as np
import pytest
from support import SINES, grid

import dolfin_swe as swe


def test_a_step_that_gains_energy_is_warned_of_and_the_named_one_does_not():
    problem = swe.Problem(
        grid(1, 64), g=0, dirichlet="left", u0=SINES[0], sources=[{"at": 1, "f": "-10*u"}]
    )

    def run(steps):
        result = swe.simulate(problem, 2, 2 / steps, 1, scheme="strang")
        energy = result.observables["energy"].mean
        return energy.max() / energy[0], result.warnings

    growth, (note,) = run(32)
    assert growth > 1.2 and "point source" in note
    growth, notes = run(np.ceil(2 / float(re.search(r"below (\S+)", note)[1])))
    assert growth < 1.01 and not notes


def test_an_estimate_with_a_dashpot():
    # It passes ⅔ of each half of the wave and reflects −⅓, so a third is left after one passage.
    problem = swe.Problem(grid(1, 4), g=0, u0=SINES[0], sources=[{"at": 0.5, "f": "-v"}])
    found = swe.estimate(problem, 1, 1 / 4, "energy", relative_tolerance=0.01)
    assert found.converged and found.value == pytest.approx(np.pi**2 / 36, rel=0.02)
