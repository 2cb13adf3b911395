"""Draws convergence studies, estimates and sweeps. Nothing here is collective."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.records.series_figures import MOST_PROBE_PANELS
from dolfin_swe.ensemble.results.convergence_result import Convergence, Errors, Series
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.sweep_result import Sweep
from dolfin_swe.ensemble.statistics.intervals import NORMAL_QUANTILE
from dolfin_swe.ensemble.views.panels import grid_of, legend, panels, ticks_at, title
from dolfin_swe.ensemble.views.wording import shown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

_MOST_TICKS = 8


def draw_series(axes: "Axes", series: Series, label: str, velocity: bool, levels: slice) -> None:
    """Errors with 95 % bars, their rate over `levels`, and a line of the expected slope."""
    if velocity:
        errors, stderr, expected = series.v_error, series.v_error_stderr, series.v_expected_rate
    else:
        errors, stderr, expected = series.u_error, series.u_error_stderr, series.expected_rate
    label += _rate_text(*series.shown_fit(levels, velocity))
    if expected is not None:
        label += f" (dotted: {expected:.3g})"
    if series.diverged.any():
        label += f", {series.diverged.sum()} diverged"
    shown = errors > 0
    sizes, errors = series.sizes[shown], errors[shown]
    colour = _draw_bars(axes, sizes, errors, NORMAL_QUANTILE * stderr[shown], label)
    if shown.any():
        if expected is not None:
            middle = len(sizes) // 2
            guide = 0.8 * errors[middle] * (sizes / sizes[middle]) ** expected
            axes.plot(sizes, guide, ":", color=colour)
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")


def draw_errors(axes: "Axes", sizes: Array, errors: Errors, label: str) -> None:
    """Draw errors with 95 % bars; one within its sampling error as a bound, by a triangle."""
    label += _rate_text(*errors.shown_fit())
    shown, heights = errors.resolved, np.abs(errors.error)
    bars = NORMAL_QUANTILE * errors.stderr
    colour = _draw_bars(axes, sizes[shown], heights[shown], bars[shown], label)
    bounded = ~shown & (errors.stderr > 0)
    bounds = heights + bars
    if bounded.any():
        note = "upper bound; within the sampling error"
        axes.plot(sizes[bounded], bounds[bounded], "v", mfc="none", color=colour, label=note)
    if (shown | bounded).any():
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")


def _rate_text(rate: float | None, stderr: float | None) -> str:
    if rate is None:
        return ""
    return f": {rate:.3f}" if stderr is None else f": {rate:.3f} ± {stderr:.3f}"


def _draw_bars(axes: "Axes", x: Array, y: Array, bars: Array, label: str) -> "ColorType":
    return axes.errorbar(x, y, bars, marker="o", ms=4, capsize=2, label=label)[0].get_color()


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
        axes.set_xscale("log", base=2)
        ticks_at(axes, first.sizes)
        axes.set_xlabel("step k" if study.variable == "time" else "mesh size h")
        legend(axes)
    return figure


class _Diagnostic(NamedTuple):
    """A panel with the attributes of the levels that `lines` names, by their labels."""

    title: str
    lines: dict[str, str]
    is_logarithmic: bool = True


_DIAGNOSTICS = (
    _Diagnostic("variance", {"of P(l)": "fine_variance", "of P(l) − P(l−1)": "variance"}),
    _Diagnostic("|mean|", {"of P(l)": "fine_mean", "of P(l) − P(l−1)": "mean"}),
    _Diagnostic("samples", {"": "samples"}),
    _Diagnostic("cost of a sample (cells × steps)", {"": "cost"}),
    _Diagnostic("consistency (should be below 1)", {"": "consistency"}, is_logarithmic=False),
    _Diagnostic("kurtosis", {"": "kurtosis"}, is_logarithmic=False),
)


def estimate(result: Estimate) -> "Figure":
    """The usual diagnostics of multilevel Monte Carlo, level by level."""
    figure, all_axes = panels(len(_DIAGNOSTICS))
    for axes, diagnostic in zip(all_axes, _DIAGNOSTICS, strict=True):
        for label, attribute in diagnostic.lines.items():
            values = np.array([getattr(level, attribute) for level in result.levels], dtype=float)
            axes.plot(np.abs(values), "o-", label=label)
            if diagnostic.is_logarithmic and (np.abs(values) > 0).any():
                axes.set_yscale("log")
        if not diagnostic.is_logarithmic:
            axes.set_ylim(0, max(1.1, 1.05 * axes.get_ylim()[1]))
        if len(diagnostic.lines) > 1:
            legend(axes)
        title(axes, diagnostic.title)
        axes.set(xlabel="level", xticks=range(len(result.levels)))
    return figure


def sweep(study: Sweep, names: list[str] | None = None) -> "Figure":
    """Each quantity over the parameter, with 95 % bars. A time average replaces the final value."""
    gathers = {} if names else _sweep_gathers(study)
    gathered = {name for own in gathers.values() for name in own}
    names = names or [name for name in study.leading() if name not in gathered]
    order = np.argsort(study.values)
    values = study.values[order]
    figure, all_axes = grid_of(len(names) + len(gathers))
    for axes, (kind, probes) in zip(all_axes[len(names) :], gathers.items(), strict=True):
        means = np.array([study.table[name].mean[order] for name in probes])
        drawn = axes.pcolormesh(values, np.arange(len(probes)), means, shading="nearest")
        figure.colorbar(drawn, ax=axes, fraction=0.2)
        title(axes, f"mean of probe_N{kind}")
        axes.set_xlabel(study.parameter, parse_math=False)
        axes.set_ylabel("N")
    for axes, name in zip(all_axes, names, strict=False):
        response = study.table[name]
        mean, is_bound = response.mean[order], response.is_bound[order]
        bars = np.abs(response.interval[:, order] - mean)
        colour = _draw_bars(axes, values, mean, bars, "")
        if is_bound.any():
            axes.plot(values[is_bound], mean[is_bound], "^", ms=9, c=colour, label="a lower bound")
            legend(axes)
        if (drifts := ~response.stationary[order]).any():
            axes.plot(values[drifts], mean[drifts], "x", ms=11, c="C3", label="not stationary")
            legend(axes)
        if values[0] > 0 and values[-1] >= 8 * values[0] and _is_geometric(values):
            axes.set_xscale("log")
        if len(values) <= _MOST_TICKS:
            ticks_at(axes, values)
        title(axes, shown_name(study.results[0], name) if study.results else name)
        axes.set_xlabel(study.parameter, parse_math=False)
        axes.set_ylabel("mean, with its 95 % interval")
    return figure


def _sweep_gathers(study: Sweep) -> dict[str, list[str]]:
    """The quantities that many probes have, by what follows the probe's number in their names."""
    count = len(study.case["output"]["probes"])
    kinds = [name.removeprefix("probe_0") for name in study.leading() if name.startswith("probe_0")]
    gathers = {kind: [f"probe_{number}{kind}" for number in range(count)] for kind in kinds}
    is_many = count > MOST_PROBE_PANELS
    return {kind: own for kind, own in gathers.items() if is_many and set(own) <= set(study.table)}


def _is_geometric(values: Array) -> bool:
    """Whether rising values are spread more evenly on a logarithmic axis than on a linear one."""
    ratios, gaps = np.diff(np.log(values)), np.diff(values)
    return bool(ratios.max() / ratios.min() < gaps.max() / gaps.min())
