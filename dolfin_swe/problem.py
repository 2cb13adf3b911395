"""The equation, as plain data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np

from dolfin_swe import checks
from dolfin_swe.errors import InputError
from dolfin_swe.formulas.formula import Formula, FormulaLike, formula
from dolfin_swe.formulas.parser import checked_parameters
from dolfin_swe.meshes.domain import Domain, Tag
from dolfin_swe.noise import Covariance, White


class Problem:
    """d(u_t) + damping · u_t dt − ∇·(speed² ∇u) dt = f(u, x, t) dt + g(u, x, t) dW. Collective.

    A formula is text, a number, a function that builds a UFL expression, or a NumPy function.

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
        speed: A formula in the position, or a mapping from cell tags to such formulas.
        damping: A constant.
        dirichlet: Where u = 0: "all", "none", boundary tags, or a formula that holds there. The
            rest of the boundary is natural (Neumann).
        parameters: Named constants for the formulas that are text.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        f: FormulaLike | None = None,
        g: FormulaLike = 1,
        potential: FormulaLike | None = None,
        u0: Any = 0,
        v0: Any = 0,
        noise: Covariance | None = None,
        u0_noise: Covariance | None = None,
        v0_noise: Covariance | None = None,
        speed: FormulaLike | Mapping[Tag, FormulaLike] = 1,
        damping: float = 0.0,
        dirichlet: FormulaLike | Tag | Sequence[Tag] = "all",
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.domain = mesh if isinstance(mesh, Domain) else Domain(mesh)
        self.mesh = self.domain.mesh
        self.parameters = checked_parameters(parameters or {})
        self.potential = None if potential is None else self._read("potential", potential, "ut")
        if f is None and self.potential is not None:
            self.f = self.potential.force()
        else:
            self.f = self._read("f", 0 if f is None else f, "ut")
        self.g = self._read("g", g, "ut")
        self.u0, self.v0 = self._initial("u0", u0), self._initial("v0", v0)
        self.noise = White() if noise is None else noise
        self.u0_noise, self.v0_noise = u0_noise, v0_noise
        for name, given in (("noise", noise), ("u0_noise", u0_noise), ("v0_noise", v0_noise)):
            if not isinstance(given, Covariance | None):
                raise InputError(
                    f"{name} must be a covariance such as noise.White(), not {given!r}"
                )
        self.speed: Formula | dict[Tag, Formula] = (
            {tag: self._read(f"speed.{tag}", value, "") for tag, value in speed.items()}
            if isinstance(speed, Mapping)
            else self._read("speed", speed, "")
        )
        self.damping = checks.number("damping", damping, 0)
        self.dirichlet = self._boundary(dirichlet)
        self.constants: dict[str, list[float]] = {}

    def frozen(self, end: float) -> "Problem":
        """The problem as it stands now, for a run on [0, `end`]. Collective."""
        return self

    @property
    def beta(self) -> float:
        """The supremum of the noise's regularity β, which sets the rates. Infinite if g = 0."""
        dimension = self.domain.cells.dimension
        return math.inf if self.g.constant == 0 else self.noise.regularity(dimension)

    def _read(self, name: str, given: Any, inputs: str) -> Formula:
        return formula(name, given, inputs, self.mesh.geometry.dim, self.parameters)

    def _initial(self, name: str, given: Any) -> Any:
        if not isinstance(given, dolfinx.fem.Function):
            return self._read(name, given, "")
        if given.function_space.mesh.topology._cpp_object is not self.mesh.topology._cpp_object:
            raise InputError(f"{name} is a function on another mesh; interpolate it onto this one")
        if given.ufl_shape:
            raise InputError(f"{name} must be a scalar function")
        return given

    def _boundary(self, given: Any) -> Formula | list[Tag]:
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
        return self._read("dirichlet", given, "")
