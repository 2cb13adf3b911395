"""What `repr`, a notebook, `plot()` and `to_xarray()` show of each kind of result."""

import html
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from dolfin_swe.app.output import (
    datasets,
    ensemble_figures,
    field_figures,
    path_files,
    study_figures,
    study_summaries,
    summaries,
)
from dolfin_swe.app.output.summaries import Part, TextTable
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.result import FieldSeries, Result, SamplePath
from dolfin_swe.ensemble.results.showing import as_dataset, as_figure, as_html, as_text
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.ensemble.results.sweep_result import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Shown = Result | SamplePath | Paths | Convergence | Estimate | Sweep
type Drawings = Mapping[str, Callable[[], "Figure"]]

_MOST_LINES = 16  # of a repr


def register() -> None:
    """Give the results their views."""
    for kind in (Result, SamplePath, Paths, Convergence, Estimate, Sweep):
        as_text.register(kind, _text)
        as_html.register(kind, _html)
        as_figure.register(kind, _figure)
        as_dataset.register(kind, datasets.of)


def details(result: Shown) -> Iterable[Part]:
    """All lines and tables."""
    match result:
        case Result():
            return summaries.ensemble(result)
        case Convergence():
            return study_summaries.convergence(result)
        case Estimate():
            return study_summaries.estimate(result)
        case Sweep():
            return study_summaries.sweep(result)
    return []


def _essentials(result: Shown) -> Iterable[Part]:
    match result:
        case Result():
            tables = summaries.observables(result), summaries.first_times(result)
            return [table for table in tables if table.rows]
        case Convergence():
            return [study_summaries.rates(result)]
        case Estimate():
            return study_summaries.answers(result)
    return details(result)


def _headline(result: Shown) -> str:
    match result:
        case Result():
            return f"Result of {result.samples:,} samples on {result.dofs:,} dofs"
        case Convergence():
            sizes = len(result.series[0].sizes)
            return f"Convergence in {result.variable}: {sizes} sizes, {result.samples:,} samples"
        case Estimate():
            return f"Estimate from {len(result.levels)} levels"
        case Sweep():
            return f"Sweep of {result.parameter} over {len(result.values)} values"
    when = f"at {len(result.times):,} times up to t = {result.times[-1]:g}"
    if isinstance(result, SamplePath):
        names = ", ".join(dict.fromkeys(result.fields.names))
        return f"SamplePath of sample {result.index}: {names} {when}"
    names = ", ".join(result.names)
    return f"Paths of {len(result.samples):,} samples: {names} {when}, in {result.file}"


def _text(result: Shown) -> str:
    lines = [_headline(result)]
    for part in _essentials(result):
        lines += part.lines() if isinstance(part, TextTable) else [f"  {part}"]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"  … and {len(lines) - _MOST_LINES + 1} more lines"]
    if isinstance(result, Report) and result.warnings:
        lines.append(f"  with {len(result.warnings)} warning(s); see .warnings")
    return "\n".join(lines)


def _html(result: Shown) -> str:
    parts = [f"<p><b>{html.escape(_headline(result))}</b></p>"]
    for part in details(result):
        if isinstance(part, TextTable):
            rows = "".join(_html_row("td", row) for row in part.rows)
            head = _html_row("th", part.header)
            parts.append(f"<table><thead>{head}</thead><tbody>{rows}</tbody></table>")
        else:
            parts.append(f"<p>{html.escape(part)}</p>")
    for warning in result.warnings if isinstance(result, Report) else ():
        parts.append(f"<p><b>Warning:</b> {html.escape(warning)}</p>")
    figures = ", ".join(f'<code>.plot("{name}")</code>' for name in _drawings(result))
    parts.append(f"<p>See {figures} and <code>.to_xarray()</code>.</p>")
    return f"<div>{''.join(parts)}</div>"


def _html_row(tag: str, cells: Iterable[str]) -> str:
    shown = (f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{''.join(shown)}</tr>"


def _figure(result: Shown, what: str | None) -> "Figure":
    """By its name, or by that of a single observable, which comes first."""
    drawings = dict(_drawings(result))
    if isinstance(result, Result):
        single = {
            name: partial(ensemble_figures.observables, result, [name])
            for name in result.observables
        }
        drawings |= single
    if isinstance(result, Sweep):
        drawings |= {name: partial(study_figures.sweep, result, [name]) for name in result.table}
    if what is not None and what not in drawings:
        raise InputError(unknown("figure", what, drawings), "what")
    return drawings[what]() if what else next(iter(_drawings(result).values()))()


def drawings_without_fields(result: Shown) -> Drawings:
    """The figures that need no mesh, by their names."""
    match result:
        case Result():
            available = ensemble_figures.available(result)
            return {name: partial(draw, result) for name, draw in available.items()}
        case Convergence():
            return {"convergence": partial(study_figures.convergence, result)}
        case Estimate():
            return {"estimate": partial(study_figures.estimate, result)}
        case Sweep():
            return {"sweep": partial(study_figures.sweep, result)}
    return {}


def _drawings(result: Shown) -> Drawings:
    drawings = dict(drawings_without_fields(result))
    if isinstance(result, Result):
        drawings["fields"] = partial(_final_fields, result)
        if result.field_series is not None:
            drawings["field_series"] = partial(_field_series, result.field_series)
    if isinstance(result, SamplePath | Paths):
        drawings["path"] = partial(_path, result)
    return drawings


def _final_fields(result: Result) -> "Figure":
    film = field_figures.film_of_moments(result.fields.alone(), result.times[-1:])
    return field_figures.at_the_end(film)


def _field_series(series: FieldSeries) -> "Figure":
    return field_figures.over_time(
        field_figures.film_of_moments(series.fields.alone(), series.times)
    )


def _path(result: SamplePath | Paths) -> "Figure":
    path = result if isinstance(result, SamplePath) else path_files.single(result, 0)
    alone = SamplePath(path.index, path.times, path.fields.alone())
    return field_figures.over_time(field_figures.film_of_path(alone))
