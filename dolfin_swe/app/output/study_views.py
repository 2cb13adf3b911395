"""Shows and stores convergence studies, estimates and sweeps."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dolfin_swe.app.output import documents, study_figures, study_summaries
from dolfin_swe.app.output.documents import Document
from dolfin_swe.app.output.field_views import ResultView
from dolfin_swe.app.output.file_names import DOCUMENTS, RUNS
from dolfin_swe.app.output.views import BaseView
from dolfin_swe.core import files
from dolfin_swe.core.parallel import Comm
from dolfin_swe.ensemble.records.record import Drawings
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Choices, Estimate
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.results.sweep_result import Sweep
from dolfin_swe.ensemble.statistics.intervals import NORMAL_QUANTILE
from dolfin_swe.ensemble.views.labelled import Axis, Labelled, Rows
from dolfin_swe.ensemble.views.wording import Part


class ConvergenceView(BaseView[Convergence]):
    """The errors of each scheme and size, and their rates."""

    def headline(self) -> str:
        study, sizes = self.result, len(self.result.series[0].sizes)
        return f"Convergence in {study.variable}: {sizes} sizes, {study.samples:,} samples"

    def parts(self, is_brief: bool = False) -> Iterable[Part]:
        study = self.result
        return [study_summaries.rates(study)] if is_brief else study_summaries.convergence(study)

    def arrays(self) -> Iterator[Labelled]:
        series = self.result.series
        axes = [Axis("scheme", [own.scheme for own in series]), Axis("size", series[0].sizes)]
        columns, rates = [own.columns() for own in series], [own.rates() for own in series]
        for name in columns[0]:
            values = [own[name] for own in columns]
            yield Labelled(name, axes, {"": values}, Rows("convergence.csv"), column=name)
        for name in rates[0]:
            yield Labelled(name, axes[:1], {"": np.array([own[name] for own in rates], float)})

    def drawings(self) -> Drawings:
        return {"convergence": partial(study_figures.convergence, self.result)}

    @staticmethod
    def restored(folder: Path, document: Document, comm: Comm) -> Convergence:
        return documents.restored(Convergence, document)


class EstimateView(BaseView[Estimate]):
    """The answer for each observable, and its levels."""

    def headline(self) -> str:
        return f"Estimate from {len(self.result.levels)} levels"

    def parts(self, is_brief: bool = False) -> Iterable[Part]:
        return (study_summaries.answers if is_brief else study_summaries.estimate)(self.result)

    def arrays(self) -> Iterator[Labelled]:
        names, answers = list(self.result.answers), self.result.answers.values()
        numbers = np.arange(len(self.result.levels))
        axes = [Axis("observable", names), Axis("level", numbers)]
        for name in ("value", "stderr", "bias", "tolerance", "extrapolation"):
            values = np.array([getattr(answer, name) for answer in answers], float)
            yield Labelled(name, axes[:1], {"": values})
        yield Labelled("converged", axes[:1], {"": [answer.converged for answer in answers]})
        columns = {"level": numbers}
        for name in vars(self.result.levels[0]):
            table = [[getattr(level, name) for level in answer.levels] for answer in answers]
            columns[name] = np.array(table, object)
            yield Labelled(f"level_{name}", axes, {"": np.array(table, float)})
        columns["observable"] = np.array(names)[:, None]
        yield Labelled(None, axes, columns, Rows("levels.csv", shows_axes=False))

    def drawings(self) -> Drawings:
        return {"estimate": partial(study_figures.estimate, self.result)}

    @staticmethod
    def restored(folder: Path, document: Document, comm: Comm) -> Estimate:
        if document["format"] == 1:  # it knew one observable, and independent samples
            scheme, solver = document["case"]["time"]["scheme"], document["case"]["solver"]
            levels = [
                level | {"stderr": math.sqrt(level["variance"] / level["samples"])}
                for level in document["levels"]
            ]
            choices = vars(Choices(scheme, solver["mass"], solver["tolerance"]))
            document = document | {"levels": levels, "choices": choices}
        return documents.restored(Estimate, document)


class SweepView(BaseView[Sweep]):
    """Each quantity over the values. Each run is stored in a folder of its own."""

    def headline(self) -> str:
        return f"Sweep of {self.result.parameter} over {len(self.result.values)} values"

    def parts(self, is_brief: bool = False) -> Iterable[Part]:
        return study_summaries.sweep(self.result)

    def arrays(self) -> Iterator[Labelled]:
        study, rows = self.result, Rows("sweep.csv")
        axes = [Axis(study.parameter, study.values, is_users=study.parameter not in study.table)]
        for name in study.table:
            columns = study.columns(name)
            kind, own = study.kind_of(name), name
            if kind:
                suffix = "_time" if kind == "first time" else "_time_average"
                own = name.rpartition(" (")[0] + suffix
            parts = {"": columns.pop("mean"), **columns}
            yield Labelled(own, axes, parts, rows, prefix=name, is_users=not kind)

    def drawings(self) -> Drawings:
        return {"sweep": partial(study_figures.sweep, self.result)}

    def single_drawings(self) -> Drawings:
        draw = partial(study_figures.sweep, self.result)
        return {name: partial(draw, [name]) for name in self.result.table}

    def write_fields(self, folder: Path, pictures: bool, animation: bool, comm: Comm) -> None:
        for number, each in enumerate(self.result.results):
            ResultView(each).write(folder / RUNS / str(number), pictures, animation, comm)

    @staticmethod
    def restored(folder: Path, document: Document, comm: Comm) -> Sweep:
        absent = {"interval": None, "difference_interval": None}  # in the earliest files
        table = {name: absent | own for name, own in document["table"].items()}
        study = documents.restored(Sweep, document | {"table": table})
        ends = NORMAL_QUANTILE * np.array([[-1], [1]])
        for own in study.table.values():
            if not np.ndim(own.interval):
                own.interval = own.mean + ends * own.stderr
                own.difference_interval = own.difference + ends * own.difference_stderr
        for run in (folder / RUNS / str(number) for number in range(len(study.values))):
            study.results.append(
                ResultView.restored(run, files.read_json(run / DOCUMENTS[Result]), comm)
            )
        return study
