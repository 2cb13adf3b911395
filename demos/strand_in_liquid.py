"""A strand in a liquid: how likely are two distant points of it to come close?

Each of the three components p, q, r of the strand's displacement u obeys, with its own noise,

    d(u_t) + 2 u_t dt − u_xx dt = 3 dW,   white noise,   u_x = 0 at both free ends.

At rest the strand lies along the x axis, so the points a and b are (b − a, 0, 0) + u(b) − u(a)
apart. The equation is linear, so that vector is Gaussian, and the chance of contact at one time
is known. The chance of contact at any time up to then needs the paths.

    mpiexec -n 2 python demos/strand_in_liquid.py [FOLDER] [--small]
"""

import numpy as np
import scipy.stats
from common import FOLDER, ROOT, SMALL, report

import dolfin_swe as swe

a, b, reach, samples = 0.25, 0.75, 0.3, 10_000
cells = 16 if SMALL else 64


def touching(state):
    gap = state.at(b) - state.at(a)  # a row for each field
    gap[0] += b - a
    return np.linalg.norm(gap, axis=0) < reach


mesh = swe.meshes.interval(cells)
problem = swe.Problem(mesh, fields=["p", "q", "r"], g=3, damping=2, dirichlet="none")
result = swe.simulate(
    problem,
    4.0,
    1 / (2 * cells),
    samples,
    scheme="strang",
    observables={"touching": touching},
    keep_values=True,
)
times, contact = result.times, result.observables["touching"]
now = contact.mean
so_far = np.logical_or.accumulate(contact.values, axis=1).mean(axis=0)

variance = 3**2 * (b - a) / (2 * 2)  # of each component in equilibrium: g²(b − a)/(2 damping)
exact = scipy.stats.ncx2.cdf(reach**2 / variance, 3, (b - a) ** 2 / variance)
report("chance of contact at t = 4", now[-1], np.sqrt(exact * (1 - exact) / samples), exact)

if ROOT:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(5.5, 4), layout="constrained").add_subplot(
        xlabel="t", ylabel="probability"
    )
    for p, label in ((so_far, "in contact at a recorded time up to t"), (now, "in contact at t")):
        axes.plot(times, p, label=label)
        axes.fill_between(
            times, *(p + np.outer([-2, 2], np.sqrt(p * (1 - p) / samples))), alpha=0.3
        )
    axes.axhline(exact, color="k", linestyle="--", linewidth=1, label="at t, in equilibrium")
    axes.legend()
    FOLDER.mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(FOLDER / "contact.png")
