"""Vortices of a complex field ψ = a + ib on a torus, after a sudden quench.

    d(ψ_t) + ψ_t dt − Δψ dt = (1 − |ψ|²) ψ dt + 1e-4 (dW₁ + i dW₂),   Matérn noise

Weak noise tips ψ off the top of the potential, in another direction at each place. While ψ is
small it is Gaussian, and has ⟨k²⟩/4π zeros in a unit of area (Halperin), where ⟨k²⟩ is the mean
over its spectrum. The zeros become vortices, which then annihilate in pairs.

    mpiexec -n 2 python demos/vortices_on_a_torus.py [FOLDER] [--small]
"""

import numpy as np
from common import ROOT, SMALL, new_figure, on_grid, report, save_figure
from linear_theory import mode_variances

import dolfin_swe as swe

side, cells, samples, end = (32, 48, 16, 20) if SMALL else (64, 96, 64, 60)
length, smoothness = 2.0, 3
problem = swe.Problem(
    swe.meshes.rectangle(cells, [[0, 0], [side, side]]),
    fields=["a", "b"],
    periodic=["x", "y"],
    potential="(a^2 + b^2 - 1)^2/4",
    g=1e-4,
    damping=1,
    noise=swe.noise.Matern(length=length, smoothness=smoothness),
)
time = {
    "end": end,
    "step": 1 / 4,
    "every": 8,
    "scheme": "strang",
    "solver": swe.Solver(mass="lumped"),
}
axis = side / cells * np.arange(cells)
vertices = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def windings(psi):
    """How often the phase turns around each square of the grid; ψ has the shape (y, x, …)."""
    along_x, along_y = (np.angle(np.roll(psi, -1, axis) * psi.conj()) for axis in (1, 0))
    turn = along_x + np.roll(along_y, -1, 1) - np.roll(along_x, -1, 0) - along_y
    return np.round(turn / (2 * np.pi))


def vortices(state):
    psi = state.at_points(vertices, "a") + 1j * state.at_points(vertices, "b")
    return np.abs(windings(psi.reshape(cells, cells, -1))).sum(axis=(0, 1))


result = swe.simulate(problem, samples=samples, observables={"vortices": vortices}, **time)
times, count = result.times, result.observables["vortices"]

k = 2 * np.pi * np.fft.fftfreq(cells, side / cells)
k2 = k**2 + k[:, None] ** 2
early = times[1:11]
matern = (2 * smoothness / length**2 + k2) ** -(smoothness + 1)
spectrum = matern * mode_variances(k2, lambda t: 1, early)
halperin = side**2 / (4 * np.pi) * np.sum(k2 * spectrum, (1, 2)) / np.sum(spectrum, (1, 2))
report(f"vortices at t = {times[5]:g}", count.mean[5], count.stderr[5], halperin[4], tolerance=0.02)

if ROOT:
    from matplotlib import colormaps

    figure = new_figure(11, 3.7)
    *views, decay = figure.subplots(1, 3)
    path = swe.sample_path(problem, 0, **time)
    field = on_grid(path.u["a"]) + 1j * on_grid(path.u["b"])
    for view, frame in zip(views, (5, -1), strict=True):
        psi = field[frame]
        hue = colormaps["twilight"](np.angle(psi) / (2 * np.pi) + 0.5)[..., :3]
        view.imshow(hue, origin="lower", interpolation="bilinear")
        for sign, colour in ((1, "gold"), (-1, "cyan")):
            rows, columns = np.nonzero(windings(psi[:-1, :-1]) == sign)
            view.scatter(columns + 0.5, rows + 0.5, 28, colour, edgecolors="k", linewidths=0.7)
        view.set(xticks=[], yticks=[], title=f"the phase of ψ at t = {times[frame]:g}")
    decay.errorbar(times[1:], count.mean[1:], 2 * count.stderr[1:], fmt=".", label="measured")
    decay.plot(early, halperin, "k", linewidth=1, label="Halperin's formula")
    decay.set(xscale="log", yscale="log", xlabel="t", title="vortices and antivortices")
    for ticks, values in (
        (decay.set_xticks, [2, 5, 10, 20, 50]),
        (decay.set_yticks, [10, 30, 100]),
    ):
        ticks(values, map(str, values))
    decay.minorticks_off()
    decay.legend()
    save_figure(figure, "vortices.png")
