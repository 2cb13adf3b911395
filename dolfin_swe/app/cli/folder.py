"""Takes a command's output folder, once it is sure that nothing there is lost unasked."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

from dolfin_swe.app.cli import staging
from dolfin_swe.app.output import file_names
from dolfin_swe.app.output.ledger import Ledger
from dolfin_swe.core import files, locks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Tables
from dolfin_swe.core.parallel import on_root
from dolfin_swe.ensemble.checkpoints import generations
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint, in_use

_WORLD = MPI.COMM_WORLD
_ELSEWHERE = "name another folder with -o, or replace them with --overwrite"


@contextlib.contextmanager
def taken(
    folder: Path, options: Namespace, document: str | None, case: Tables
) -> Iterator[Checkpoint]:
    """Hold `folder` for the result with that JSON file, and give its checkpoint. Collective."""
    output = case.get("output", {})
    seconds, limit = output.get("checkpoint_seconds", 600.0), output.get("wall_seconds")
    place = folder / "checkpoint"
    checkpoint = Checkpoint(place, seconds, options.resume, options.overwrite, limit)

    def inspect() -> None:
        ledger = Ledger(folder)
        require_free(ledger, document, case)
        if not options.overwrite:
            is_begun = options.resume and generations.is_superseded(place)
            earlier = [] if is_begun else list(ledger.written)
            _require_nothing_lost(folder, earlier, document, case, options.resume)
            _require_own_results(ledger, document, case)

    with locks.claimed(_WORLD, folder):
        on_root(_WORLD, inspect)
        with in_use(checkpoint, _WORLD):
            if not options.resume:
                on_root(_WORLD, lambda: staging.forget(checkpoint))
            yield checkpoint


def require_free(ledger: Ledger, document: str | None, case: Tables) -> None:
    """Raise if a file of the user's has the name of one that the case gives. For one rank."""
    if document is not None:
        if case.get("output", {}).get("paths"):
            ledger.adopt_paths()
        ledger.require_free(file_names.of_case(document, case))


def _require_nothing_lost(
    folder: Path, earlier: list[str], document: str | None, case: Tables, resume: bool
) -> None:
    """Raise if the `earlier` files, or a checkpoint, would be replaced unasked."""
    others = set(earlier) & set(file_names.DOCUMENTS.values()) - {document}
    if document and others:
        raise InputError(
            f"{folder} holds earlier results of another command ({min(others)}): {_ELSEWHERE}"
        )
    place = folder / "checkpoint"
    saved = generations.manifests(place, with_parts=True)
    if (earlier or saved) and not (resume and saved):
        advice = "--resume continues them, and " if saved else "they have no checkpoint; "
        raise InputError(f"{folder} holds earlier results: {advice}--overwrite replaces them")
    is_sweep = document == "sweep.json"
    if saved and is_sweep != any(each.match("value=*/*/*") for each in saved):
        raise InputError(f"{folder} holds the checkpoints of another command: {_ELSEWHERE}")
    if is_sweep and document in earlier:
        _require_same_sweep(folder, case["sweep"]["parameter"], case["sweep"]["values"])


def _require_own_results(ledger: Ledger, document: str | None, case: Tables) -> None:
    """Raise if a file to be replaced was saved by another job than the checkpoint's."""
    replaced = file_names.of_case(document, case) if document else []
    for name in sorted(ledger.saved & ledger.written.keys() & set(replaced)):
        raise InputError(
            f"{ledger.folder / name} was put there by swe.save, not by the checkpoint's job, so "
            "--resume does not replace it; move that result away, or start again with --overwrite"
        )


def _require_same_sweep(folder: Path, parameter: str, values: list[float]) -> None:
    """Raise unless the sweep only adds values. The others' checkpoints then vouch for its case."""
    try:
        stored = files.read_json(folder / "sweep.json")
        then, dropped = stored["parameter"], sorted(set(stored["values"]) - set(values))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the result in {folder} is damaged ({error}): {_ELSEWHERE}") from None
    if then != parameter:
        raise InputError(f"{folder} holds the results of a sweep of {then}: {_ELSEWHERE}")
    if dropped:
        raise InputError(
            f"{folder} holds results for {parameter} = {dropped[0]:g}, which --resume would drop: "
            f"keep that among sweep.values, {_ELSEWHERE}"
        )
