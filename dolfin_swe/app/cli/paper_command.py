"""The command `paper`."""

import contextlib
import dataclasses
from argparse import Namespace
from pathlib import Path

from mpi4py import MPI

from dolfin_swe.app.cli import folder as folders
from dolfin_swe.app.cli import reports
from dolfin_swe.app.output import figures, storage, tables
from dolfin_swe.app.output.ledger import LEDGER, Ledger, drafted
from dolfin_swe.app.paper import findings, pictures
from dolfin_swe.app.paper.experiments import BEYOND, SECTION_5
from dolfin_swe.core import checks, locks
from dolfin_swe.core.parallel import on_root

_WORLD = MPI.COMM_WORLD
_SEED = 1


def paper(options: Namespace) -> None:
    """the experiments of the paper by Anton, Cohen, Larsson and Wang"""
    experiments = SECTION_5 | BEYOND
    asked = [checks.choice("experiment", name, [*experiments, "beyond"]) for name in options.names]
    listed = [n for name in asked for n in (BEYOND if name == "beyond" else [name])] or SECTION_5
    names, folder = list(dict.fromkeys(listed)), options.output or Path("results", "paper")
    rows = []
    with contextlib.ExitStack() as scope:
        scope.enter_context(locks.claimed(_WORLD, folder))
        released = on_root(_WORLD, lambda: _of_an_earlier_release(folder))

        def judge(ledger: Ledger) -> None:
            ledger.adopt(released)
            ledger.require_free(file for name in names for file in _summaries(name))

        on_root(_WORLD, lambda: judge(Ledger(folder)))
        parts = on_root(_WORLD, lambda: [p for name in names for p in folder.glob(f"{name}/[0-9]")])
        for part in parts:  # all at once, so that --resume finishes what --overwrite begins
            scope.enter_context(folders.taken(part, options, None, {}))
        for name in names:
            print(f"{name} …", flush=True)
            runs, results = experiments[name](options.quick), []
            for number, each in enumerate(runs):
                part = folder / name / str(number)
                with folders.taken(part, options, None, {}) as checkpoint:
                    results.append(each.job(seed=_SEED, checkpoint=checkpoint, progress=True))
                    storage.save(results[-1], part, overwrite=True, pictures=False)
                rows += findings.findings(name, each, results[-1])
            own = [dataclasses.asdict(row) for row in rows if row.experiment == name]
            with drafted(folder, _WORLD, lambda _: True, judge) as draft:
                if _WORLD.rank == 0:
                    table, picture = (draft / file for file in _summaries(name))
                    tables.write_csv(table, list(own[0]), (list(row.values()) for row in own))
                    figures.write_png(picture, pictures.figure(name, runs, results))
    reports.findings(rows)
    print(f"Figures and tables are in {folder}")


def _summaries(name: str) -> tuple[str, str]:
    return f"{name}.csv", f"{name}.png"


def _of_an_earlier_release(folder: Path) -> list[str]:
    """The tables and figures of the experiments that were run before there were ledgers."""
    firsts = {name: folder / name / "0" for name in SECTION_5 | BEYOND}
    done = [n for n, own in firsts.items() if Ledger(own).written and not (own / LEDGER).exists()]
    return [file for name in done for file in _summaries(name)]
