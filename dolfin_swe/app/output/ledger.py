"""Knows which files in a folder are ours, and replaces those and no others."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath

from dolfin_swe.app.output import file_names
from dolfin_swe.app.output.provenance import run_of
from dolfin_swe.app.output.recognition import PICTURES, seems_ours
from dolfin_swe.core import files, locks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm, on_root, together, warn
from dolfin_swe.ensemble.results.stored_paths import token_of

LEDGER = ".dolfin-swe.json"


class Ledger:
    """The files that this package has written to `folder`. All calls are for one rank.

    `written` has the fingerprints that each has had while it was ours, by its relative path. An
    earlier release kept no ledger; its files are known from their result, without fingerprints.
    `saved` names the JSON files and paths that `save` has put here from another job.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.written: dict[str, list[str]] = {}
        self.saved: set[str] = set()
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            content = files.read_json(folder / LEDGER)
            listed, self.saved = dict(content["files"]), set(content.get("saved", ()))
            self.written = {name: own for name, own in listed.items() if _is_inside(name)}
        for document in set(file_names.DOCUMENTS.values()) - set(self.written):
            self.adopt(file_names.of_stored(folder, document))
        self.written = {name: own for name, own in self.written.items() if self._is_file(name)}

    def adopt(self, names: Iterable[str]) -> None:
        """Take these files to be ours, unless their content says otherwise."""
        self.written = {name: [] for name in names if self._is_file(name)} | self.written

    def adopt_paths(self) -> None:
        """Take a file of paths that `sample_paths` wrote here to be ours."""
        if token_of(self.folder / file_names.PATHS):
            self.adopt([file_names.PATHS])

    def require_free(self, names: Iterable[str]) -> None:
        """Raise if anything that is not ours stands where these files would go."""
        for name in names:
            if name in self.written:
                continue
            parents = (self.folder / parent for parent in PurePosixPath(name).parents)
            for path in [self.folder / name, *(each for each in parents if not each.is_dir())]:
                if os.path.lexists(path):
                    raise InputError(
                        f"{path} is in the way, and is no part of a result in {self.folder}, so "
                        "not even overwrite replaces it; move it, or take another folder"
                    )

    def publish(self, draft: Path, keep: Callable[[str], bool], is_saved: bool) -> None:
        """Move all files of `draft` here, and remove the earlier ones but for those to `keep`.

        A result's JSON file goes first and comes last, so a folder that has one is complete. After
        a kill in between, the ledger lists both the earlier files and the new ones.
        """
        locks.require_held()
        paths = sorted(path for path in draft.rglob("*") if path.is_file())
        new = {path.relative_to(draft).as_posix(): [files.fingerprint(path)] for path in paths}
        self.require_free(new)
        kept = {name: own for name, own in self.written.items() if keep(name) and name not in new}
        earlier = {name: own for name, own in self.written.items() if name not in kept}
        changed = {name for name in earlier if not self._is_as_written(name)}
        for name in changed - new.keys():
            if not earlier[name] and name.endswith(PICTURES):  # a result need not have pictures
                del earlier[name]
        saved = self.saved & kept.keys()
        saved |= {name for name in new if is_saved and self._is_of_another_job(draft, name)}
        both = {name: [*(earlier.get(name) or []), *own] for name, own in new.items()}
        files.write_json(draft / LEDGER, {"files": kept | new, "saved": sorted(saved)})
        meanwhile = {"files": self.written | both, "saved": sorted(self.saved | saved)}
        files.write_json(self.folder / LEDGER, meanwhile)
        notes = []
        with files.writing(self.folder):
            for name in sorted(earlier, key=file_names.completeness, reverse=True):
                if name in changed:
                    notes.append(files.set_aside(self.folder / name))
                else:
                    self._remove(name)
            for name in [*sorted(new, key=file_names.completeness), LEDGER]:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(draft / name, self.folder / name)
        warn(notes)

    def _is_file(self, name: str) -> bool:
        return (self.folder / name).is_file()

    def _is_as_written(self, name: str) -> bool:
        path, known = self.folder / name, self.written[name]
        return files.fingerprint(path) in known if known else seems_ours(path)

    def _is_of_another_job(self, draft: Path, name: str) -> bool:
        """Whether that file of the draft is not merely a command's own result, saved again."""
        run = None if "/" in name else run_of(draft / name)
        return run is not None and (name in self.saved or run != run_of(self.folder / name))

    def _remove(self, name: str) -> None:
        (self.folder / name).unlink()
        with contextlib.suppress(OSError):  # it holds more
            for parent in PurePosixPath(name).parents[:-1]:
                (self.folder / parent).rmdir()


@contextlib.contextmanager
def drafted(
    folder: Path,
    comm: Comm,
    keep: Callable[[str], bool],
    judge: Callable[[Ledger], None],
    is_saved: bool = False,
) -> Iterator[Path]:
    """A folder whose files replace ours in `folder`, if the block ends well. Collective.

    `judge` sees the ledger first, and may refuse. Earlier files to `keep` stay, unless the draft
    has one of the same name. A result that `is_saved` need not be from the folder's checkpoint.
    """
    draft = folder / files.DRAFT

    def prepare() -> Ledger:
        ledger = Ledger(folder)
        judge(ledger)
        shutil.rmtree(draft, ignore_errors=True)  # that of a job that was killed
        files.make_folder(draft)
        return ledger

    with locks.claimed(comm, folder):
        ledger = on_root(comm, prepare)
        try:
            with together(comm):
                yield draft
            on_root(comm, lambda: ledger.publish(draft, keep, is_saved))
        finally:
            if comm.rank == 0:
                shutil.rmtree(draft, ignore_errors=True)


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return not path.is_absolute() and ".." not in path.parts
