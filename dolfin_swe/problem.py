"""The equation, as plain data."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.formulas import from_ufl, tree
from dolfin_swe.formulas.captured import Snapshot
from dolfin_swe.formulas.formula import Formula, FormulaLike, formula
from dolfin_swe.formulas.parser import checked_parameters
from dolfin_swe.formulas.unknowns import SINGLE
from dolfin_swe.meshes.domain import Domain, Tag, group
from dolfin_swe.noise import Covariance, White
from dolfin_swe.runtime import fenicsx
from dolfin_swe.runtime.parallel import reduced, together

_CHECKED_CELLS = 32


class Problem:
    """d(u_t) + damping · u_t dt − ∇·(speed² ∇u) dt = f(u, x, t) dt + g(u, x, t) dW. Collective.

    A formula is text, a number, a function that builds a UFL expression, or a NumPy function.
    Each run reads the problem afresh, so it uses whatever has been changed since: an attribute, a
    parameter, the value of a DOLFINx constant or function, or the mesh's coordinates.

    Args:
        mesh: A DOLFINx simplex mesh, or a `meshes.Domain` if tags are referred to. The ranks of its
            communicator share the mesh, and such groups share out the samples.
        f: The force. By default −∂V/∂u if there is a potential, and 0 otherwise.
        g: The factor of the noise.
        potential: V, which the energy integrates.
        u0, v0: Formulas in the position, or DOLFINx functions on the mesh. A function that also
            takes `rng` gets each sample's own NumPy generator.
        noise: The covariance of W; white by default.
        u0_noise, v0_noise: Covariances of Gaussian fields that are added to the initial data.
        speed: A formula in the position or a DOLFINx function, or a mapping from cell tags to such.
        damping: A number or a DOLFINx constant.
        dirichlet: Where u = 0: "all", "none", boundary tags, or a condition that holds there.
            The rest of the boundary is natural (Neumann).
        parameters: Named constants for the formulas that are text.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh | Domain,
        *,
        f: FormulaLike | None = None,
        g: FormulaLike = 1,
        potential: FormulaLike | None = None,
        u0: FormulaLike | dolfinx.fem.Function = 0,
        v0: FormulaLike | dolfinx.fem.Function = 0,
        noise: Covariance | None = None,
        u0_noise: Covariance | None = None,
        v0_noise: Covariance | None = None,
        speed: FormulaLike | Mapping[Tag, FormulaLike] = 1,
        damping: float | dolfinx.fem.Constant = 0.0,
        dirichlet: FormulaLike | Tag | Sequence[Tag] = "all",
        periodic: str | Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.mesh = mesh
        self.unknowns = SINGLE
        self.periodic = periodic if periodic == "mesh" else tuple(periodic)
        self.parameters: dict[str, float] = dict(parameters or {})
        self.noise = _covariance("noise", noise) or White()
        self.u0_noise = _covariance("u0_noise", u0_noise)
        self.v0_noise = _covariance("v0_noise", v0_noise)
        self.damping: float = damping if from_ufl.is_expression(damping) else _damping(damping)
        self._read_formulas(f, g, potential, u0, v0, speed, dirichlet)
        # Filled in by `frozen`.
        self.end = 0.0
        self.constants: dict[str, list[float]] = {}
        self.notes: list[str] = []
        self._snapshots = {
            each.name: (each.given, Snapshot(each.binding.function))
            for each in self.formulas()
            if each.binding is not None and not each.derived
        }

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh of the `domain`."""
        return self.domain.mesh

    @mesh.setter
    def mesh(self, mesh: dolfinx.mesh.Mesh | Domain) -> None:
        self.domain = mesh if isinstance(mesh, Domain) else Domain(mesh)

    @property
    def beta(self) -> float:
        """The supremum of the noise's regularity β. Infinite if g = 0."""
        g = self.g if self.end else self._read("g", self.g, "ut")
        noise = self.noise or White()
        if g.constant == 0:
            return math.inf
        beta = noise.regularity(self.domain.cells.dimension)
        # A force that is continuous in time drives short waves less; g(u) η must make sense, too.
        gains = noise.correlation_time and (beta > 0 or not g.may_depend_on("u"))
        return beta + 1 if gains else beta

    @property
    def periods(self) -> dict[str, float]:
        """The period along each periodic axis, by the axis's name."""
        cells = self.domain.cells
        lengths = zip("xyz", (cells.upper - cells.lower).tolist(), strict=False)
        return {axis: length for axis, length in lengths if axis in self.periodic}

    def formulas(self) -> Iterator[Formula]:
        """Every formula of the equation."""
        speeds = self.speed.values() if isinstance(self.speed, dict) else [self.speed]
        every = (self.f, self.g, self.potential, self.u0, self.v0, *speeds, self.dirichlet)
        return (each for each in every if isinstance(each, Formula))

    def covariances(self) -> dict[str, Covariance]:
        """The covariances that take part, by their arguments' names."""
        every = {
            "noise": None if self.g.constant == 0 else self.noise,
            "u0_noise": self.u0_noise,
            "v0_noise": self.v0_noise,
        }
        return {name: each for name, each in every.items() if each is not None}

    def frozen(self, end: float) -> "Problem":
        """A copy of the problem as it stands now, for a run on [0, `end`]. Collective.

        Its `constants` hold the values of the DOLFINx constants in each formula, and its `notes`
        what the user should know of how the formulas were read.
        """
        now = copy.copy(self)
        now.domain = self.domain.current()
        with together(now.mesh.comm):
            now._read_again(checks.positive("end", end))
        now._check_traces()
        return now

    def _read_again(self, end: float) -> None:
        self.parameters = self._parameter_values()
        f = None if self.f is self._implied_f else self.f
        self._read_formulas(f, self.g, self.potential, self.u0, self.v0, self.speed, self.dirichlet)
        self.noise = _frozen("noise", self.noise) or White()
        self.u0_noise = _frozen("u0_noise", self.u0_noise)
        self.v0_noise = _frozen("v0_noise", self.v0_noise)
        formulas = [each for each in self.formulas() if not each.derived]
        for name, covariance in self.covariances().items():
            formulas += covariance.formulas(name, self.mesh.geometry.dim)
        if from_ufl.is_expression(self.damping):
            formulas.append(self._read("damping", self.damping, ""))
        self.damping = _damping(self._number("damping", self.damping))
        self.end = end
        self.constants = {each.name: list(each.constants) for each in formulas if each.constants}
        self.notes = [note for each in formulas for note in each.notes]

    def _read_formulas(
        self,
        f: object,
        g: object,
        potential: object,
        u0: object,
        v0: object,
        speed: object,
        dirichlet: object,
    ) -> None:
        self._parameter_values()
        self.potential = None if potential is None else self._read("potential", potential, "ut")
        if f is None and self.potential is not None:
            self.f = self.potential.force()
        else:
            self.f = self._read("f", 0 if f is None else f, "ut")
        self._implied_f = self.f if f is None else None  # it follows the potential until replaced
        self.g = self._read("g", g, "ut")
        self.u0 = self._read("u0", u0, ["rng"], fields=True)
        self.v0 = self._read("v0", v0, ["rng"], fields=True)
        self.speed = self._speed(speed)
        self.dirichlet = self._boundary(dirichlet)

    def _read(
        self, name: str, given: object, inputs: Sequence[str], fields: bool = False
    ) -> Formula:
        parameters = self._parameter_values() if isinstance(given, str | Formula) else {}
        read = formula(name, given, inputs, self.mesh.geometry.dim, parameters, fields)
        if isinstance(given, Formula):
            read = self._as_made_in_a_loop(given, read)
        for function, _ in read.fields.values():
            if not fenicsx.same_cells(function.function_space.mesh, self.mesh):
                message = f"{name} is a function on another mesh; interpolate it onto this one"
                raise InputError(message, name)
        return read

    def _as_made_in_a_loop(self, first: Formula, now: Formula) -> Formula:
        """Functions made in a loop share its variable, but a trace has kept each one's own."""
        given, snapshot = self._snapshots.get(now.name, (None, None))
        if snapshot is None or now.binding is None or given is not now.given:
            return now
        moved = snapshot.shared_variable(now.binding.function)
        if moved is None:
            return now
        if first.root is not None and not first.constants:
            note = f"{now.name}: {moved}; the earlier value is used"
            return dataclasses.replace(first, binding=None, notes=(*first.notes, note))
        note = f"{now.name}: {moved}; the later value is used"
        return dataclasses.replace(now, notes=(*now.notes, note))

    def _number(self, name: str, given: object) -> Any:
        """The value of a DOLFINx constant, or of an expression in such; anything else as it is."""
        if not from_ufl.is_expression(given):
            return given
        value = self._read(name, given, "").constant
        if value is None:
            raise InputError(f"{name} must be the same at every point", name)
        return value

    def _parameter_values(self) -> dict[str, float]:
        given = self.parameters or {}
        return checked_parameters({k: self._number("parameters", v) for k, v in given.items()})

    def _speed(self, given: object) -> Formula | dict[Tag, Formula]:
        if not isinstance(given, Mapping):
            return self._read("speed", given, "", fields=True)
        return {tag: self._read(f"speed.{tag}", c, "", fields=True) for tag, c in given.items()}

    def _boundary(self, given: object) -> Formula | list[Tag]:
        if isinstance(given, str):
            word = given.strip().casefold()
            if word in ("all", "none"):
                return self._read("dirichlet", 1, "") if word == "all" else []
            is_tag = any(word == str(tag).casefold() for tag in self.domain.facet_groups)
            if is_tag or not set(word) & set("<>=≤≥≠("):
                return [given.strip()]
        if isinstance(given, int | np.integer):
            return [int(given)]
        if isinstance(given, list | tuple | set):
            return list(given)
        read = self._read("dirichlet", given, "")
        if isinstance(given, float) or not (read.root is None or tree.is_condition(read.root)):
            raise no_condition(read)
        return read

    def _check_traces(self) -> None:
        """Compare each trace with its function at the start of the run, and drop it if wrong."""
        if not any(each.binding and each.root for each in self.formulas()):
            return
        cells = self.domain.cells
        chosen = np.arange(0, cells.count, 1 + cells.count // _CHECKED_CELLS)
        inside = np.sqrt(np.arange(1.0, cells.dimension + 2))
        x = cells.points(chosen, inside[None] / inside.sum())[..., 0]
        self.u0 = self._checked(self.u0, x)
        self.v0 = self._checked(self.v0, x)
        if isinstance(self.speed, Formula):
            self.speed = self._checked(self.speed, x)
        else:
            self.speed = {tag: self._checked_in(tag, c) for tag, c in self.speed.items()}
        if isinstance(self.dirichlet, Formula):
            self.dirichlet = self._checked(self.dirichlet, x)
        with together(cells.comm):
            generator = {"rng": np.random.default_rng(0)} if self.u0.random else {}
            u = self.u0(x, self.domain.ancestors[chosen], **generator) if len(chosen) else x[0]
        starts = [{"u": u, "t": t} for t in (0.0, 0.618 * self.end)]
        self.g = self._checked(self.g, x, starts)
        if self.potential is not None:
            self.potential = self._checked(self.potential, x, starts)
            if self.f is self._implied_f and self.potential.root is None:
                self.f = self._implied_f = self.potential.force()
        self.f = self._checked(self.f, x, starts)

    def _checked_in(self, tag: Tag, speed: Formula) -> Formula:
        cells = self.domain.cells
        chosen = np.flatnonzero(group(self.domain.cell_groups, tag, "speed tag"))[:_CHECKED_CELLS]
        return self._checked(speed, cells.corners(chosen).mean(axis=1).T)

    def _checked(
        self, read: Formula, x: Array, states: Sequence[Mapping[str, Any]] = ({},)
    ) -> Formula:
        if read.binding is None or read.root is None:
            return read
        is_wrong = any(read.contradicted(x, **state) for state in states)
        return read.untraced() if reduced(self.mesh.comm, is_wrong) else read


def no_condition(dirichlet: Formula) -> InputError:
    """The error for a `dirichlet` that gives values in place of a place."""
    return InputError(
        f"dirichlet = '{dirichlet.text}' is no condition; it says where u = 0, as in 'x == 0', and "
        "other boundary values are not supported",
        "dirichlet",
    )


def _damping(given: object) -> float:
    return checks.number("damping", given, 0)


def _covariance(name: str, given: object) -> Covariance | None:
    if not isinstance(given, Covariance | None):
        raise InputError(f"{name} must be a covariance such as noise.White(), not {given!r}", name)
    if name != "noise" and given is not None and given.correlation_time:
        raise InputError(f"{name} is drawn once, and so has no correlation_time", name)
    return given


def _frozen(name: str, given: object) -> Covariance | None:
    covariance = _covariance(name, given)
    return None if covariance is None else covariance.frozen()
