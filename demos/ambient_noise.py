"""A Green's function from the correlation of ambient noise, in SI units.

    d(u_t) + γ(x) u_t dt − c²Δu dt = √(2Tγ(x)) η dt,   c = 3000 m/s,   absorbing sides

Receivers stand in a quiet clearing, where γ = 0. The ground around it damps the waves, and shakes
with a noise η that has a short correlation time. No shot is fired. Yet the covariance of the
velocities at A and, a time s later, at B is T times the velocity at B after a unit impulse at A.

    mpiexec -n 2 python demos/ambient_noise.py [FOLDER] [--small]
"""

import warnings

import numpy as np
from common import ROOT, SMALL, new_figure, on_grid, report, save_figure
from scipy.special import j0

import dolfin_swe as swe

speed, strength, memory = 3000.0, 3e-7, 0.02  # c in m/s, T in m⁴/s², and η's time in s
half, clearing, width = 2400.0, 900.0, 150.0  # in m: the domain, the clearing, a receiver
offsets = np.arange(0, 1501, 150.0)  # of the receivers from the first, in m
cells, step, samples, end = (32, 1 / 40, 32, 15) if SMALL else (48, 1 / 60, 32, 75)
h = 2 * half / cells

gamma = f"30*min(max(sqrt(x^2 + y^2) - {clearing}, 0)/{half - clearing}, 1)^2"  # in 1/s
ground = swe.Problem(
    swe.meshes.rectangle(cells, [[-half, -half], [half, half]]),
    speed=speed,
    damping=gamma,
    g=f"sqrt(2*{strength}*{gamma})",
    noise=swe.noise.White(correlation_time=memory),
    absorbing=["left", "right", "bottom", "top"],
)
places = offsets - offsets[-1] / 2


def receivers(state):
    """The velocity, averaged over a Gaussian patch around each receiver."""
    x, y = state.x[:2]
    patches = np.exp(-((x - places[:, None]) ** 2 + y**2) / (2 * width**2))
    local = h**2 / (2 * np.pi * width**2) * patches @ state.v
    return state.sum(local[:, None])  # over the ranks, in case they share the mesh


# Nothing holds the mean of u, so its norm has no equilibrium. The velocities have one.
warnings.filterwarnings("ignore", ".*the mean of u_norm2 still changes")
time = {"step": step, "scheme": "strang", "solver": swe.Solver(mass="lumped")}
result = swe.simulate(
    ground,
    end=end,
    samples=samples,
    observables={"first": lambda state: receivers(state)[0], "all": receivers},
    after=5,
    correlate=[["first", "all"]],
    max_lag=0.8,
    **time,
)
(covariance,) = result.correlations
lags, measured, stderr = covariance.lags, covariance.mean / strength, covariance.stderr / strength


def green(distance, lag):
    """∂G/∂t of the endless plane in 1/m², as the patches and the noise's spectrum smooth it."""
    k, dk = np.linspace(0, 5 / width, 2000, retstep=True)
    weights = k * dk / (2 * np.pi) * np.exp(-((k * width) ** 2)) / (1 + (speed * k * memory) ** 2)
    return (np.cos(speed * np.outer(lag, k)) * weights) @ j0(np.outer(k, distance))


exact = green(offsets, lags)
peak = exact[:, 4].argmax(), 4
name = f"∂G/∂t in 1/m², at {offsets[4]:g} m and {lags[peak[0]]:.3f} s"
# The grid slows the short waves, which lowers the peak.
report(name, measured[peak], stderr[peak], exact[peak], tolerance=0.11 if SMALL else 0.06)

if ROOT:
    figure = new_figure(10, 4.2)
    view, section = figure.subplots(1, 2, width_ratios=[1, 1.15])
    u = on_grid(swe.sample_path(ground, 0, end=5, **time).u)[-1]
    u = 1e6 * (u - u.mean())
    image = view.imshow(
        u, "BrBG", origin="lower", extent=(-half, half) * 2, interpolation="bicubic"
    )
    image.set_clim(-3 * u.std(), 3 * u.std())
    figure.colorbar(image, label="u in µm", shrink=0.8)
    circle = clearing * np.exp(2j * np.pi * np.linspace(0, 1, 100))
    view.plot(circle.real, circle.imag, "k--", linewidth=1)
    view.plot(places, 0 * places, "v", color="crimson", markersize=5)
    view.set(xlabel="x in m", ylabel="y in m", title="the noise, the clearing and the receivers")

    fine = np.linspace(0, lags[-1], 200)
    gain = 130 / exact.max(axis=0)
    traces = offsets + gain * measured
    for offset, trace in zip(offsets, traces.T, strict=True):
        section.fill_between(lags, offset, trace, color="crimson", alpha=0.45, linewidth=0)
    lines = section.plot(fine, offsets + gain * green(offsets, fine), "k", linewidth=0.8)
    section.legend(
        [section.collections[0], lines[0]], ["from the noise", "exact"], loc="upper left", ncols=2
    )
    section.set(xlabel="lag in s", ylabel="distance in m", xlim=(0, lags[-1]), ylim=(-80, 1850))
    section.set_title("the pulse that was never sent")
    save_figure(figure, "green.png")
