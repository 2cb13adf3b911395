"""Draws the observables of an ensemble, and their statistics. Nothing here is collective."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from dolfin_swe.app.output.figures import band, curve, grid_of, legend, panels, title
from dolfin_swe.app.output.numbers import measured
from dolfin_swe.app.output.summaries import shown_name
from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.result import Result, Statistic
from dolfin_swe.ensemble.results.statistics import Correlation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 6
MOST_PROBE_PANELS = 9


def available(result: Result) -> dict[str, Callable[[Result], "Figure"]]:
    """The figures that a result has, apart from those of its fields, by their names."""
    every = {
        "observables": (observables, result.observables),
        "gather": (gather, len(_probe_points(result)) > MOST_PROBE_PANELS),
        "correlations": (correlations, result.correlations),
        "first_times": (first_times, result.first_times),
        "histograms": (histograms, result.histograms),
    }
    return {name: draw for name, (draw, content) in every.items() if content}


def observables(result: Result, names: list[str] | None = None) -> "Figure":
    """Each scalar's mean over time, and each array's along its axes, with 95 % bands.

    Many probes share a gather in place of their panels.
    """
    gathers = {} if names or len(_probe_points(result)) <= MOST_PROBE_PANELS else _gathers(result)
    gathered = {name for own in gathers.values() for name in own}
    names = names or [name for name in result.observables if name not in gathered]
    figure, all_axes = grid_of(len(names) + len(gathers))
    for axes, name in zip(all_axes, names, strict=False):
        draw = _draw_scalar if result.observables[name].mean.ndim == 1 else _draw_array
        draw(axes, result, name)
    for axes, (field, probes) in zip(all_axes[len(names) :], gathers.items(), strict=True):
        _draw_gather(axes, result, field, probes, "mean")
    return figure


def gather(result: Result) -> "Figure":
    """The probes side by side over time: their mean and, if samples differ, their deviation."""
    pictures = [
        (field, probes, part)
        for field, probes in _gathers(result).items()
        for part in ("mean", "standard deviation")
        if part == "mean" or any((result.observables[name].variance > 0).any() for name in probes)
    ]
    figure, all_axes = panels(len(pictures), columns=2, size=(6.4, 4.8))
    for axes, picture in zip(all_axes, pictures, strict=True):
        _draw_gather(axes, result, *picture)
    return figure


def _probe_points(result: Result) -> Array:
    return np.array(result.case.get("output", {}).get("probes", []), dtype=float)


def _gathers(result: Result) -> dict[str, list[str]]:
    """The names of each field's probes."""
    suffixes = {name: f"_{name}" for name in result.case["equation"].get("fields", ())}
    numbers = range(len(_probe_points(result)))
    return {
        field: [f"probe_{number}{suffix}" for number in numbers]
        for field, suffix in (suffixes or {"u": ""}).items()
    }


def _draw_gather(axes: "Axes", result: Result, field: str, probes: list[str], part: str) -> None:
    """Over a coordinate along which the probes are listed in order, or else over their numbers."""
    points = _probe_points(result).reshape(len(probes), -1)
    axis = int(np.ptp(points, axis=0).argmax())
    is_ordered = abs(np.sign(np.diff(points[:, axis])).sum()) == len(probes) - 1
    places = points[:, axis] if is_ordered else np.arange(len(probes))
    own = [result.observables[name] for name in probes]
    values = np.column_stack([e.mean if part == "mean" else np.sqrt(e.variance) for e in own])
    # A probe beside a source would leave all others blank.
    top = np.quantile(np.abs(values).max(axis=0), 0.75) or np.abs(values).max() or 1.0
    colours, bottom = ("RdBu_r", -top) if part == "mean" else ("viridis", 0)
    drawn = axes.pcolormesh(
        places, result.times, values, shading="nearest", cmap=colours, vmin=bottom, vmax=top
    )
    axes.figure.colorbar(drawn, ax=axes, fraction=0.2, extend="both" if bottom else "max")
    axes.set(xlabel="xyz"[axis] if is_ordered else "probe", ylabel="t", ylim=result.times[[-1, 0]])
    title(axes, f"{part} of {field} at {len(probes):,} probes")


