"""The class that states an equation."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

import dolfinx

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import together
from dolfin_swe.formulas.captured import Snapshot
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.meshes.domain import Domain, Tag
from dolfin_swe.model.noise import Covariance, White
from dolfin_swe.model.problem.reading import ByTag, Place, Reader, Snapshots
from dolfin_swe.model.problem.sources import ReadSource, Source, read_sources
from dolfin_swe.model.problem.traces import TraceCheck

type PerFieldLike = FormulaLike | Sequence[FormulaLike]
type MediumLike = FormulaLike | Mapping[Tag, FormulaLike]
type PlaceLike = FormulaLike | Tag | Sequence[Tag]

_FORCE_INPUTS = ("u", "u_t", "gradient", "t")
# The arguments that hold formulas, or lists or tables of them.
_READ = (
    *("f", "g", "potential", "u0", "v0", "speed", "damping", "viscosity", "dirichlet"),
    *("absorbing", "periodic", "jump", "boundary_value", "flux", "sources"),
)


class Problem:
    """d(u_t) + damping u_t dt − viscosity Δu_t dt − ∇·(speed² ∇u) dt = f dt + g dW. Collective.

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
        damping: As the speed. It is 0 on cells that a mapping leaves out.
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
        self.mesh = mesh
        self.fields = fields
        self.parameters: dict[str, float] = dict(parameters or {})
        self.noise = _covariance("noise", noise) or White()
        self.u0_noise = _covariance("u0_noise", u0_noise)
        self.v0_noise = _covariance("v0_noise", v0_noise)
        self._snapshots: Snapshots = {}
        reader = self.reader()
        self._read_forces(reader, f, g, potential, sources)
        self._read_start(reader, u0, v0)
        self._read_medium(reader, speed, damping, viscosity)
        self._read_boundary(reader, dirichlet, absorbing, boundary_value, flux)
        self._read_periodic(reader, periodic, jump)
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
            now._read_again()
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
    def speeds(self) -> list[ByTag]:
        """The speed of each field."""
        return self.speed if isinstance(self.speed, list) else [self.speed] * len(self.g.parts)

    @property
    def damping_varies(self) -> bool:
        """Whether the damping is anything but one number."""
        return isinstance(self.damping, dict) or _constant(self.damping) is None

    @property
    def uniform_damping(self) -> float:
        """The damping if it is one number, and otherwise 0."""
        return 0.0 if isinstance(self.damping, dict) else _constant(self.damping) or 0.0

    @property
    def absorbs(self) -> bool:
        """Whether a part of the boundary is absorbing."""
        return (
            self.uses("absorbing") if isinstance(self.absorbing, Formula) else bool(self.absorbing)
        )

    @property
    def alpha(self) -> float:
        """The viscosity, as a number."""
        return _constant(self.viscosity) or 0.0

    @property
    def periods(self) -> dict[str, float]:
        """The period along each periodic axis, by the axis's name."""
        cells = self.domain.cells
        lengths = zip(COORDINATES, (cells.upper - cells.lower).tolist(), strict=False)
        return {axis: length for axis, length in lengths if axis in tuple(self.periodic)}

    def formulas(self, *arguments: str) -> Iterator[Formula]:
        """Every single formula in these arguments; by default, in all."""
        return _within([getattr(self, name) for name in arguments or _READ])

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
        """Reads further formulas as the problem's own are read."""
        return Reader(self.domain, self.fields, self.parameters or {}, self._snapshots)

    def frozen(self, end: float) -> "Problem":
        """A copy of the problem as it stands now, for a run on [0, `end`]. Collective.

        Its `constants` hold the values of the DOLFINx constants in each formula, and its `notes`
        what the user should know of how the formulas were read.
        """
        now = copy.copy(self)
        now.domain = self.domain.current()
        with together(now.mesh.comm):
            now.end = checks.positive("end", end)
            now._read_again()
        now._check_traces()
        return now

    def _read_again(self) -> None:
        reader = self.reader()
        self.parameters = reader.parameters
        f = None if self.f is self._implied_f else self.f
        self._read_forces(reader, f, self.g, self.potential, self.sources)
        self._read_start(reader, self.u0, self.v0)
        self._read_medium(reader, self.speed, self.damping, self.viscosity)
        self._read_boundary(reader, self.dirichlet, self.absorbing, self.boundary_value, self.flux)
        self._read_periodic(reader, self.periodic, self.jump)
        self.noise = _frozen("noise", self.noise) or White()
        self.u0_noise = _frozen("u0_noise", self.u0_noise)
        self.v0_noise = _frozen("v0_noise", self.v0_noise)
        formulas = [each for each in self.formulas() if not each.derived]
        for name, covariance in self.covariances().items():
            formulas += covariance.formulas(name, reader.axes)
        self.constants = {each.name: list(each.constants) for each in formulas if each.constants}
        self.notes = [note for each in formulas for note in each.notes]

    def _read_forces(
        self, reader: Reader, f: object, g: object, potential: object, sources: object
    ) -> None:
        self.unknowns = reader.unknowns
        self.potential = None if potential is None else reader.formula("potential", potential, "ut")
        if f is None and self.potential is not None:
            self.f = self.potential.force()
        else:
            self.f = reader.per_field("f", 0 if f is None else f, _FORCE_INPUTS)
        self._implied_f = self.f if f is None else None  # it follows the potential until replaced
        self.g = reader.per_field("g", g, _FORCE_INPUTS)
        self.sources = read_sources(reader, sources)

    def _read_start(self, reader: Reader, u0: object, v0: object) -> None:
        self.u0 = reader.per_field("u0", u0, ["rng"], fields=True)
        self.v0 = reader.per_field("v0", v0, ["rng"], fields=True)

    def _read_medium(
        self, reader: Reader, speed: object, damping: object, viscosity: object
    ) -> None:
        speeds = reader.each("speed", speed, reader.by_cell_tag)
        self.speed: ByTag | list[ByTag] = speeds if isinstance(speed, list | tuple) else speeds[0]
        self.damping: float | ByTag
        if isinstance(damping, Real):
            self.damping = checks.number("damping", damping, 0)
        else:
            self.damping = reader.by_cell_tag("damping", damping)
            checks.number("damping", self.uniform_damping, 0)
        self.viscosity: float | Formula
        if isinstance(viscosity, Real):
            self.viscosity = checks.number("viscosity", viscosity, 0)
        else:
            self.viscosity = reader.formula("viscosity", viscosity)
            if self.viscosity.constant is None:
                raise InputError("viscosity must be the same at every point", "viscosity")
            checks.number("viscosity", self.alpha, 0)

    def _read_boundary(
        self, reader: Reader, dirichlet: object, absorbing: object, value: object, flux: object
    ) -> None:
        self.dirichlet: Place = reader.place("dirichlet", dirichlet)
        self.absorbing: Place = reader.place(
            "absorbing", "none" if absorbing is None else absorbing
        )
        self.boundary_value: ByTag
        if isinstance(value, Mapping):
            self.boundary_value = reader.table("boundary_value", value, "t")
        else:
            self.boundary_value = reader.per_field("boundary_value", value, "t")
        if not isinstance(flux, Mapping | None):
            raise InputError('flux must be a table by boundary tag, such as {"top": 0.1}', "flux")
        self.flux: dict[Tag, Formula] = reader.table("flux", flux or {}, "t")

    def _read_periodic(self, reader: Reader, periodic: object, jump: object) -> None:
        self.periodic = _periodic(periodic, reader.axes)
        if not isinstance(jump, Mapping | None):
            raise InputError('jump must be a table by axis, such as {"x": "2*pi"}', "jump")
        self.jump: dict[str, Formula] = {}
        for axis, size in (jump or {}).items():
            if axis not in self.periods:
                raise InputError(f"jump.{axis} needs '{axis}' among the axes of periodic", "jump")
            self.jump[axis] = reader.number(f"jump.{axis}", size)

    def _check_traces(self) -> None:
        """Compare each trace with its function at the start of the run, and drop it if wrong."""
        if not any(each.binding and each.root for each in self.formulas()):
            return
        check = TraceCheck(self.domain, self.end)
        self.u0, self.v0 = check.formula(self.u0), check.formula(self.v0)
        if isinstance(self.speed, list):
            self.speed = [check.by_cell_tag(each, "speed") for each in self.speed]
        else:
            self.speed = check.by_cell_tag(self.speed, "speed")
        if not isinstance(self.damping, float):
            self.damping = check.by_cell_tag(self.damping, "damping")
        self.dirichlet, self.absorbing = check.place(self.dirichlet), check.place(self.absorbing)

        def in_time(table: dict[Tag, Formula]) -> dict[Tag, Formula]:
            return {tag: check.formula(each, check.times) for tag, each in table.items()}

        value = self.boundary_value
        self.boundary_value = (
            in_time(value) if isinstance(value, dict) else check.formula(value, check.times)
        )
        self.flux = in_time(self.flux)

        starts = check.starts(self.u0, self.v0)
        self.g = check.formula(self.g, starts)
        self.sources = [
            ReadSource(at, check.formula(f, starts), check.formula(g, starts))
            for at, f, g in self.sources
        ]
        is_implied = self.f is self._implied_f
        if self.potential is not None:
            self.potential = check.formula(self.potential, starts)
            if is_implied and self.potential.root is None:
                self.f = self.potential.force()
        self.f = check.formula(self.f, starts)
        self._implied_f = self.f if is_implied else None


def _within(value: object) -> Iterator[Formula]:
    if isinstance(value, Formula):
        yield from dict.fromkeys(value.parts)
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _within(each)


def _constant(value: float | Formula) -> float | None:
    return value.constant if isinstance(value, Formula) else value


def _periodic(given: object, axes: int) -> str | tuple[str, ...]:
    listed = [given] if isinstance(given, str) else given or []
    valid = COORDINATES[:axes]
    if isinstance(listed, list | tuple | set):
        names = {str(name).strip().lower() for name in listed}
        if names == {"mesh"}:
            return "mesh"
        if names <= set(valid):
            return tuple(sorted(names))
    raise InputError(
        f'periodic must be "mesh", or a list of axes among {", ".join(valid)}; not {given!r:.60}',
        "periodic",
    )


def _covariance(name: str, given: object) -> Covariance | None:
    if not isinstance(given, Covariance | None):
        raise InputError(f"{name} must be a covariance such as noise.White(), not {given!r}", name)
    if name != "noise" and given is not None and given.correlation_time:
        raise InputError(f"{name} is drawn once, and so has no correlation_time", name)
    return given


def _frozen(name: str, given: object) -> Covariance | None:
    covariance = _covariance(name, given)
    return None if covariance is None else covariance.frozen()
