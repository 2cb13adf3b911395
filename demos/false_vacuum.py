"""Escape from a false vacuum: how long until heat makes a bubble that grows?

    d(u_t) + u_t dt − u_xx dt = −V′(u) dt + √(2T) dW,   V = u²/2 − u³/3 + 0.15 u⁴/4,   on a ring

The field starts in the shallow well at 0, and has escaped once it passes 4 anywhere, on its way to
the deep well at 5.4. The mean time has no closed form, so it is checked against a few lines of
NumPy on the same grid, with another scheme and other random numbers.

    mpiexec -n 2 python demos/false_vacuum.py [FOLDER] [--small]
"""

import numpy as np
from common import ROOT, SMALL, new_figure, on_grid, report, save_figure

import dolfin_swe as swe

length, cells, step = 32, 64, 1 / 8
temperatures, samples = ([0.4], 400) if SMALL else ([0.4, 0.33, 0.28], 2000)
time = {"step": step, "scheme": "strang", "solver": swe.Solver(mass="lumped")}


def heated(temperature, stretch=1):
    return swe.Problem(
        swe.meshes.interval(stretch * cells, (0, stretch * length)),
        periodic=["x"],
        potential="u^2/2 - u^3/3 + 0.15*u^4/4",
        g=np.sqrt(2 * temperature),
        damping=1,
    )


def by_hand(temperature):
    """Escape times from finite differences and the Langevin scheme BAOAB."""
    rng, h, decay = np.random.default_rng(0), length / cells, np.exp(-step)
    u, v, times, t = np.zeros((samples, cells)), np.zeros((samples, cells)), [], 0.0
    while len(u):
        laplacian = (np.roll(u, 1, axis=1) - 2 * u + np.roll(u, -1, axis=1)) / h**2
        v += step * (laplacian - u * (1 - u + 0.15 * u * u))
        u += step / 2 * v
        v = decay * v + np.sqrt((1 - decay**2) * temperature / h) * rng.standard_normal(v.shape)
        u += step / 2 * v
        t += step
        out = u.max(axis=1) > 4
        times += [t] * out.sum()
        u, v = u[~out], v[~out]
    return np.array(times)


wanted = {"first_time": {"escape": "max(u) > 4"}, "stop": "escape", "every": 40}
results = [swe.simulate(heated(T), 4000, samples=samples, **wanted, **time) for T in temperatures]

if ROOT:
    figure = new_figure()
    history, curves = figure.subplots(1, 2, width_ratios=[1.3, 1])
    for temperature, result in zip(temperatures, results, strict=True):
        escape, other = result.first_times["escape"], by_hand(temperature)
        # Both means are random, so the error is that of their difference.
        stderr = np.hypot(escape.stderr, other.std(ddof=1) / np.sqrt(samples))
        report(f"mean escape time at T = {temperature}", escape.mean, stderr, other.mean())
        curves.semilogy(result.times, escape.survival, ".", label=f"T = {temperature}")
        left = np.mean(other > result.times[:, None], axis=1)
        curves.plot(result.times, left, "k", linewidth=0.7)
    curves.set(xlim=(0, 3 * escape.mean), ylim=(0.02, 1.1), xlabel="t")
    curves.set_title("not yet escaped (lines: NumPy)")
    curves.legend()

    u = on_grid(swe.sample_path(heated(0.28, stretch=8), 0, end=80, every=2, **time).u)
    image = history.imshow(
        u, "inferno", origin="lower", extent=(0, 8 * length, 0, 80), aspect="auto"
    )
    figure.colorbar(image, label="u")
    history.set(xlabel="x", ylabel="t", title="bubbles on a longer ring, at T = 0.28")
    save_figure(figure, "escape.png")
