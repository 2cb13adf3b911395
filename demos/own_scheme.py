"""One's own scheme in a convergence study.

    d(u_t) − u_xx dt = −sin(u) dt + (1 + u) dW,   Q = Λ_h^-1

The scheme is Strang's splitting: half a rotation, the kick, and half a rotation. Like the
trigonometric scheme it has order 1 for this noise, with a smaller constant.

    mpiexec -n 2 python demos/own_scheme.py [FOLDER] [--small]
"""

from common import FOLDER, SMALL, report

import dolfin_swe as swe


class Strang(swe.Scheme):
    def __init__(self, wave, step):
        super().__init__(wave, step)
        self.half_rotation = wave.rotation(step / 2)

    @staticmethod
    def order(beta):
        return min(beta, 1)

    def advance(self, u, v, t, dW):
        u, v = self.half_rotation(u, v)
        return self.half_rotation(u, v + self.wave.kick(u, t + self.step / 2, self.step, dW))


mesh = swe.meshes.interval(16 if SMALL else 128)
problem = swe.Problem(mesh, f="-sin(u)", g="1 + u", noise=swe.noise.Laplacian(s=1))
study = swe.converge(
    problem,
    end=0.5,
    step=2**-11,
    samples=64 if SMALL else 1000,
    seed=1,
    steps=[2**-3, 2**-4, 2**-5, 2**-6],
    schemes=[Strang, "trigonometric", "crank-nicolson"],
)
swe.save(study, FOLDER, overwrite=True)

own = study.series[0]
report("order", own.rate, own.rate_stderr, own.expected_rate)
