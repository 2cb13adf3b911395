"""Makes sure that the files of a stored result come from one run. All calls are for one rank.

A run is known by its seed and the seconds that it took, which outlive copying and saving again.
Each HDF5 file of a result bears that mark, but for those of earlier releases.
"""

import json
import math
from pathlib import Path

import numpy as np

from dolfin_swe.app.output.file_names import DOCUMENTS, PATHS, RUNS
from dolfin_swe.core import files, hdf5
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.results.stored_paths import token_of
from dolfin_swe.ensemble.results.sweep_result import Sweep

_DATA = ("fields.h5", "field_series.h5", "arrays.h5", "path.h5")


def run_of(path: Path) -> str | None:
    """The mark of the run of a result's JSON file or a file of paths. None for other files."""
    if path.name not in DOCUMENTS.values():
        return token_of(path) if path.name == PATHS else None
    try:
        content = files.read_json(path)
    except (OSError, ValueError):
        return None
    return json.dumps([content.get(key) for key in ("seed", "seconds", "index")], sort_keys=True)


def mark(draft: Path) -> None:
    """Mark the HDF5 files of all results in and below this folder."""
    for document in [path for path in draft.rglob("*.json") if path.name in DOCUMENTS.values()]:
        run = run_of(document)
        for path in filter(Path.is_file, map(document.with_name, _DATA)):
            with hdf5.writing(path, "r+") as file:
                file.attrs["run"] = run


def require_one_run(document: Path) -> None:
    """Raise if an HDF5 file that the result with this JSON file needs is from another run."""
    run, text = run_of(document), document.read_text(encoding="utf-8")
    is_ensemble = document.name == "summary.json"
    needed = {
        "fields.h5": is_ensemble,
        "field_series.h5": is_ensemble and '"field_series": {' in text,
        "arrays.h5": '"arrays.h5"' in text,
        "path.h5": document.name == "path.json",
    }
    for path in (document.with_name(name) for name in _DATA if needed[name]):
        with hdf5.reading(path) as file:
            if file.attrs.get("run", run) != run:
                raise InputError(
                    f"{path} is from another run than {document.name} beside it; put back the "
                    "file that belongs there, or save the result again"
                )


def judge_runs(sweep: Sweep, folder: Path) -> list[str]:
    """Raise if a run in the folder is not the sweep's own. Returns notes on those in doubt.

    If the runs' seconds add up to the sweep's they are its own, though they may have been swapped,
    or their numbers edited.
    """
    total = sum(sum(run.seconds.values()) for run in sweep.results)
    are_own = math.isclose(total, sum(sweep.seconds.values()), rel_tol=1e-12)
    notes = []
    for number, run in enumerate(sweep.results):
        place = folder / RUNS / str(number)
        require_one_run(place / "summary.json")
        shared = [name for name in sweep.table if name in run.observables]
        found = [run.observables[name].mean[-1] for name in shared]
        listed = [sweep.table[name].mean[number] for name in shared]
        if np.allclose(found, listed, rtol=1e-12, atol=0, equal_nan=True):
            continue
        fault = f"{place} does not hold the run that the sweep's table has for {sweep.parameter} = "
        notes.append(f"{fault}{sweep.values[number]:g}")
        if not are_own:
            raise InputError(f"{notes[-1]}; load each run by its own folder, and see sweep.csv")
    return notes
