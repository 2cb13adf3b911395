"""The statistics that a result holds beside the moments at its times."""

from dataclasses import dataclass

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.showing import Brief


@dataclass(repr=False)
class TimeAverage(Brief):
    """An observable's average over the samples and over the times from `after` on.

    `interval` has the ends of its 95 % interval, by Student's t with these `degrees` of freedom.
    That of a condition is Wilson's, and lies within [0, 1].
    `variance` is that of the observable, and `correlation_time` the integral of its normalised
    autocorrelation over positive lags. All are numbers, or arrays of the observable's shape.
    """

    mean: Array
    stderr: Array
    interval: Array
    degrees: Array
    variance: Array
    correlation_time: Array
    stationary: bool


@dataclass(repr=False)
class Spectrum(Brief):
    """S(ω) = ∫ C(s) exp(−iωs) ds at these angular `frequencies`, so that ∫ S dω/2π = C(0).

    `mean` is its real part. That of two different observables also has an `imaginary` part.
    Each has a 95 % interval, which for few paths is much wider than two standard errors.
    """

    frequencies: Array
    mean: Array
    stderr: Array
    interval: Array
    imaginary: Array | None = None
    imaginary_stderr: Array | None = None
    imaginary_interval: Array | None = None


@dataclass(repr=False)
class Correlation(Brief):
    """C(s) = Cov(a(t), b(t + s)) at the `lags` s, where a and b are the observables it is `of`."""

    of: list[str]
    lags: Array
    mean: Array
    stderr: Array
    interval: Array
    spectrum: Spectrum


@dataclass(repr=False)
class FirstTime(Brief):
    """The first time T at which a condition holds; that many samples have `reached` it.

    The others are `censored`, and enter the `mean` with the time up to which they were followed.
    If there are any, it `is_bound` only, from below. Some of them were `stopped` before the end.

    `survival` is P(T > t) at the result's times. Once a sample has been `stopped`, it is not a
    number, and its interval allows for all that such samples might have done. `incidence` is the
    probability of reaching the condition by t and no later than a stop, which is always known.
    `values`, if kept, has T for each sample, or not a number where it is censored.
    """

    mean: float
    stderr: float
    reached: int
    censored: int
    stopped: int
    is_bound: bool
    survival: Array
    survival_stderr: Array
    survival_interval: Array
    incidence: Array
    incidence_stderr: Array
    incidence_interval: Array
    values: Array | None = None


@dataclass(repr=False)
class Histogram(Brief):
    """The probability `density` between the `edges`, and the share of values `outside` them."""

    edges: Array
    density: Array
    stderr: Array
    interval: Array
    outside: float


@dataclass(repr=False)
class Quantiles(Brief):
    """The `value` below which an observable lies with the probability of each of the `levels`.

    An end of the 95 % `interval` is not a number if it lies beyond all samples.
    """

    levels: Array
    value: Array
    stderr: Array
    interval: Array
