"""Forces on points and sides, held steady over a step and carried by the exact flow.

A kick gives such a force to the small mass around its place. That is wrong for a force that reads
the state, if within the step the momentum would have spread far: by waves at a long step, or by
viscosity. A step without these forces is then corrected by the flow's response to a steady one,

    u⁺ = u* + S M⁻¹b,   v⁺ = v* + S′M⁻¹b,   b = given loads − C w + f((u + u⁺)/2, w),

where w = (u⁺ − u)/k is the mean velocity, and S and S′ are the step and impulse responses. C is the
friction on the boundary, with the viscosity that is no multiple of K. The work of b is b·(u⁺ − u),
so friction never adds energy, and a linear spring keeps it.
"""

import copy
import math

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, padded_width, scrambled, zero_block
from dolfin_swe.core.errors import NotConverged
from dolfin_swe.core.kernels.random import PROBING, Stream
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.solvers.jacobi import iterations
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.lift import Frame
from dolfin_swe.model.discretisation.linear import LinearPart
from dolfin_swe.model.discretisation.wave import Wave

# The largest k·ω_max for kicks. At π those of a spring, and at 2π all, are in tune with a mode.
_SIDE_PHASE, _SOURCE_PHASE = 4.0, 3.0
_NONLINEAR_PHASE = (
    0.2  # a kick makes v jump at its point, which misleads a force that is not linear
)
_VISCOUS_ERROR = 0.01  # about ten times the share by which kicks then misjudge the friction
_ACCURACY = 1e-6  # of the friction's force
_POWER_STEPS, _MARGIN = 10, 1.25  # for the largest eigenvalue of C S M⁻¹/k
_NEWTON_STEPS = 100
_NUDGE = 1e-7  # of a difference quotient, relative to the displacement


def feedback_rates(level: Discretisation) -> tuple[float, float]:
    """The highest frequency of a spring and rate of a dashpot among the sources. Collective.

    Each acts on the mass 1/(φᵀM⁻¹φ) around its point. They are judged at the start.
    """
    sources = level.loads.sources
    if sources is None or not sources.coupled:
        return 0.0, 0.0
    unit = sources.unit_loads()
    mobilities = level.space.dots(unit, level.pencil.solve_mass(unit))
    start = level.initial("u", Stream(0, np.arange(1), PROBING))
    u = sources.at_sources(level.system.extended(start, level.offsets(0.0)))
    spring, dashpot = ((sources.slopes(u, part) * mobilities).max() for part in "uv")
    return math.sqrt(spring), float(dashpot)


def kicks_fail(level: Discretisation, step: float) -> bool:
    """Whether the step is too long for kicks by open sides, springs or dashpots. Collective."""

    def is_viscous(part: LinearPart, frequency: float) -> bool:
        return step * frequency * min(1, step * part.viscosity * frequency**2) > _VISCOUS_ERROR

    for part in level.parts:
        if step * part.side_frequency > _SIDE_PHASE or is_viscous(part, part.side_frequency):
            return True
    if level.loads.sources is None or not level.loads.sources.coupled:
        return False
    frequency = math.sqrt(level.pencil.largest)
    if level.loads.source_reads_v and any(is_viscous(part, frequency) for part in level.parts):
        return True
    if step * frequency > _NONLINEAR_PHASE and not level.loads.sources.is_linear_in_v():
        return True
    return step * max(frequency / _SOURCE_PHASE, *feedback_rates(level)) > 1


def in_the_bulk(level: Discretisation) -> Discretisation:
    """A view of `level` without the forces on points and sides. The sources' noise stays."""
    level.wiener  # noqa: B018  # built first, so that the two share it
    bulk = copy.copy(level)
    bulk.parts = level.for_each_field(LinearPart.in_the_bulk)
    bulk.loads = level.loads.in_the_bulk()
    return bulk


