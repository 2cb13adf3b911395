"""Histograms and quantiles of observables."""

import numpy as np
import pytest
from scipy.stats import norm
from support import assert_same, grid

import dolfin_swe as swe


def test_they_are_those_of_the_values_at_the_end():
    ranges = {"probe_0": [-0.3, 0.5], "energy": None}
    options = {"histograms": ranges, "bins": 7, "quantiles": [0.1, 0.5], "keep_values": True}
    result = swe.simulate(swe.Problem(grid(1, 4)), 1, 0.25, 900, probes=[0.5], **options)
    for name, histogram in result.histograms.items():
        values = result.observables[name].values[:, -1]
        counts = np.histogram(values, histogram.edges)[0]
        assert_same(histogram.density * np.diff(histogram.edges), counts / 900)
        assert histogram.outside == pytest.approx(1 - counts.sum() / 900)
        assert (histogram.outside > 0) == (name == "probe_0")
        exact = np.quantile(values, [0.1, 0.5], method="inverted_cdf")
        assert_same(result.quantiles[name].value, exact)


@pytest.mark.parametrize(
    ("samples", "end", "after", "reduction"), [(2, 600, 5, "none"), (4096, 5, None, "sobol")]
)
def test_the_stationary_law_of_one_mode_is_normal(samples, end, after, reduction):
    problem = swe.Problem(grid(1, 2), damping=2)
    spread = np.sqrt(3 / (2 * 2 * 12))  # its mass is 1/3, and its eigenvalue 12
    levels = np.array([0.05, 0.25, 0.75, 0.95])
    result = swe.simulate(
        problem,
        end,
        0.125,
        samples,
        scheme="strang",
        probes=[0.5],
        after=after,
        histograms={"probe_0": [-0.5, 0.5]},
        bins=20,
        quantiles=levels,
        variance_reduction=reduction,
    )
    histogram, quantiles = result.histograms["probe_0"], result.quantiles["probe_0"]
    for scale, is_right in ((spread, True), (1.3 * spread, False)):
        density = np.diff(norm.cdf(histogram.edges, scale=scale)) / 0.05
        score = np.mean(((histogram.density - density) / histogram.stderr) ** 2)
        assert (0.3 < score < 2.5) == is_right
        misses = np.abs(quantiles.value - norm.ppf(levels, scale=scale)) / quantiles.stderr
        assert (misses.max() < 4) == is_right


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"histograms": "enrgy"}, "did you mean"),
        ({"histograms": {"energy": [1, 0]}}, "lower, upper"),
        ({"histograms": "a", "observables": {"a": lambda state: state.u}}, "has many"),
        ({"quantiles": [5, 95]}, "between 0 and 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(swe.InputError, match=message):
        swe.simulate(swe.Problem(grid(1, 4)), 1, 0.25, 2, **options)


def test_counts_get_bins_centred_on_them():
    own = {"count": lambda state: (state.at_points([0.25, 0.5, 0.75]) > 0).sum(axis=0)}
    options = {"observables": own, "histograms": ["count"], "keep_values": True}
    result = swe.simulate(swe.Problem(grid(1, 4)), 1, 0.25, 100, **options)
    counts = np.bincount(result.observables["count"].values[:, -1].astype(int))
    np.testing.assert_array_equal(result.histograms["count"].edges, np.arange(5) - 0.5)
    np.testing.assert_allclose(result.histograms["count"].density, counts / 100)
