"""The errors of a convergence study, and the slopes through them."""

from dataclasses import dataclass, field

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.showing import Brief


def slope(
    sizes: Array, errors: Array, covariance: Array | None = None
) -> tuple[float | None, float | None]:
    """The least-squares slope of log(errors) over log(sizes), and its standard error.

    That error joins the sampling error, from the `covariance` of the log errors, with the scatter
    of the points about the line. Levels without a positive error are left out.
    """
    used = errors > 0
    if used.sum() < 2:
        return None, None
    x, y = np.log(sizes[used]), np.log(errors[used])
    weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    rate = weights @ y
    residuals = y - y.mean() - rate * (x - x.mean())
    variance = float((residuals**2).sum() / max(1, len(x) - 2) * (weights**2).sum())
    if covariance is not None:
        variance += float(np.maximum(0, weights @ covariance[np.ix_(used, used)] @ weights))
    return float(rate), float(np.sqrt(variance)) if np.isfinite(variance) else None


@dataclass(repr=False)
class Errors(Brief):
    """An error for each of a series' sizes, its standard error, and the rate through them.

    Only those that are `resolved` are fitted: a weak error must exceed three standard errors.
    `covariance` is that of the logarithms of the errors.
    """

    error: Array
    stderr: Array
    resolved: Array
    covariance: Array
    rate: float | None
    rate_stderr: float | None

    def __post_init__(self) -> None:
        self.error = np.asarray(self.error, dtype=float)
        self.stderr = np.asarray(self.stderr, dtype=float)
        self.resolved = np.asarray(self.resolved, dtype=bool)
        self.covariance = np.asarray(self.covariance, dtype=float)

    def shown_fit(self) -> tuple[float | None, float | None]:
        """The rate, with its error if that rests on more than two points."""
        return self.rate, self.rate_stderr if self.resolved.sum() > 2 else None


@dataclass(repr=False)
class Series(Brief):
    """One scheme's errors √E‖u − u_ref‖² at the end, and those of v, for falling `sizes`.

    A level that `diverged` has errors that are not a number. The rates are fitted to all others.
    `u_covariance` is that of the logarithms of the errors, which share their paths. `norms` has
    the errors in further norms, and `weak` the signed errors E P − E P_ref of observables.
    """

    scheme: str
    sizes: Array
    diverged: Array
    u_error: Array
    u_error_stderr: Array
    u_covariance: Array
    v_error: Array
    v_error_stderr: Array
    v_covariance: Array
    rate: float | None
    rate_stderr: float | None
    expected_rate: float | None
    v_rate: float | None
    v_rate_stderr: float | None
    v_expected_rate: float | None
    norms: dict[str, Errors] = field(default_factory=dict)
    weak: dict[str, Errors] = field(default_factory=dict)

    def columns(self) -> dict[str, Array]:
        """All that has an entry for each size, by the names of the columns of a table."""
        names = ("u_error", "u_error_stderr", "v_error", "v_error_stderr", "diverged")
        columns = {name: getattr(self, name) for name in names}
        for name, errors in self._further().items():
            columns |= {f"{name}_error": errors.error, f"{name}_error_stderr": errors.stderr}
        return columns | {f"weak_{name}_resolved": own.resolved for name, own in self.weak.items()}

    def rates(self) -> dict[str, float | None]:
        """All rates with their standard errors, by name."""
        names = ("rate", "rate_stderr", "expected_rate")
        rates = {own + name: getattr(self, own + name) for own in ("", "v_") for name in names}
        for name, errors in self._further().items():
            rates |= {f"{name}_rate": errors.rate, f"{name}_rate_stderr": errors.rate_stderr}
        return rates

    def _further(self) -> dict[str, Errors]:
        norms = {f"norm_{name}": errors for name, errors in self.norms.items()}
        return norms | {f"weak_{name}": errors for name, errors in self.weak.items()}

    def shown_fit(
        self, levels: slice = slice(None), velocity: bool = False
    ) -> tuple[float | None, float | None]:
        """The rate of `fit`, with its error unless that rests on two points, which show no bend."""
        rate, stderr = self.fit(levels, velocity)
        errors = self.v_error if velocity else self.u_error
        return rate, stderr if (errors[levels] > 0).sum() > 2 else None

    def fit(self, levels: slice, velocity: bool = False) -> tuple[float | None, float | None]:
        """The rate and its standard error over a part of the levels."""
        errors = self.v_error if velocity else self.u_error
        covariance = self.v_covariance if velocity else self.u_covariance
        return slope(self.sizes[levels], errors[levels], covariance[levels, levels])


@dataclass(kw_only=True, repr=False)
class Convergence(Report):
    """A study in `variable`, "time" or "space", with one series for each scheme.

    `reference` has the `size` of the reference and its `dofs`.
    """

    variable: str
    series: list[Series]
    reference: dict[str, float]
    samples: int
    beta: float | None
