"""The class that states an equation."""

import copy
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import dolfinx

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import together
from dolfin_swe.formulas.captured import Snapshot
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.meshes.domain import Domain, Tag
from dolfin_swe.meshes.seams import closable
from dolfin_swe.model.noise import Covariance, White
from dolfin_swe.model.problem.reading import ByTag, Place, Reader, Snapshots
from dolfin_swe.model.problem.sources import ReadSource, Source, Sources
from dolfin_swe.model.problem.terms import constraints, dissipation, flux, forces, medium
from dolfin_swe.model.problem.terms.term import Term, constant_of
from dolfin_swe.model.problem.traces import TraceCheck

type PerFieldLike = FormulaLike | Sequence[FormulaLike]
type MediumLike = FormulaLike | Mapping[Tag, FormulaLike]
type PlaceLike = FormulaLike | Tag | Sequence[Tag]


class Problem:
    """A stochastic wave equation on a mesh, with its initial and boundary data. Collective.

        d(u_t) + damping u_t dt − viscosity Δu_t dt − ∇·(speed² ∇u) dt = f dt + g dW

    A formula is text, a number, a function that builds a UFL expression, or a NumPy function.
    Each run reads the problem afresh, so it uses whatever has been changed since: an attribute, a
    parameter, the value of a DOLFINx constant or function, or the mesh's coordinates.

    Args:
        mesh: A DOLFINx simplex mesh, or a `meshes.Domain` if tags are referred to. The ranks of its
            communicator share the mesh, and such groups share out the samples.
        f: The force, in u, the velocity (v or u_t), the gradient (u_x, u_y, u_z), the position and
            t. By default −∂V/∂u if there is a potential, and 0 otherwise.
        g: The factor of the noise, in the same variables and in Itô's sense.
        potential: V in u, the position and t, which the energy integrates.
        u0, v0: Formulas in the position, or DOLFINx functions on the mesh. A function that also
            takes `rng` gets each sample's own NumPy generator.
        noise: The covariance of W; white by default.
        u0_noise, v0_noise: Covariances of Gaussian fields that are added to the initial data.
        speed: A formula in the position or a DOLFINx function, or a mapping from cell tags to such.
        damping: Given in any way that the speed is. It is 0 on cells that a mapping leaves out.
        viscosity: A number.
        dirichlet: Where u is given: boundary tags, a condition that holds there, "none", or "all"
            that no other argument claims. The rest of the boundary is natural (Neumann).
        boundary_value: u there, in the position and t, or a mapping from tags to such.
        flux: speed² ∂u/∂n in the position and t, as a mapping from boundary tags.
        absorbing: Where speed ∂u/∂n + u_t = 0, given as for `dirichlet`.
        periodic: Axes of the bounding box, or "mesh" for the pairs that its file declares.
        jump: u on the upper side less u on the lower, as a mapping from periodic axes.
        sources: Forces at single points.
        fields: The names of a system's fields. The formulas then use a, a_t and a_x for the field
            a, and may be lists with an entry for each field. Each field has its own W.
        parameters: Named constants for the formulas that are text.
    """

    terms: ClassVar[tuple[Term, ...]] = (
        forces.Forcing("f"),
        forces.Forcing("g"),
        forces.Potential(),
        forces.InitialData("u0"),
        forces.InitialData("v0"),
        medium.Speed(),
        dissipation.Damping(),
        dissipation.Viscosity(),
        constraints.Dirichlet(),
        constraints.BoundaryValue(),
        flux.Flux(),
        dissipation.Absorbing(),
        constraints.PeriodicAxes(),
        constraints.Jump(),
        Sources(),
    )

    # Each term's value is the attribute of its name. These are also read outside their terms.
    f: Formula
    g: Formula
    potential: Formula | None
    u0: Formula
    v0: Formula
    speed: ByTag | list[ByTag]
    damping: float | ByTag
    viscosity: float | Formula
    dirichlet: Place
    boundary_value: ByTag
    absorbing: Place
    periodic: str | tuple[str, ...]
    jump: dict[str, Formula]
    sources: list[ReadSource]

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh | Domain,
        *,
        f: PerFieldLike | None = None,
        g: PerFieldLike = 1,
        potential: FormulaLike | None = None,
        u0: PerFieldLike = 0,
        v0: PerFieldLike = 0,
        noise: Covariance | None = None,
        u0_noise: Covariance | None = None,
        v0_noise: Covariance | None = None,
        speed: MediumLike | Sequence[MediumLike] = 1,
        damping: MediumLike = 0.0,
        viscosity: FormulaLike = 0.0,
        dirichlet: PlaceLike = "all",
        boundary_value: PerFieldLike | Mapping[Tag, PerFieldLike] = 0,
        flux: Mapping[Tag, PerFieldLike] | None = None,
        absorbing: PlaceLike = "none",
        periodic: str | Sequence[str] = (),
        jump: Mapping[str, PerFieldLike] | None = None,
        sources: Sequence[Source | Mapping[str, object]] = (),
        fields: Sequence[str] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        given = dict(locals())
        self.mesh = mesh
        self.fields = fields
        self.parameters: dict[str, float] = dict(parameters or {})
        self.noise = _covariance("noise", noise) or White()
        self.u0_noise = _covariance("u0_noise", u0_noise)
        self.v0_noise = _covariance("v0_noise", v0_noise)
        self._snapshots: Snapshots = {}
        self._read_terms(self.reader(), given)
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
        """The supremum of the regularity β of all the noise. Infinite if there is none."""
        now = self
        if not self.end:
            now = copy.copy(self)
            reader = self.reader()
            # Only what β depends on, since reading the other terms may be collective.
            for term in self.terms:
                if term.name in ("g", "sources", "viscosity"):
                    setattr(now, term.name, term.read(reader, getattr(self, term.name)))
            now.noise = _frozen("noise", self.noise) or White()
        dimension = self.domain.cells.dimension
        noises = [
            (g, now.noise.regularity(dimension), now.noise.correlation_time) for g in now.g.parts
        ]
        # A point is as rough as white noise.
        noises += [(g, 1 - dimension / 2, 0) for source in now.sources for g in source.g.parts]
        least = math.inf
        for g, beta, correlation_time in noises:
            # Short waves are driven less by a force that is continuous in time, and are damped
            # more by viscosity. But g(u) times the noise must make sense, too.
            gains = (correlation_time or now.alpha) and (beta > 0 or not g.may_depend_on("u"))
            if g.constant != 0:
                least = min(least, beta + 1 if gains else beta)
        return least

    @property
    def is_noisy(self) -> bool:
        """Whether W or a random source acts."""
        return self.g.constant != 0 or any(source.g.constant != 0 for source in self.sources)

    @property
    def damping_varies(self) -> bool:
        """Whether the damping is anything but one number."""
        return constant_of(self.damping) is None

    @property
    def uniform_damping(self) -> float:
        """The damping if it is one number, and otherwise 0."""
        return constant_of(self.damping) or 0.0

    @property
    def has_side_terms(self) -> bool:
        """Whether a term acts on a part of the boundary, as a flux or an absorbing side does."""
        absorbs = bool(self.absorbing) and constant_of(self.absorbing) != 0
        return absorbs or self.uses(*(term.name for term in self.terms if term.is_on_boundary))

    @property
    def alpha(self) -> float:
        """The viscosity, as a number."""
        return constant_of(self.viscosity) or 0.0

    @property
    def periods(self) -> dict[str, float]:
        """The period along each periodic axis, by the axis's name."""
        cells = self.domain.cells
        lengths = zip(COORDINATES, (cells.upper - cells.lower).tolist(), strict=False)
        return {axis: length for axis, length in lengths if axis in tuple(self.periodic)}

    def formulas(self, *arguments: str) -> Iterator[Formula]:
        """Every single formula in these arguments; by default, in all."""
        return _within([getattr(self, name) for name in arguments or self.values()])

    def values(self) -> dict[str, Any]:
        """The value of each of the `terms`, by its name."""
        return {term.name: getattr(self, term.name) for term in self.terms}

    def uses(self, *arguments: str) -> bool:
        """Whether one of these arguments holds a formula that is not 0."""
        return any(each.constant != 0 for each in self.formulas(*arguments))

    def covariances(self) -> dict[str, Covariance]:
        """The covariances that take part, by their arguments' names."""
        every = {
            "noise": None if self.g.constant == 0 else self.noise,
            "u0_noise": self.u0_noise,
            "v0_noise": self.v0_noise,
        }
        return {name: each for name, each in every.items() if each is not None}

    def reader(self) -> Reader:
        """A reader of further formulas, which reads them as the problem's own are read."""
        return Reader(self.domain, self.fields, self.parameters or {}, self._snapshots)

    def frozen(self, end: float) -> "Problem":
        """A copy of the problem as it stands now, for a run on [0, `end`]. Collective.

        Its `constants` hold the values of the DOLFINx constants in each formula, and its `notes`
        what the user should know of how the formulas were read.
        """
        now = copy.copy(self)
        periodic = constraints.periodic_axes(self.periodic, self.mesh.geometry.dim)
        now.domain = closable(self.domain.current(), periodic)
        with together(now.mesh.comm):
            now.end = checks.positive("end", end)
            now._read_again()
        now._check_traces()
        return now

    def _read_again(self) -> None:
        reader = self.reader()
        self.parameters = reader.parameters
        f = None if self.f is self._implied_f else self.f
        self._read_terms(reader, self.values() | {"f": f})
        self.noise = _frozen("noise", self.noise) or White()
        self.u0_noise = _frozen("u0_noise", self.u0_noise)
        self.v0_noise = _frozen("v0_noise", self.v0_noise)
        formulas = [each for each in self.formulas() if not each.derived]
        for name, covariance in self.covariances().items():
            formulas += covariance.formulas(name, reader.axes)
        self.constants = {each.name: list(each.constants) for each in formulas if each.constants}
        self.notes = [note for each in formulas for note in each.notes]

    def _read_terms(self, reader: Reader, given: Mapping[str, object]) -> None:
        is_implied = given["f"] is None
        given = {**given, "f": 0} if is_implied else given
        values = {term.name: term.read(reader, given.get(term.name)) for term in self.terms}
        for term in self.terms:
            term.check(values)
        vars(self).update(values)
        self.unknowns = reader.unknowns
        if is_implied and self.potential is not None:
            self.f = self.potential.force()
        self._implied_f = self.f if is_implied else None  # it follows the potential until replaced

    def _check_traces(self) -> None:
        """Compare each trace with its function at the start of the run, and drop it if wrong."""
        if not any(each.binding and each.root for each in self.formulas()):
            return
        check = TraceCheck(self.domain, self.end)
        is_implied = self.f is self._implied_f
        starts = functools.cache(lambda: check.starts(self.u0, self.v0))
        # Formulas in u are checked at the initial data, and so after them.
        for term in sorted(self.terms, key=lambda term: "u" in (term.inputs or ())):
            if term.inputs is None:
                continue
            states = check.times if "t" in term.inputs else [{}]
            states = starts() if "u" in term.inputs else states
            value = getattr(self, term.name)
            setattr(self, term.name, term.with_checked_traces(value, check, states))
        if is_implied and self.potential is not None and self.potential.root is None:
            self.f = self.potential.force()
        self._implied_f = self.f if is_implied else None


def _within(value: object) -> Iterator[Formula]:
    if isinstance(value, Formula):
        yield from dict.fromkeys(value.parts)
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _within(each)


def _covariance(name: str, given: object) -> Covariance | None:
    if not isinstance(given, Covariance | None):
        raise InputError(f"{name} must be a covariance such as noise.White(), not {given!r}", name)
    if name != "noise" and given is not None and given.correlation_time:
        raise InputError(f"{name} is drawn once, and so has no correlation_time", name)
    return given


def _frozen(name: str, given: object) -> Covariance | None:
    covariance = _covariance(name, given)
    return None if covariance is None else covariance.frozen()
