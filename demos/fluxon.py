"""A fluxon circles in an annular Josephson junction, and its speed is the junction's voltage.

    d(u_t) + γ u_t dt − u_xx dt = (b − sin u) dt + √(2γT) dW,   u(x + L) = u(x) + 2π

The bias current b pushes the fluxon, and the damping γ brakes it. They balance at the speed
(1 + (4γ/πb)²)^(−1/2) of McLaughlin and Scott, which holds to first order in b and γ, at T = 0.

    mpiexec -n 2 python demos/fluxon.py [FOLDER] [--small]
"""

import warnings

import numpy as np
from common import ROOT, SMALL, new_figure, on_grid, report, save_figure

import dolfin_swe as swe

length, damping, temperature = 20, 0.1, 0.02
cells, step, samples = (160, 1 / 8, 16) if SMALL else (320, 1 / 16, 32)
biases = [0.1] if SMALL else [0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3]

junction = swe.Problem(
    swe.meshes.interval(cells, (0, length)),
    periodic=["x"],
    jump={"x": "2*pi"},
    f="bias - sin(u)",
    g=np.sqrt(2 * damping * temperature),
    damping=damping,
    u0=f"4*atan(exp(x - {length / 2}))",
    parameters={"bias": 0.1},
)
# u grows with each lap, so its norm has no equilibrium. The speed has one.
warnings.filterwarnings("ignore", ".*the mean of u_norm2 still changes")
study = swe.sweep(
    junction,
    "bias",
    biases,
    end=300,
    step=step,
    samples=samples,
    scheme="strang",
    observables={"speed": "integral(v)/(2*pi)"},  # each lap adds 2π to u everywhere
    after=100,
    stride=8,
)
speed = study.table["speed (time average)"]


def balance(bias):
    return bias / np.hypot(bias, 4 * damping / np.pi)


at = biases.index(0.1)
report("speed at b = 0.1", speed.mean[at], speed.stderr[at], balance(0.1), tolerance=0.01)

if ROOT:
    figure = new_figure(9, 4.2)
    ring = figure.add_subplot(121, projection="polar")
    path = swe.sample_path(
        junction, 0, end=120, step=step, scheme="strang", every=round(0.25 / step)
    )
    angles = np.linspace(0, 2 * np.pi, cells + 1)
    glow = np.abs(np.sin(on_grid(path.u) / 2))
    ring.pcolormesh(angles, path.times, glow, cmap="magma", shading="gouraud", clim=(0, 1))
    ring.set(rorigin=-40, xticks=[], yticks=[], title="|sin(u/2)| on the ring; time runs outwards")

    curve = figure.add_subplot(122, xlabel="speed, or voltage × L/2π", ylabel="bias current b")
    fine = np.linspace(0, 0.33, 100)
    curve.plot(balance(fine), fine, "k", linewidth=1, label="McLaughlin and Scott")
    curve.errorbar(speed.mean, biases, xerr=2 * speed.stderr, fmt="o", color="C3", label="measured")
    curve.axvline(1, color="grey", linestyle=":", label="the speed of light in the junction")
    curve.set(xlim=(0, 1.05), ylim=(0, 0.33), title="the current–voltage curve")
    curve.legend()
    save_figure(figure, "fluxon.png")
