"""Laws in time: their spectra, and one that the package does not know."""

import numpy as np
import pytest
from comparing import assert_equal, stop_after
from support import deviations, grid

import dolfin_swe as swe
from dolfin_swe.model.noise.ornstein_uhlenbeck import OrnsteinUhlenbeck
from dolfin_swe.model.noise.process import Process, WhiteInTime
from dolfin_swe.stepping import draws


class TwoScales(Process):
    """The sum of two independent forces with correlation times."""

    blocks = ("slow", "fast")
    drivers = 4
    parts = OrnsteinUhlenbeck(1.0), OrnsteinUhlenbeck(0.1)
    memory = parts[0].memory

    def start(self, normals):
        return [part.start([x])[0] for part, x in zip(self.parts, normals, strict=True)]

    def advance(self, state, dW, duration):
        (slow,), first = self.parts[0].advance(state[:1], dW[:2], duration)
        (fast,), second = self.parts[1].advance(state[1:], dW[2:], duration)
        return [slow, fast], first + second

    def spectrum(self, omega):
        return sum(part.spectrum(omega) for part in self.parts)


def free_string(process, monkeypatch):
    monkeypatch.setattr(draws, "process_of", lambda _: process)
    return swe.Problem(grid(1, 2), dirichlet="none")


@pytest.mark.parametrize("process", [WhiteInTime(), OrnsteinUhlenbeck(0.5), TwoScales()])
def test_the_impulse_has_the_variance_that_the_spectrum_gives(process, monkeypatch):
    omega = np.arange(0.005, 5000, 0.01)
    exact = 0.01 / np.pi * (process.spectrum(omega) * np.sinc(omega / 2 / np.pi) ** 2).sum()
    problem, options = free_string(process, monkeypatch), {"observables": {"p2": "integral(v)^2"}}
    found = swe.simulate(problem, 1, 1 / 64, 8192, every=64, **options).observables["p2"]
    assert deviations(found, exact) < 4 < deviations(found, 1.15 * exact)


def test_a_new_law_stops_and_resumes(monkeypatch, tmp_path):
    problem = free_string(TwoScales(), monkeypatch)

    def run(**options):
        options |= {"first_time": {"fast": "integral(v) > 1"}, "stop": "fast"}
        return swe.simulate(problem, 4, 1 / 64, 4, variance_reduction="sobol-mirror", **options)

    whole = run()
    with monkeypatch.context() as patch, pytest.raises(swe.Interrupted):
        stop_after(patch, 20)
        run(checkpoint=swe.Checkpoint(tmp_path, 1e-9))
    assert whole.first_times["fast"].reached
    assert_equal(run(checkpoint=swe.Checkpoint(tmp_path, resume=True)), whole, 1e-12)


@pytest.mark.parametrize(
    ("lacks", "design"), [("is_symmetric", "mirror"), ("is_gaussian", "sobol")]
)
def test_a_variance_reduction_that_would_bias_a_law_is_refused(lacks, design, monkeypatch):
    process = TwoScales()
    setattr(process, lacks, False)
    problem = free_string(process, monkeypatch)
    swe.simulate(problem, 1, 0.5, 2, variance_reduction=({"mirror", "sobol"} - {design}).pop())
    with pytest.raises(swe.InputError, match="would bias this noise"):
        swe.simulate(problem, 1, 0.5, 2, variance_reduction=design)