class SteadyForces:
    """Adds the forces on points and sides to steps of the `wave` in the bulk. All is collective."""

    def __init__(self, level: Discretisation, wave: Wave, step: float) -> None:
        self._level, self._step, self._tolerance = level, step, wave.tolerance
        self._displace, self._accelerate = wave.responses(step)
        self._friction = level.system.each([part.stiff_load for part in level.parts])
        self._largest = self._largest_feedback()
        self._sources = sources = level.loads.sources
        if sources is None or not sources.coupled:
            return
        # The response to a unit force at each source that reads the state, with the friction.
        count, unit = len(sources.coupled), sources.unit_loads()
        loads = zero_block(level.system.size, padded_width(count))
        for column, (number, field) in enumerate(sources.coupled):
            level.system.split(loads)[field][:, column] = unit[:, number]
        self._unit_u, self._unit_v = (each[:, :count] for each in self._response(loads))
        self._compliance = sources.at_sources(level.system.extended(self._unit_u))

    def __call__(
        self, start: Array, u: Array, v: Array, t: float, frame: Frame | None
    ) -> tuple[Array, Array]:
        """The end of the step from the position `start` at t, which without them is u and v."""
        level, middle = self._level, t + self._step / 2
        drag = None if frame is None else frame.drag
        if self._largest or level.loads.is_concentrated or drag is not None:
            load = self._friction(start - u) / self._step
            if level.loads.is_concentrated:
                load += level.loads.concentrated(middle)
            more_u, more_v = self._response(load if drag is None else load - drag)
            u, v = u + more_u, v + more_v
        if self._sources is None or not self._sources.coupled:
            return u, v
        at_sources, extended = self._sources.at_sources, level.system.extended
        position = at_sources(extended(start, frame.at(middle) if frame else None))
        velocity = 0.0 if frame is None or frame.velocity is None else at_sources(frame.velocity)
        forces = self._feedback(position, velocity, at_sources(extended(u - start)), middle)
        return u + self._unit_u @ forces, v + self._unit_v @ forces

    def _response(self, load: Array) -> tuple[Array, Array]:
        """u and v after a step from rest, under a steady load and the friction that it meets."""
        force = self._level.solve_mass(self._less_friction(load) if self._largest else load)
        return self._displace(force), self._accelerate(force)

    def _less_friction(self, load: Array) -> Array:
        """(I + C S M⁻¹/k)⁻¹ load, by a fixed number of steps of Chebyshev's iteration."""
        centre = 1 + self._largest / 2
        radius2 = (self._largest / 2 / centre) ** 2
        older, newer, weight = 0 * load, load / centre, 2.0
        for _ in range(iterations(1, 1 + self._largest, _ACCURACY) - 1):
            weight = 1 / (1 - radius2 * weight / 4)
            residual = load - newer - self._friction(self._mean_velocity(newer))
            older, newer = newer, older + weight * (newer - older + residual / centre)
        return newer

    def _mean_velocity(self, load: Array) -> Array:
        return self._displace(self._level.solve_mass(load)) / self._step

    def _largest_feedback(self) -> float:
        """Just above the largest eigenvalue of C S M⁻¹/k, by power iteration; 0 without C."""
        level, dots = self._level, self._level.space.dots
        if not any(part.stiff_friction for part in level.parts):
            return 0.0
        start = scrambled(level.system.keys[:, None] + np.arange(4, dtype=np.uint64)) / 2.0**63 - 1
        start[:, 0] = 1
        image = self._friction(start)
        for _ in range(_POWER_STEPS):
            load = image / reduced(level.space.comm, np.abs(image).max(initial=0), MPI.MAX)
            velocity = self._mean_velocity(load)
            image = self._friction(velocity)
        quotients = dots(velocity, image) / dots(velocity, load).clip(1e-300)
        return _MARGIN * float(quotients.max()) + _ACCURACY

    def _feedback(self, start: Array, velocity: Array | float, free: Array, t: float) -> Array:
        """The forces of the sources that read the state, by a damped Newton iteration.

        `free` is the displacement without them. All are given as (fields, sources, samples).
        """
        sources, compliance = self._sources, self._compliance
        assert sources is not None
        numbers = [number for number, _ in sources.coupled]

        def force(change: Array) -> Array:
            u, v = start + change / 2, velocity + change / self._step
            rule = self._level.loads.rule_at(t)
            return np.sum([weight * sources.feedback(u, v, time) for time, weight in rule], axis=0)

        def largest(values: Array) -> Array:
            return np.abs(values).max(axis=(0, 1))

        forces = last = np.zeros((len(numbers), free.shape[-1]))
        last_miss, rounding = np.full(free.shape[-1], np.inf), 1e-15 * largest(start) + 1e-300
        is_alive = np.isfinite(largest(free))  # the time loop reports a sample that has blown up
        for _ in range(_NEWTON_STEPS):
            change = free + compliance @ forces
            found = force(change)
            miss, size = largest(compliance @ (found - forces)), largest(free) + largest(change)
            nudge = _NUDGE * (size + miss) + 1e4 * rounding
            jacobian = np.eye(len(numbers))
            for field, unit in enumerate(np.eye(len(free))):
                slopes = (force(change + unit[:, None, None] * nudge) - found) / nudge
                jacobian = (
                    jacobian - np.nan_to_num(slopes).T[..., None] * compliance[field, numbers]
                )
            update = np.linalg.solve(jacobian, (found - forces).T[..., None])[..., 0].T
            is_open = is_alive & ~(
                largest(compliance @ update) <= self._tolerance * size + rounding
            )
            if not is_open.any():
                return forces + update
            is_worse = is_open & ~(miss < last_miss)
            last, last_miss = np.where(is_worse, last, forces), np.where(is_worse, last_miss, miss)
            forces = np.where(is_worse, (forces + last) / 2, forces + update)
        raise NotConverged(
            "the force of a point source that reads u or the velocity was not found; take a "
            "shorter step, or smooth its jumps",
            int(is_open.argmax()),
        )
