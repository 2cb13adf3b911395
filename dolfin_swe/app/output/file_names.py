"""The names of the files that a case gives, as far as they are known without its result.

They let a command refuse a folder before the work, and tell which files an earlier release wrote.
What is really written is noted in the ledger, so a name that is missing here does no harm.
"""

from pathlib import Path

from dolfin_swe.core import files
from dolfin_swe.core.files import Tables
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.result import Result, SamplePath
from dolfin_swe.ensemble.results.sweep_result import Sweep

PATHS = "paths.h5"
RUNS = "runs"
ANIMATION = "animation.gif"
DOCUMENTS: dict[type, str] = {
    Result: "summary.json",
    Convergence: "convergence.json",
    Estimate: "estimate.json",
    SamplePath: "path.json",
    Sweep: "sweep.json",
}
_ALWAYS = {
    "summary.json": "observables.csv fields.xdmf fields.h5 observables.png fields.png",
    "convergence.json": "convergence.csv convergence.png",
    "estimate.json": "levels.csv estimate.png",
    "path.json": "path.xdmf path.h5 path.png",
    "sweep.json": "sweep.csv sweep.png",
}
_ON_REQUEST = {
    "values": "values.csv arrays.h5",
    "field_series": "field_series.xdmf field_series.h5 field_series.png",
    "animation": f"field_series.xdmf field_series.h5 field_series.png {ANIMATION}",
    "after": "time_averages.csv",
    "correlate": "correlations.csv spectra.csv correlations.png",
    "first_time": "survival.csv first_times.png",
    "histograms": "histograms.csv histograms.png",
    "quantiles": "quantiles.csv",
    "bias": "bias.csv",
}


def of_case(document: str, case: Tables) -> list[str]:
    """The relative paths of the result with that JSON file, for a case with these tables."""
    output = case.get("output", {})
    names = [document, *_ALWAYS[document].split()]
    if document == "summary.json":
        asked = output | case.get("statistics", {})
        for key, own in _ON_REQUEST.items():
            names += own.split() if _is_given(key, asked.get(key)) else []
        names += ["gather.png"] if len(output.get("probes") or []) >= 10 else []
        paths = output.get("paths") or []
        names += [PATHS] if paths else []
        for number in [] if paths == "all" else paths:
            names += [f"paths/{int(number)}/path.{suffix}" for suffix in ("json", "xdmf", "h5")]
    if document == "sweep.json":
        own_names = of_case("summary.json", case)
        count = len(case["sweep"]["values"])
        names += [f"{RUNS}/{number}/{name}" for number in range(count) for name in own_names]
    return [name for name in names if output.get("figures", True) or not name.endswith(".png")]


def of_stored(folder: Path, document: str) -> list[str]:
    """The files of the result in `folder` with that JSON file; none if that is not ours."""
    try:
        content = files.read_json(folder / document)
        if document == "path.json":
            is_ours = {"index", "times"} <= content.keys()
            return [*of_case(document, {}), ANIMATION] if is_ours else []
        if "dolfin_swe" not in content["versions"]:
            return []
        # No release without a ledger has drawn a gather.
        names = [name for name in of_case(document, content["case"]) if "gather" not in name]
        if document == "sweep.json":
            for run in (f"{RUNS}/{number}" for number in range(len(content["values"]))):
                names += [f"{run}/{name}" for name in of_stored(folder / run, "summary.json")]
        return names + (["arrays.h5"] if "'file': 'arrays.h5'" in str(content) else [])
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []


def is_of_paths(name: str) -> bool:
    """Whether that relative path belongs to the paths of single samples."""
    return name == PATHS or name.startswith("paths/")


def completeness(name: str) -> tuple[bool, bool]:
    """Sorts files so that a JSON file follows all that it stands for."""
    return name.endswith(".json"), "/" not in name


def _is_given(key: str, value: object) -> bool:
    return bool(value) or (key in ("after", "quantiles") and value == 0)
