"""What solvers and propagators ask of the cost model in `linalg.costs`."""

from typing import Protocol


class CostModel(Protocol):
    """Chooses between methods that give the same result. It reads no clock."""

    @property
    def dimension(self) -> int:
        """The dimension of the mesh's cells."""

    @property
    def tolerance(self) -> float:
        """The relative error that a solve or a propagator may have."""

    @property
    def uses(self) -> float:
        """The steps that all samples of the run take together."""

    @property
    def mass_bounds(self) -> tuple[float, float]:
        """Bounds on the eigenvalues of diag(M)⁻¹M."""

    def best_solver(
        self, bounds: tuple[float, float], is_mass: bool, siblings: int, once: bool
    ) -> str:
        """The name of the solver for a matrix whose Jacobi-scaled spectrum lies in `bounds`."""

    def affords_eigenpairs(self) -> bool:
        """Whether all eigenpairs fit in memory, and take no more than minutes."""

    def terms_worth_eigenpairs(self) -> float:
        """The length of a series in every step, beyond which `auto` had better take eigenpairs."""

    def prefers_rational(self, phase: float, uses: float) -> bool:
        """Whether a rotation by k·ω_max = `phase` is cheaper by factors than by a polynomial."""
