"""What `estimate` returns."""

from dataclasses import dataclass, field

from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.showing import Brief


@dataclass
class Level:
    """The samples of P_l − P_(l−1), where P_l is the observable on level l, and 0 below the first.

    `mean`, `variance` and `kurtosis` are of that difference, and `fine_…` and `coarse_…` of its two
    terms. `stderr` is that of `mean`; with variance reduction it is less than √(variance/samples).
    `consistency` compares the coarse term with the fine one of the level below, in units of three
    standard errors. `gap` is the distance between the pair's solutions, relative to their size.
    `cost` counts cells times steps for one sample.
    """

    dofs: int
    step: float
    samples: int
    mean: float
    variance: float
    seconds: float
    cost: float
    fine_mean: float
    fine_variance: float
    coarse_mean: float
    coarse_variance: float
    kurtosis: float | None
    consistency: float | None
    gap: float | None
    stderr: float


@dataclass(kw_only=True, repr=False)
class Answer(Brief):
    """An expectation, with its sampling error `stderr` and an estimate of its `bias`.

    `value` is the sum of the levels' means and of the `extrapolation`, which stands for all finer
    levels. `converged` says whether √(stderr² + bias²) is under the absolute `tolerance`. `rates`
    has the exponents with which the levels' `mean` and `variance` fall and their `cost` grows.
    """

    observable: str
    value: float
    stderr: float
    bias: float | None
    tolerance: float
    converged: bool
    levels: list[Level]
    rates: dict[str, float | None]
    extrapolation: float = 0.0


@dataclass(frozen=True)
class Choices:
    """How an estimate was computed, whether the user or `estimate` chose so.

    The user's mesh is refined `first_refinement` times for the first level that enters the sum.
    On the mesh that is refined l times, the user's step is halved l + `extra_halvings` times.
    """

    scheme: str = "trigonometric"
    mass: str = "consistent"
    solver_tolerance: float = 1e-10
    variance_reduction: str = "none"  # on the first level
    variance_reduction_above: str = "none"  # on the corrections
    extra_halvings: int = 0
    first_refinement: int = 0


@dataclass(kw_only=True, repr=False)
class Estimate(Answer, Report):
    """The `Answer` for the first observable, and in `others` those for any further ones.

    `value` is the expectation, `stderr` its sampling error, and `bias` what finer grids would add.
    `converged` holds only if it does for all. `estimate["energy"]` gives an answer by its name.
    """

    choices: Choices
    others: list[Answer] = field(default_factory=list)

    __repr__ = Report.__repr__

    @property
    def answers(self) -> dict[str, Answer]:
        """All of them, by the names or texts of their observables."""
        return {answer.observable: answer for answer in (self, *self.others)}

    def __getitem__(self, observable: str) -> Answer:
        return self.answers[observable]
