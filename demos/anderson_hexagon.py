"""The hyperbolic Anderson model on a hexagon, with an animation of one sample.

    d(u_t) − Δu dt = 15 u dW,   Q = Λ_h^-1,   u = 0 on the boundary

The noise has mean zero and the equation is linear, so E u is the wave without noise, while single
samples grow peaks.

    mpiexec -n 2 python demos/anderson_hexagon.py [FOLDER] [--small]
"""

import numpy as np
from common import FOLDER, ROOT, SMALL, report

import dolfin_swe as swe

corners = [[np.cos(angle), np.sin(angle)] for angle in np.pi / 3 * np.arange(6)]
mesh = swe.meshes.polygon(corners, size=0.25 if SMALL else 0.05)
bump = "max(0, 1 - 2*(x^2 + y^2))^3"
problem = swe.Problem(mesh, g="15*u", u0=bump, noise=swe.noise.Laplacian(s=1))
time = {"end": 1.0, "step": 1 / 8 if SMALL else 1 / 64}

result = swe.simulate(problem, samples=400, seed=1, probes=[[0.6, 0]], **time)
swe.save(result, FOLDER, overwrite=True)

calm = swe.simulate(swe.Problem(mesh, g=0, u0=bump), samples=1, probes=[[0.6, 0]], **time)
probe = result.observables["probe_0"]
report("E u(0.6, 0)", probe.mean[-1], probe.stderr[-1], calm.observables["probe_0"].mean[-1])

if ROOT:
    from matplotlib.animation import FuncAnimation
    from matplotlib.figure import Figure

    path = swe.sample_path(problem, 0, seed=1, every=2, **time)
    space = path.u[0].function_space
    x, y, _ = space.tabulate_dof_coordinates().T
    figure = Figure(figsize=(4.5, 3.6))
    axes = figure.add_subplot(aspect="equal")
    surface = axes.tripcolor(
        x, y, space.dofmap.list, 0 * x, shading="gouraud", cmap="RdBu_r", clim=(-1, 1)
    )
    figure.colorbar(surface)

    def draw(frame):
        surface.set_array(path.u[frame].x.array)
        axes.set_title(f"sample 0, t = {path.times[frame]:.2f}")

    FuncAnimation(figure, draw, len(path.times)).save(FOLDER / "sample.gif", "pillow", fps=10)