def _interval(statistic: Statistic) -> Array:
    is_probability = statistic.interval is not None
    return (
        np.asarray(statistic.interval) if is_probability else band(statistic.mean, statistic.stderr)
    )


def _draw_scalar(axes: "Axes", result: Result, name: str) -> None:
    statistic, times = result.observables[name], result.times
    curve(axes, times, statistic.mean, _interval(statistic), "mean, with its 95 % band")
    drift, average = result.energy_drift["expected"], statistic.time_average
    if name == "energy" and drift is not None:
        axes.plot(times, statistic.mean[0] + drift * times, "k--", lw=1, label="trace formula")
    if average is not None:
        window = np.array([result.case["statistics"]["after"], times[-1]])
        label = f"time average {measured(float(average.mean), float(average.stderr))}"
        curve(axes, window, np.full(2, average.mean), np.outer(average.interval, [1, 1]), label)
    if name == "energy" or average is not None:
        legend(axes)
    shown = shown_name(result, name)
    title(axes, shown if statistic.interval is None else f"probability of {shown}")
    axes.set_xlabel("t")


def _draw_array(axes: "Axes", result: Result, name: str) -> None:
    statistic = result.observables[name]
    mean, interval = statistic.mean[-1], _interval(statistic)[:, -1]
    when = f"t = {result.times[-1]:g}"
    if statistic.time_average is not None:
        mean, interval = statistic.time_average.mean, statistic.time_average.interval
        when = "time average"
    coordinates = statistic.axes or {}
    labels = _last_axes(coordinates, 2)
    cut, where = _cut(coordinates, labels)
    mean, interval = mean[cut], interval[:, *cut]
    title(axes, f"{name}, {when}{where}")
    is_logarithmic = name == "structure_factor" and bool((mean > 0).all())
    along = [coordinates[label] for label in labels]
    if mean.ndim == 2 and len(mean) > _MOST_CURVES:
        norm = "log" if is_logarithmic else None
        drawn = axes.pcolormesh(along[0], along[1], mean.T, norm=norm, shading="nearest")
        axes.figure.colorbar(drawn, ax=axes, fraction=0.2)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        return
    if mean.ndim == 1 and len(mean) <= _MOST_CURVES:
        errors = np.abs(interval - mean)
        axes.errorbar(along[0], mean, errors, fmt="o", capsize=3)
        axes.set_xticks(along[0])
    elif mean.ndim == 1:
        curve(axes, along[0], mean, interval)
    else:
        for row, value in enumerate(along[0]):
            curve(axes, along[1], mean[row], interval[:, row], f"{labels[0]} = {value:g}")
        legend(axes)
    axes.set(xlabel=labels[-1], yscale="log" if is_logarithmic else "linear")


def _last_axes(coordinates: Mapping[str, Array], count: int) -> list[str]:
    """Up to `count` of them, which have more than one entry if any has."""
    labels = [label for label, values in coordinates.items() if len(values) > 1]
    return labels[-count:] or list(coordinates)[-1:]


def _cut(coordinates: Mapping[str, Array], kept: list[str]) -> tuple[tuple[int | slice, ...], str]:
    """The index that fixes all axes but those `kept` nearest to 0, and the words for it."""
    index: list[int | slice] = []
    words = ""
    for label, values in coordinates.items():
        nearest = int(np.abs(values).argmin())
        index.append(slice(None) if label in kept else nearest)
        if label not in kept and len(values) > 1:
            words += f", {label} = {values[nearest]:g}"
    return tuple(index), words


def correlations(result: Result) -> "Figure":
    """Each covariance over the lag, beside its spectrum."""
    figure, all_axes = panels(2 * len(result.correlations), columns=2, size=(5.6, 3.5))
    for each, left, right in zip(result.correlations, all_axes[::2], all_axes[1::2], strict=True):
        names = " and ".join(shown_name(result, name) for name in dict.fromkeys(each.of))
        axes = [result.observables[name].axes for name in each.of]
        _draw_correlation(left, right, each, axes[0] or axes[1] or {})
        title(left, f"covariance of {names}")
        title(right, f"spectrum of {names}")
        left.set_xlabel("lag")
        right.set_xlabel("angular frequency ω")
    return figure


