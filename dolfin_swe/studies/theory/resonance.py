"""Measures whether the kicks of a splitting scheme have resonated in a run.

A mode that turns by a multiple of π in each step meets every kick in the same phase, so a force can
pump energy into it that the equation would not. If such modes hold much of the final energy of the
first samples, these samples are taken again beside `gautschi`, whose force does not reach them.
"""

import math
from functools import partial

import numpy as np

from dolfin_swe.core.arrays import Array, as_block, padded_width
from dolfin_swe.core.errors import SolverError
from dolfin_swe.ensemble.ensemble import Ensemble, Observer
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.stepping.schemes import Gautschi, Scheme, Strang, Trigonometric, stepper
from dolfin_swe.stepping.time_loop import Batch, Path, TimeLoop

_SAMPLES = 4
_FEWEST_TURNS, _MOST_TURNS = 4, 16  # double steps over which a state is averaged
_SHARE_OF_THE_WORK, _FREE_WORK = 0.02, 1e5  # for these; the latter in dofs times steps
_LEAST_PHASE = 2.8  # k·ω_max; a strong force widens the first resonance below π
_SUSPECT = 2.4  # times the share of the energy that white noise gives the tuned modes
_HARMFUL = 0.1  # spurious energy, as a share of the largest true one
_TIMES_FOR_THE_PEAK = 16


class Resonance(Observer):
    """On each path of `loop`, two `energies`: that of the tuned modes at the end, and the largest.

    The first path is that of the run's `scheme`. Building it is collective on the mesh.
    """

    def __init__(self, loop: TimeLoop, scheme: type[Scheme], samples: int) -> None:
        self._loop, self._scheme = loop, scheme
        self._samples = min(samples, _SAMPLES)
        steps = _SHARE_OF_THE_WORK * loop.ticks * samples + _FREE_WORK / loop.finest.space.dofs
        self._turns = min(max(int(steps / 2 / self._samples), _FEWEST_TURNS), _MOST_TURNS)
        self.energies = Moments((len(loop.paths), 2))
        self.statistics = {"resonance": self.energies}
        self.ticks: range = range(0)
        self._is_possible = (
            scheme in (Strang, Trigonometric)
            and loop.finest.loads.has_force
            and loop.finest.plan.phase > _LEAST_PHASE
            and loop.ticks > _FEWEST_TURNS
        )

    def observe(self, batch: Batch) -> None:
        loop, count = self._loop, min(batch.count, self._samples - batch.span[0])
        is_last = batch.tick == loop.ticks
        if not (self._is_possible and count > 0 and (is_last or batch.tick in self.ticks)):
            return
        columns = np.minimum(np.arange(padded_width(count)), count - 1)
        energies = batch.history.setdefault("resonance", np.zeros((len(loop.paths), 2, count)))
        for path, own in enumerate(energies):
            if not batch.has(path):
                own[:] = np.nan
                continue
            u, v = (as_block(block[:, columns]) for block in loop.state(batch, path))
            most = self._most_pumped(u, v) if is_last else None
            if lift := loop.finest.lift:
                lifted = lift.harmonic(loop.time(batch.tick))
                u -= lifted[:, : loop.finest.space.size].reshape(-1, 1)
            own[1] = np.maximum(own[1], self._energy(u, v)[:count])
            if most is not None:
                own[0] = self._tuned_energy(u, v, most)[:count]
        if is_last:
            self.energies.add(batch.samples[:count], energies)

    def notes(self, job: Job) -> list[str]:
        """After the run: a warning, if it has resonated. Collective on all ranks."""
        if not self._is_possible:
            return []
        found = self.energies.total(job.layout)
        tuned, whole = found.mean[0]
        # A checkpoint of an older release has not measured them.
        if found.count and not tuned > _SUSPECT / self._turns * whole:
            return []
        loop, step = self._loop, self._loop.end / self._loop.ticks
        try:
            filtered = Path(0, stepper(Gautschi, loop.finest, step), 1, vital=False)
        except SolverError:  # at a step this long its filter cannot be built
            return []
        paths = [Path(0, loop.paths[0].scheme, 1, vital=False), filtered]
        both = TimeLoop(job.hierarchy, paths, loop.end, loop.ticks, job.seed, design=loop.design)
        samples = _SAMPLES if is_random(job.problem) else 1
        again = Resonance(both, self._scheme, samples)
        again.ticks = range(0, loop.ticks, math.ceil(loop.ticks / _TIMES_FOR_THE_PEAK))
        ensemble = Ensemble(both, [again], job.layout)
        job.add("resonance", ensemble)
        job.run(ensemble, samples, "checking")
        (tuned, _), (without, peak) = again.energies.total(job.layout).mean
        if not tuned > max(3 * without, without + _HARMFUL * peak):
            return []
        return [
            f"the step {step:.3g} resonates with the force: the modes that turn by a multiple of π "
            f"in a step end with the energy {tuned:.3g}, against {without:.3g} under a filtered "
            "force, so the energy and the short waves are wrong; take the scheme 'gautschi', or a "
            f"step below {_LEAST_PHASE * step / loop.finest.plan.phase:.3g}"
        ]

    def _energy(self, u: Array, v: Array) -> Array:
        wave, space = self._loop.paths[0].scheme.wave, self._loop.finest.space
        return (space.dots(u, wave.stiffness @ u) + space.dots(v, wave.mass @ v)) / 2

    def _most_pumped(self, u: Array, v: Array) -> Array:
        """About the most energy that this state's force could have pumped in over the run."""
        level, end = self._loop.finest, self._loop.end
        if level.problem.f.may_depend_on("t") or level.loads.is_concentrated:
            return np.full(u.shape[1], np.inf)
        load = level.load(u, end, end, None, v)
        return 3 * level.space.dots(load, level.solve_mass(load))

    def _tuned_energy(self, u: Array, v: Array, most: Array) -> Array:
        """The energy of the modes with kω near π, 2π, …, or a bound that shows it harmless.

        A mean over double steps keeps these modes and the slow ones, which a solve then drops.
        """
        level, scheme = self._loop.finest, self._loop.paths[0].scheme
        wave, dots = scheme.wave, level.space.dots
        weighted = dots(wave.laplacian(u), wave.stiffness @ u) + dots(v, wave.stiffness @ v)
        bound = np.minimum(most, weighted / 2 * (scheme.step / _LEAST_PHASE) ** 2)
        is_first_run = len(self._loop.paths) == 1
        if is_first_run and (bound <= _HARMFUL * self._energy(u, v)).all():
            return bound
        while not isinstance(scheme, Strang | Trigonometric):
            scheme = scheme.inner  # type: ignore[attr-defined]
        state, sums = (u, v), [u.copy(), v.copy()]
        for _ in range(self._turns - 1):
            state = scheme.rotate(*scheme.rotate(*state))  # type: ignore[assignment]
            sums = [total + block for total, block in zip(sums, state, strict=True)]
        solvers = level.for_each_field(lambda p: p.pencil.solver(1.0, scheme.step**2, once=True))
        slow = level.system.each([partial(solve, tolerance=1e-4) for solve in solvers])
        return self._energy(*((x - slow(wave.mass @ x)) / self._turns for x in sums))
