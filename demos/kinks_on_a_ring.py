"""Kibble–Zurek: a slower quench leaves fewer kinks on a ring.

    d(u_t) + u_t dt − u_xx dt = (ε(t) u − u³) dt + √(2T) dW,   white noise,   T = 1e-8

ε rises through 0 at the rate 1/τ, and each stretch of the ring falls into one of the wells ±√ε.
Times are counted from that moment, in units of √τ. While u is small it is Gaussian, and the mean
number of its zeros is known exactly. Then they freeze into kinks, fewer like τ^(−1/4).

    mpiexec -n 2 python demos/kinks_on_a_ring.py [FOLDER] [--small]
"""

import numpy as np
from common import ROOT, SMALL, new_figure, on_grid, report, save_figure
from linear_theory import mode_variances

import dolfin_swe as swe

length, cells, temperature = 512, 512 if SMALL else 1024, 1e-8
quench_times, samples = ([256], 32) if SMALL else ([64, 256, 1024, 4096], 256)
ring, h = swe.meshes.interval(cells, (0, length)), length / cells
vertices = h * np.arange(cells)


def quench(tau):
    """The problem and its times, from 2√τ before the transition to 7√τ after it."""
    problem = swe.Problem(
        ring,
        periodic=["x"],
        f="(t - 2*sqrt(tau))/tau*u - u^3",
        g=np.sqrt(2 * temperature),
        damping=1,
        parameters={"tau": tau},
    )
    solver = swe.Solver(mass="lumped")
    return problem, {"end": 9 * np.sqrt(tau), "step": 1 / 4, "scheme": "strang", "solver": solver}


def zeros(state):
    positive = state.at_points(vertices) > 0
    return np.sum(positive != np.roll(positive, 1, axis=0), axis=0)


def theory(tau, times):
    """The mean number of zeros without the cubic term."""

    def drive(t):
        return (t - 2 * np.sqrt(tau)) / tau

    k = 2 * np.pi * np.fft.fftfreq(cells, h)
    spectrum = mode_variances((2 / h * np.sin(k * h / 2)) ** 2, drive, times)
    # Rice's formula on a grid: neighbours with the correlation ρ differ in sign with arccos(ρ)/π.
    return cells * np.arccos(spectrum @ np.cos(k * h) / spectrum.sum(axis=1)) / np.pi


runs = {}
for tau in quench_times:
    problem, time = quench(tau)
    every = round(np.sqrt(tau))  # four records in each √τ
    result = swe.simulate(problem, samples=samples, every=every, observables={"n": zeros}, **time)
    count, clock = result.observables["n"], result.times[1:] / np.sqrt(tau) - 2
    runs[tau] = (count.mean[1:], count.stderr[1:], theory(tau, result.times[1:]))

mean, stderr, linear = runs[256]
early = np.searchsorted(clock, 3)
report("zeros at 3√τ, for τ = 256", mean[early], stderr[early], linear[early])

if ROOT:
    figure = new_figure(11)
    history, counts, law = figure.subplots(1, 3, width_ratios=[1.6, 1, 1])
    problem, time = quench(256)
    u = on_grid(swe.sample_path(problem, 0, every=2, **time).u)[1:]
    u /= np.sqrt(np.mean(u**2, axis=1, keepdims=True))
    history.imshow(
        u, "RdBu_r", clim=(-2, 2), origin="lower", extent=(0, length, -2, 7), aspect="auto"
    )
    history.set(xlabel="x", ylabel="time / √τ", title="u / rms(u) in one quench, τ = 256")
    for tau, (mean, stderr, linear) in runs.items():
        (dots,) = counts.semilogy(clock, mean, ".", label=f"τ = {tau}")
        counts.plot(clock, linear, "k", linewidth=0.6)
        law.errorbar(tau, mean[-1], 2 * stderr[-1], fmt="o", color=dots.get_color())
        print(f"τ = {tau}: {mean[-1]:.2f} ± {stderr[-1]:.2f} kinks at the end")
    counts.set(xlabel="time / √τ", title="zeros, and Rice's formula (lines)")
    counts.legend()
    taus = np.array([45, 5800])
    law.loglog(taus, runs[256][0][-1] * (taus / 256) ** -0.25, "k--", lw=1, label="slope −1/4")
    law.set(xlabel="quench time τ", title="kinks at the end")
    law.set_yticks([4, 6, 8, 12, 16], ["4", "6", "8", "12", "16"])
    law.set_yticks([], minor=True)
    law.legend()
    save_figure(figure, "kinks.png")
