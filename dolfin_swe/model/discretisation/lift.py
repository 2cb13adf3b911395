"""Dirichlet values and periodic jumps.

A block holds the values at the free dofs. What its extended block lacks are the *offsets*: the
value at each fixed vertex, and the jump at each image. The *lift* L continues them into the domain
with K L = 0, so u − L obeys homogeneous conditions and feels no stiff force from the boundary.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, as_block, padded_width
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem.system import System
from dolfin_swe.formulas.calculus import derivative
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.linear import LinearPart
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.sides import Boundary

_NUDGE = 2.0**-22  # the step of a difference quotient in time, relative to the run
_START = np.zeros(1)
_MOST_REFINEMENTS = 8
_MISMATCH = 1e-6  # of the boundary values across a seam, relative to their size


class Frame(NamedTuple):
    """What turns the blocks that a scheme sees into the solution.

    It has the `position` at the time `start`, and a `velocity`, both as (fields, vertices, 1).
    `drag` is the load by which damping resists that velocity, as a stacked column.
    """

    position: Array
    start: float | Array = 0.0
    velocity: Array | None = None
    drag: Array | None = None

    def at(self, t: float) -> Array:
        """The lift at the time t, as it moves on from `start` at its `velocity`."""
        if self.velocity is None:
            return self.position
        return self.position + (t - self.start) * self.velocity


class Passage(NamedTuple):
    """The lift over one time step.

    A scheme steps u and v less the lift, in the `frame`. `before` holds the columns that are taken
    from u and v at the start of the step, and `after` those that are added at its end.
    """

    frame: Frame
    before: tuple[Array, Array | float]
    after: tuple[Array, Array | float]


class Lift:
    """The lift L of the boundary values, for fields with these `parts`. Calls are collective."""

    def __init__(
        self, problem: Problem, system: System, boundary: Boundary, parts: Sequence[LinearPart]
    ) -> None:
        self._system = system
        self._parts = parts
        self.end = problem.end or np.inf
        space = system.space
        self._x = space.points.T[: space.cells.x.shape[1]]
        self._values = [(np.flatnonzero(space.rows_on(mask)), g) for mask, g in boundary.values]
        self.moves = any(value.may_depend_on("t") for _, value in boundary.values)
        self._derivatives = {
            part: dataclasses.replace(part, root=derivative(part.root, "t"))
            for part in problem.formulas("boundary_value")
            if part.root is not None
        }
        self._latest: dict[str, tuple[Array, Array]] = {}

        self.jumps = np.zeros((system.count, len(space.points), 1))  # also at the fixed vertices
        for axis, jump in problem.jump.items():
            seam = boundary.seams[problem.periodic.index(axis)]
            sizes = np.array([part.constant for part in jump.parts])
            self.jumps[:, space.rows_on(seam.target, with_images=False)] += sizes[:, None, None]
        for t in (0.0, 0.618 * problem.end):
            self._require_sound(t)

    def offsets(self, t: float | Array, of: str = "u") -> Array | None:
        """The offsets of "u" or "v", as (fields, vertices, 1 or times); None if they vanish."""
        if of == "v" and not self.moves:
            return None
        times = np.atleast_1d(t) if self.moves else _START
        if of not in self._latest or not np.array_equal(self._latest[of][0], times):
            compute = self._positions if of == "u" else self._velocities
            self._latest[of] = times, compute(times)
        return self._latest[of][1]

    def bare(self, t: float) -> Frame:
        """The frame of blocks that hold the solution itself."""
        position = self.offsets(t)
        assert position is not None
        return Frame(position, t, self.offsets(t, "v"))

    def harmonic(self, t: float | Array) -> Array:
        """L at all local vertices, as (fields, vertices, 1 or times)."""
        offsets = self.offsets(t)
        assert offsets is not None
        loads = [-p.stiffness.on_offsets(o) for p, o in zip(self._parts, offsets, strict=True)]
        columns = [_at_rest(part, load) for part, load in zip(self._parts, loads, strict=True)]
        return self._system.extended(self._system.joined(columns), offsets)

    @cached_property
    def standstill(self) -> Passage:
        """The lift over any time step, unless it `moves`."""
        position = self.harmonic(0.0)
        free = self._free(position)
        return Passage(Frame(position), (free, 0.0), (free, 0.0))

    def passages(self, times: Array) -> Passage:
        """The lift from each of the rising `times` to the next, with a column for each step.

        Over a step, L is taken to move at a constant velocity, which the exact flow follows.
        """
        steps = len(times) - 1
        # Spare columns repeat the last time, and so stand still.
        times = np.pad(times, (0, padded_width(len(times)) - len(times)), "edge")
        following = np.minimum(np.arange(len(times)) + 1, steps)
        position = self.harmonic(times)
        lengths = times[following] - times
        velocity = as_block((position[..., following] - position) / np.where(lengths, lengths, 1))
        true = self.offsets(times, "v")
        assert true is not None
        before = self._free(position), self._with_momentum_of(velocity, true)
        after = before[0][:, following], self._with_momentum_of(velocity, true[..., following])
        return Passage(Frame(position, times, velocity, self._drag(velocity)), before, after)

    def _drag(self, velocity: Array) -> Array:
        size = self._system.space.size
        pairs = zip(self._parts, velocity, strict=True)
        return self._system.joined([part.damped(own[:size], self._rim(own)) for part, own in pairs])

    def _with_momentum_of(self, velocity: Array, true: Array) -> Array:
        """The free values that, beside the boundary's `true` velocity, have the same momentum."""
        columns = [
            part.pencil.solve_mass(part.inertia.on_offsets(self._rim(own) - wanted))
            for part, own, wanted in zip(self._parts, velocity, true, strict=True)
        ]
        return self._free(velocity) + self._system.joined(columns)

    def _free(self, extended: Array) -> Array:
        return extended[:, : self._system.space.size].reshape(-1, extended.shape[-1])

    def _rim(self, extended: Array) -> Array:
        """One field's values at the fixed vertices alone."""
        return extended * (self._system.space.row_numbers < 0)[:, None]

    def _positions(self, times: Array) -> Array:
        jumps = self.jumps * (self._system.space.row_numbers >= 0)[:, None]
        return self._on_boundary(np.repeat(jumps, len(times), axis=-1), times, _values)

    def _velocities(self, times: Array) -> Array:
        return self._on_boundary(np.zeros((*self.jumps.shape[:2], len(times))), times, self._slopes)

    def _on_boundary(
        self, offsets: Array, times: Array, evaluate: Callable[[Formula, Array, Array], Array]
    ) -> Array:
        distinct, columns = np.unique(times, return_inverse=True)
        for rows, value in self._values:
            for field, part in enumerate(value.parts if len(rows) else ()):
                offsets[field, rows] = evaluate(part, self._x[:, rows], distinct)[:, columns]
        return offsets

    def _slopes(self, value: Formula, x: Array, times: Array) -> Array:
        """∂value/∂t: by its formula where that is known and finite, or else by differences."""
        slopes = np.full((x.shape[1], len(times)), np.nan)
        if value.root is not None:
            slopes[:] = _values(self._derivatives[value], x, times)
        unknown = ~np.isfinite(slopes).all(axis=0)
        if unknown.any():
            nudge = _NUDGE * (self.end if np.isfinite(self.end) else 1.0)
            earlier, later = (np.clip(times[unknown] + by, 0, self.end) for by in (-nudge, nudge))
            rise = _values(value, x, later) - _values(value, x, earlier)
            slopes[:, unknown] = rise / (later - earlier)
        return slopes

    def _require_sound(self, t: float) -> None:
        space = self._system.space
        with together(space.comm):
            offsets = self._positions(np.array([t]))
            if not np.isfinite(offsets).all():
                where = self._x[:, np.isfinite(offsets).all(axis=(0, 2)).argmin()].tolist()
                message = f"boundary_value is not finite at {where} and t = {t:g}"
                raise InputError(message, "boundary_value")
        size = reduced(space.comm, np.abs([offsets, self.jumps]).max(initial=0), MPI.MAX)
        gap = max(space.gap_across_seams(own[:, 0]) for own in offsets - self.jumps)
        if gap > _MISMATCH * size:
            raise InputError(
                "boundary_value must have the period and the jump of the periodic sides that the "
                "Dirichlet boundary meets",
                "boundary_value",
            )


def _values(value: Formula, x: Array, times: Array) -> Array:
    """The values as (points, times). A user's function is given one time in each call."""
    if value.root is None:
        return np.column_stack([value(x, t=t) for t in times.tolist()])
    return value(x[..., None], t=times)


def _at_rest(part: LinearPart, load: Array) -> Array:
    """A solution of K x = load. Where K is singular, a tiny shift is refined away."""
    pencil, space = part.pencil, part.space
    solve = pencil.solver(pencil.negligible if pencil.has_zero_mode else 0.0, 1.0)
    x, rest = np.zeros_like(load), load
    allowed = (pencil.tolerance / 100) ** 2 * space.dots(load, load)
    for _ in range(_MOST_REFINEMENTS):
        if not (space.dots(rest, rest) > allowed).any():
            break
        x += solve(rest)
        rest = load - part.stiffness.apply(x)
    return x
