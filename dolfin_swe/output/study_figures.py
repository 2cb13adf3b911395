"""Draws convergence studies and estimates. Nothing here is collective."""

from typing import TYPE_CHECKING

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.output.figures import legend, panels, title
from dolfin_swe.results.convergence import Convergence, Errors, Series
from dolfin_swe.results.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_series(axes: "Axes", series: Series, label: str, velocity: bool, levels: slice) -> None:
    """Errors with 95 % bars, their rate over `levels`, and a line of the expected slope."""
    prefix = "v_" if velocity else ""
    errors, stderr = (
        getattr(series, f"{prefix or 'u_'}{part}") for part in ("error", "error_stderr")
    )
    rate, spread = series.shown_fit(levels, velocity)
    expected = getattr(series, f"{prefix}expected_rate")
    shown = errors > 0
    label += (
        "" if rate is None else f": {rate:.3f}" + ("" if spread is None else f" ± {spread:.3f}")
    )
    label += "" if expected is None else f" (dotted: {expected:.3g})"
    label += f", {series.diverged.sum()} diverged" if series.diverged.any() else ""
    sizes, errors = series.sizes[shown], errors[shown]
    line = axes.errorbar(
        sizes, errors, 1.96 * stderr[shown], marker="o", ms=4, capsize=2, label=label
    )
    if shown.any():
        if expected is not None:
            middle = len(sizes) // 2
            guide = 0.8 * errors[middle] * (sizes / sizes[middle]) ** expected
            axes.plot(sizes, guide, ":", color=line[0].get_color())
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")


def draw_errors(axes: "Axes", sizes: Array, errors: Errors, label: str) -> None:
    """With 95 % bars. One that is within its sampling error is drawn as a bound, by a triangle."""
    rate, spread = errors.shown_fit()
    if rate is not None:
        label += f": {rate:.3f}" if spread is None else f": {rate:.3f} ± {spread:.3f}"
    shown, heights = errors.resolved, np.abs(errors.error)
    bars = 1.96 * errors.stderr
    line = axes.errorbar(
        sizes[shown], heights[shown], bars[shown], marker="o", ms=4, capsize=2, label=label
    )
    bounded = ~shown & (bars > 0)
    axes.plot(sizes[bounded], (heights + bars)[bounded], "v", mfc="none", color=line[0].get_color())
    if (shown | bounded).any():
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")


def convergence(study: Convergence) -> "Figure":
    """The errors of u, of v and of all else over the step or the mesh size."""
    first = study.series[0]
    further = [("norms", name) for name in first.norms] + [("weak", name) for name in first.weak]
    figure, all_axes = panels(2 + len(further), columns=2, size=(5.6, 4.4))
    for axes, name in zip(all_axes, "uv", strict=False):
        for series in study.series:
            draw_series(axes, series, series.scheme, name == "v", slice(None))
        title(axes, f"root mean square error of {name}, with fitted rates")
    for axes, (kind, name) in zip(all_axes[2:], further, strict=True):
        for series in study.series:
            draw_errors(axes, series.sizes, getattr(series, kind)[name], series.scheme)
        title(axes, f"error in {name}" if kind == "norms" else f"|weak error| of {name}")
    for axes in all_axes:
        axes.set_xlabel("step k" if study.variable == "time" else "mesh size h")
        legend(axes)
    return figure


def estimate(result: Estimate) -> "Figure":
    """The usual diagnostics of multilevel Monte Carlo, level by level."""
    shown = {
        "variance": {"of P(l)": "fine_variance", "of P(l) − P(l−1)": "variance"},
        "|mean|": {"of P(l)": "fine_mean", "of P(l) − P(l−1)": "mean"},
        "samples": {"": "samples"},
        "cost of a sample (cells × steps)": {"": "cost"},
        "consistency (should be below 1)": {"": "consistency"},
        "kurtosis": {"": "kurtosis"},
    }
    figure, all_axes = panels(len(shown))
    for index, (axes, (name, lines)) in enumerate(zip(all_axes, shown.items(), strict=True)):
        for label, column in lines.items():
            values = np.abs(
                np.array([getattr(level, column) for level in result.levels], dtype=float)
            )
            axes.plot(values, "o-", label=label)
            if index < 4 and (values > 0).any():
                axes.set_yscale("log")
        if index >= 4:
            axes.set_ylim(0, max(1.1, 1.05 * axes.get_ylim()[1]))
        if len(lines) > 1:
            legend(axes)
        title(axes, name)
        axes.set(xlabel="level", xticks=range(len(result.levels)))
    return figure
