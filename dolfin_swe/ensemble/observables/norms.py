"""Norms of the error of a path, against a reference path or against a known solution."""

from collections.abc import Mapping
from functools import cached_property

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.ensemble.observables import observables
from dolfin_swe.ensemble.observables.exact import ExactSolution
from dolfin_swe.ensemble.observables.observables import Observable, Observables, Wanted
from dolfin_swe.formulas.formula import FormulaLike
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.model.discretisation.hierarchy import Hierarchy

BUILT_IN = ("h1", "max", "max_time")

type Blocks = tuple[Array, Array]


class ErrorNorms:
    """The L2 norms "u" and "v", some of `BUILT_IN`, and the user's `own`. All are collective.

    "h1" is ‖∇e‖ and "max" the largest |e| at a vertex, for the error e of u at the end. "max_time"
    is the largest ‖e‖ over time. A norm of one's own is an observable of the state that holds the
    errors of u and v, and may read the `known` observables and probes of that state. A path is
    compared with the reference on the finest mesh, or else with the `exact` solution on its own.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        built_in: list[str],
        own: Mapping[str, Observable],
        exact: FormulaLike | None,
        known: Wanted | None = None,
    ) -> None:
        self.names = ["u", "v", *built_in, *own]
        self._hierarchy = hierarchy
        self._own = own
        self._top = len(hierarchy.levels) - 1
        self.exact = None if exact is None else ExactSolution(hierarchy.problem, exact)
        if self.exact and "h1" in built_in and self.exact.gradient is None:
            raise InputError(
                "exact must be text or plain NumPy for its gradient to be known", "exact"
            )
        known = known or Wanted()
        norms = {f"{name} (norm)": given for name, given in own.items()}
        wanted = Wanted({**known.observables, **norms}, known.probes)
        measured = hierarchy.levels if self.exact else hierarchy.levels[-1:]
        self._observables = [Observables(level, wanted) for level in measured if own]
        for each in self._observables:
            each.instruments.measures_errors = True
        read = {other for each in self._observables for n in norms for other in each.read_by(n)}
        self.reads_known = bool(read - observables.BUILT_IN.keys())

    def sizes2(self, reference: Blocks | None, t: float, width: int) -> list[Array]:
        """‖u‖² and ‖v‖² of the reference, or of the exact solution."""
        if reference is not None:
            return [self._hierarchy.levels[-1].system.norm2(block) for block in reference]
        assert self.exact is not None
        level = self._hierarchy.levels[0]
        return [self.exact.distance2(level, None, t, of).repeat(width) for of in "uv"]

    def distance2(self, level: int, u: Array, reference: Array | None, t: float) -> Array:
        """‖e‖² for a block u of that level."""
        if reference is not None:
            error = self._hierarchy.prolonged(u, level, self._top, t) - reference
            return self._hierarchy.levels[-1].system.norm2(error)
        assert self.exact is not None
        return self.exact.distance2(self._hierarchy.levels[level], u, t, "u")

    def squares(
        self, level: int, state: Blocks, reference: Blocks | None, t: float
    ) -> dict[str, Array]:
        """The squares of all norms but "max_time", by name, for a state of that level."""
        if reference is None:
            squares, errors = self._against_exact(level, state, t)
        else:
            squares, errors = self._against_reference(level, state, reference, t)
        if "max" in self.names:
            largest = np.abs(errors[0]).max(axis=0, initial=0)
            squares["max"] = reduced(self._hierarchy.levels[0].space.comm, largest, MPI.MAX) ** 2
        if self._own:
            values = self._observables[level if reference is None else -1].at(*errors, t)
            for name in self._own:
                squares[name] = one_for_each_sample(name, values[f"{name} (norm)"]) ** 2
        return squares

    def _against_reference(
        self, level: int, state: Blocks, reference: Blocks, t: float
    ) -> tuple[dict[str, Array], Blocks]:
        system = self._hierarchy.levels[-1].system
        u, v = (
            self._hierarchy.prolonged(own, level, self._top, t, of) - wanted
            for own, wanted, of in zip(state, reference, "uv", strict=True)
        )
        squares = {"u": system.norm2(u), "v": system.norm2(v)}
        if "h1" in self.names:
            loads = system.each([self._plain_stiffness.sweep] * system.count)(u)
            squares["h1"] = system.space.dots(u, loads)
        return squares, (u, v)

    def _against_exact(
        self, level: int, state: Blocks, t: float
    ) -> tuple[dict[str, Array], Blocks]:
        assert self.exact is not None
        own, (u, v) = self._hierarchy.levels[level], state
        squares = {
            "u": self.exact.distance2(own, u, t, "u"),
            "v": self.exact.distance2(own, v, t, "v"),
        }
        if "h1" in self.names:
            squares["h1"] = self.exact.gradient_distance2(own, u, t)
        errors = u - self.exact.at_dofs(own, t, "u"), v - self.exact.at_dofs(own, t, "v")
        return squares, errors

    @cached_property
    def _plain_stiffness(self) -> BlockMatrix:
        return self._hierarchy.levels[-1].space.stiffness(1.0)


def one_for_each_sample(name: str, values: Array) -> Array:
    """The values of an observable that must be a single number, as floats."""
    if values.ndim != 1:
        raise InputError(f"the observable '{name}' must give one number for each sample here")
    return values.astype(float)
