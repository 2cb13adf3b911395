"""How far the mesh and the step put the means off. `studies` measures it, after the ensemble."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Record, option
from dolfin_swe.ensemble.views.labelled import Labelled, Rows
from dolfin_swe.ensemble.views.wording import TextTable


@dataclass
class GridError:
    """`bias` is an observable's expectation at the end, less that on a finer mesh and step.

    Both are finer by the factor `refinement`. `of_step` is the part that a much shorter step on
    the same mesh removes. Unless it `settles`, the last refinement changed as much as the one
    before, and finer ones would add to the bias.
    """

    bias: float
    stderr: float
    of_step: float
    of_step_stderr: float
    refinement: int
    settles: bool

    @property
    def of_mesh(self) -> float:
        """The rest of the bias."""
        return self.bias - self.of_step


@dataclass(frozen=True, kw_only=True)
class GridErrorRecord(Record):
    """The `bias` of a result. It changes no sample, so a finished job can be resumed with it.

    Args:
        bias: Measure how far the mesh and the step put each scalar observable's mean at the end
            off, by a few more samples on finer grids.
    """

    bias: bool = option(False, bool)

    name, advice = "bias", "leave it out"

    def footprint(self, context: Context) -> Footprint:
        return Footprint.total([])

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        return []

    @staticmethod
    def arrays(result: Any) -> Iterator[Labelled]:
        for name, error in (result.bias or {}).items():
            parts = dict(vars(error))
            rows = Rows("bias.csv", {"observable": name})
            yield Labelled(f"{name}_bias", [], {"": parts.pop("bias"), **parts}, rows, "bias")

    @staticmethod
    def tables(result: Any, is_brief: bool) -> Iterator[TextTable]:
        rows = [
            [
                name,
                f"{error.bias:+.2g} ± {error.stderr:.1g}" + ("" if error.settles else ", or more"),
                f"{error.of_mesh:+.2g}",
                f"{error.of_step:+.2g}",
            ]
            for name, error in (result.bias or {}).items()
        ]
        if rows:
            finer = next(iter(result.bias.values())).refinement
            yield TextTable([f"against {finer}× finer", "bias", "of the mesh", "of the step"], rows)
