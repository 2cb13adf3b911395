"""One's own scheme in a convergence study: a strong order above 1, from more of the noise.

    d(u_t) − u_xx dt = −sin(u) dt + 20 dW,   Q = Λ_h^-4

Strang's splitting lets all the noise of a step act at its middle, which limits it to order 1. The
time integral ∫(s − t) dW tells how much of it came early or late. With that correction the order
is 2, for smooth additive noise.

    mpiexec -n 2 python demos/own_scheme.py [FOLDER] [--small]
"""

from common import FOLDER, SMALL, report

import dolfin_swe as swe


class CorrectedStrang(swe.Scheme):
    takes = "time integral"

    def __init__(self, wave, step):
        super().__init__(wave, step)
        self.half_rotation = wave.rotation(step / 2)

    @staticmethod
    def order(beta):
        return min(beta, 2)

    def advance(self, u, v, t, dW):
        wave, k = self.wave, self.step
        increment, time_integral = dW
        u, v = self.half_rotation(u, v)
        v = v + wave.kick(u, t + k / 2, k, increment)
        # Noise that comes at the time s has had k/2 − (s − t) longer to move u.
        u = u + wave.kick(u, t + k / 2, 0, k / 2 * increment - time_integral)
        return self.half_rotation(u, v)


mesh = swe.meshes.interval(16 if SMALL else 128)
problem = swe.Problem(mesh, f="-sin(u)", g=20, noise=swe.noise.Laplacian(s=4))
study = swe.converge(
    problem,
    end=0.5,
    step=2**-9,
    samples=64 if SMALL else 1000,
    seed=1,
    steps=[2**-3, 2**-4, 2**-5, 2**-6],
    schemes=[CorrectedStrang, "strang", "crank-nicolson"],
    reference=CorrectedStrang,
)
swe.save(study, FOLDER, overwrite=True)

own = study.series[0]
report("order", own.rate, own.rate_stderr, own.expected_rate)
