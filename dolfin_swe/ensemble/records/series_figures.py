"""Draws the observables of an ensemble over time. Nothing here is collective."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.records.record import Drawings
from dolfin_swe.ensemble.views.panels import (
    band,
    curve,
    cut,
    grid_of,
    last_axes,
    legend,
    panels,
    title,
)
from dolfin_swe.ensemble.views.wording import measured, shown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PROBE_PANELS = 9
_MOST_CURVES = 6


def available(result: Any) -> Drawings:
    """The figure of all observables, and the gather if there are many probes."""
    drawings = {"observables": functools.partial(observables, result)}
    if len(_probe_points(result)) > MOST_PROBE_PANELS:
        drawings["gather"] = functools.partial(gather, result)
    return drawings


def observables(result: Any, names: list[str] | None = None) -> "Figure":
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


def gather(result: Any) -> "Figure":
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


def _probe_points(result: Any) -> Array:
    return np.array(result.case.get("output", {}).get("probes", []), dtype=float)


def _gathers(result: Any) -> dict[str, list[str]]:
    """The names of each field's probes."""
    suffixes = {name: f"_{name}" for name in result.case["equation"].get("fields", ())}
    numbers = range(len(_probe_points(result)))
    return {
        field: [f"probe_{number}{suffix}" for number in numbers]
        for field, suffix in (suffixes or {"u": ""}).items()
    }


def _draw_gather(axes: "Axes", result: Any, field: str, probes: list[str], part: str) -> None:
    """Draw over a coordinate along which the probes are in order, or else over their numbers."""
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


def _interval(statistic: Any) -> Array:
    is_probability = statistic.interval is not None
    return (
        np.asarray(statistic.interval) if is_probability else band(statistic.mean, statistic.stderr)
    )


def _draw_scalar(axes: "Axes", result: Any, name: str) -> None:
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


def _draw_array(axes: "Axes", result: Any, name: str) -> None:
    statistic = result.observables[name]
    mean, interval = statistic.mean[-1], _interval(statistic)[:, -1]
    when = f"t = {result.times[-1]:g}"
    if statistic.time_average is not None:
        mean, interval = statistic.time_average.mean, statistic.time_average.interval
        when = "time average"
    coordinates = statistic.axes or {}
    labels = last_axes(coordinates, 2)
    index, where = cut(coordinates, labels)
    mean, interval = mean[index], interval[:, *index]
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