def _draw_correlation(
    left: "Axes", right: "Axes", correlation: Correlation, coordinates: Mapping[str, Array]
) -> None:
    spectrum = correlation.spectrum
    shown = _with_power(spectrum.mean)
    frequencies = spectrum.frequencies[shown]
    if correlation.mean.ndim > 1:
        pictures = (left, correlation.lags, correlation.mean), (right, frequencies, spectrum.mean)
        (label,) = _last_axes(coordinates, 1)
        cut, where = _cut(coordinates, [label])
        for axes, along, values in pictures:
            table = values[: len(along), *cut]
            drawn = axes.pcolormesh(along, coordinates[label], table.T, shading="nearest")
            axes.figure.colorbar(drawn, ax=axes)
            axes.set_ylabel(label + where)
        return
    curve(left, correlation.lags, correlation.mean, correlation.interval)
    left.axhline(0, color="0.6", lw=0.5)
    real = spectrum.mean[shown]
    curve(right, frequencies, real, spectrum.interval[:, shown], "real part")
    if spectrum.imaginary is not None and spectrum.imaginary_interval is not None:
        imaginary, interval = spectrum.imaginary[shown], spectrum.imaginary_interval[:, shown]
        curve(right, frequencies, imaginary, interval, "imaginary part")
        legend(right)
    elif real.max() > 0:
        right.set_yscale("log")
        right.set_ylim(
            max(real.min(), 1e-5 * real.max()) / 2,
            1.5 * np.nanmax([real, *spectrum.interval[:, shown]]),
        )


def _with_power(spectrum: Array) -> slice:
    """The frequencies up to twice those that hold nearly all of the power."""
    running = np.cumsum(np.abs(spectrum).reshape(len(spectrum), -1).sum(axis=1))
    return slice(max(8, 2 * int(np.searchsorted(running, 0.98 * running[-1]))))


def first_times(result: Result) -> "Figure":
    """The survival curves, or the incidence of a condition that a stop competes with."""
    figure, all_axes = grid_of(len(result.first_times))
    for axes, (name, each) in zip(all_axes, result.first_times.items(), strict=True):
        mean = f"mean {'≥' if each.is_bound else '='} {measured(each.mean, each.stderr)}"
        label = f"{mean}\n{each.reached:,} of {result.samples:,} reached it"
        if each.stopped:
            label += f"\n{each.stopped:,} were stopped before"
            curve(axes, result.times, each.incidence, each.incidence_interval, label)
            title(axes, f"probability of {name} by t, before a stop")
        else:
            shown = slice(np.count_nonzero(each.survival > 1e-12) + 2)
            interval = each.survival_interval[:, shown]
            curve(axes, result.times[shown], each.survival[shown], interval, label)
            title(axes, f"probability of no {name} up to t")
        axes.set(xlabel="t", ylim=(0, 1.03))
        legend(axes)
    return figure


def histograms(result: Result) -> "Figure":
    """The densities with their 95 % bands, and any quantiles."""
    figure, all_axes = grid_of(len(result.histograms))
    after = result.case.get("statistics", {}).get("after")
    when = f"t = {result.times[-1]:g}" if after is None else f"t ≥ {after:g}"
    for axes, (name, each) in zip(all_axes, result.histograms.items(), strict=True):
        lower, upper = each.interval
        axes.stairs(upper, each.edges, baseline=lower, fill=True, alpha=0.3, color="C0")
        axes.stairs(each.density, each.edges, color="C0", label="density, with its 95 % band")
        if name in result.quantiles:
            quantiles = result.quantiles[name]
            label = "quantiles " + ", ".join(f"{level:g}" for level in quantiles.levels)
            axes.vlines(quantiles.value, 0, upper.max(), "C1", "dotted", label=label)
        outside = f", {100 * each.outside:.2g} % outside" if each.outside > 0 else ""
        title(axes, f"{shown_name(result, name)}, {when}{outside}")
        axes.set_ylim(0, 1.3 * upper.max())
        legend(axes)
    return figure
