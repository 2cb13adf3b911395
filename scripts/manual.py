"""Builds the manual as a site: `manual.py FOLDER`. A broken link makes it fail.

The README is the front page, and every docs/*.md is a page, in the order of the README's links.
A link to any other file or folder of the repository leads to a page that shows it.
"""

import importlib
import inspect
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

from sphinx.cmd.build import build_main

import dolfin_swe

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]

LANGUAGES = {".py": "python", ".toml": "toml", ".c": "c", ".sh": "bash", ".sbatch": "bash"}
SHOWN_AS_TEXT = {*LANGUAGES, ".geo", ".cff", ".txt", ""}

REFERENCE = """\
API reference
=============

In the signatures, `FormulaLike` is text, a number or a function. `PerFieldLike` may also be a list
of those, `MediumLike` a table of them by cell tag, and `PlaceLike` one or several boundary tags. An
`Observable` is text or a function of a `State`; `Asked` is one, or a list or a table of them.
"""
FIRST = ("Problem", "simulate", "estimate", "converge", "sweep", "sample_path", "sample_paths")
ONLY = {"Problem": "mesh, beta, periods", "Checkpoint": ""}  # their other members serve the engine
HANDED_OUT = {
    "ensemble.records.series": ["Statistic"],
    "ensemble.records.field_series": ["FieldSeries"],
    "ensemble.records.averages": ["TimeAverage"],
    "ensemble.records.correlations": ["Correlation", "Spectrum"],
    "ensemble.records.grid_error": ["GridError"],
    "ensemble.records.survival": ["FirstTime"],
    "ensemble.records.histograms": ["Histogram", "Quantiles"],
    "ensemble.results.convergence_result": ["Series", "Errors"],
    "ensemble.results.estimate_result": ["Answer", "Level", "Choices"],
    "ensemble.results.sweep_result": ["Response"],
    "model.discretisation.wave": ["Wave"],
}

# Code and formulas come first, so that what looks like a link inside them is passed over.
CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```|`[^`\n]*`|\$[^$\n]+\$|\]\((?P<path>[^)#:\s]+)(?=[)#])")


class Sources:
    """The folder that Sphinx reads. It has the repository's layout."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def place_of(self, path: Path) -> Path:
        """Where the page for a file or folder of the repository is, or else the file's copy."""
        own = self.folder / path.relative_to(ROOT)
        if path == README:
            return self.folder / "index.md"
        if path.is_dir():
            return own / "folder.md"
        return own.with_name(f"{own.name}.md") if path.suffix in SHOWN_AS_TEXT else own

    def add_page(self, page: Path, text: str, place: Path) -> None:
        """Write a page whose links count from the folder of `page`, and all that they lead to."""

        def redirected(match: re.Match[str]) -> str:
            if match["path"] is None:
                return match[0]
            target = (page.parent / unquote(match["path"])).resolve()
            if not target.exists() or not target.is_relative_to(ROOT):
                sys.exit(f"{page.relative_to(ROOT)}: the link to {match['path']} is broken")
            self.add_file(target)
            return f"]({os.path.relpath(self.place_of(target), place.parent)}"

        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_text(CODE_OR_LINK.sub(redirected, text), encoding="utf-8")

    def add_file(self, path: Path) -> None:
        """Show a file or folder that is no page of the manual, or offer it for download."""
        place = self.place_of(path)
        if path in PAGES or place.exists():
            return
        place.parent.mkdir(parents=True, exist_ok=True)
        heading = f"---\norphan: true\nnosearch: true\n---\n# `{path.relative_to(ROOT)}`\n\n"
        if path.is_dir():
            names = sorted(each.name for each in path.iterdir() if each.name[0] not in "._")
            listing = "".join(f"- [{name}]({name})\n" for name in names)
            self.add_page(path / place.name, heading + listing, place)
        elif path.suffix in SHOWN_AS_TEXT:
            language, text = LANGUAGES.get(path.suffix, "text"), path.read_text(encoding="utf-8")
            place.write_text(f"{heading}`````{language}\n{text}\n`````\n", encoding="utf-8")
        else:
            shutil.copyfile(path, place)


def contents() -> str:
    """The site's menu."""
    linked = re.findall(r"^\| \[.*?\]\(docs/([\w-]+)\.md", README.read_text("utf-8"), re.MULTILINE)
    names = dict.fromkeys([*linked, *(page.stem for page in PAGES[1:])])
    entries = "".join(f"docs/{name}\n" for name in names)
    return f"\n```{{toctree}}\n:hidden:\n{entries}reference\n```\n"


def class_entry(name: str, kind: type) -> str:
    """A result is never built by a user, so it shows its attributes in place of a signature."""
    if kind.__module__.startswith(("dolfin_swe.ensemble.results.", "dolfin_swe.ensemble.records.")):
        options = [
            ":members:",
            ":undoc-members:",
            ":inherited-members:",
            ":exclude-members: fields",
        ]
        return "\n   ".join([f".. autoclass:: {name}()", *options])
    if name not in ONLY:
        return f".. autoclass:: {name}\n   :members:"
    return f".. autoclass:: {name}" + (f"\n   :members: {ONLY[name]}" if ONLY[name] else "")


def handed_out() -> str:
    """The classes that users meet without importing them."""
    parts = ["Parts of results, and a scheme's view\n" + "-" * 37]
    for module, names in HANDED_OUT.items():
        parts.append(f".. currentmodule:: dolfin_swe.{module}")
        found = importlib.import_module(f"dolfin_swe.{module}")
        parts += [class_entry(name, getattr(found, name)) for name in names]
    return "\n\n".join(parts)


def reference(module: ModuleType, title: str = "dolfin_swe") -> str:
    """The public names of a module, and then those of its public modules, for autodoc."""
    public = {name: getattr(module, name) for name in module.__all__}
    functions = [name for name, thing in public.items() if inspect.isfunction(thing)]
    classes = [name for name, thing in public.items() if inspect.isclass(thing)]
    classes.sort(key=lambda name: issubclass(public[name], Exception))
    parts = [f"{title}\n{'-' * len(title)}", f".. automodule:: {title}"]
    entries = {name: f".. autofunction:: {name}" for name in functions}
    entries |= {name: class_entry(name, public[name]) for name in classes}
    parts += [entries.pop(name) for name in FIRST if name in entries]
    parts += entries.values()
    modules = {name: thing for name, thing in public.items() if inspect.ismodule(thing)}
    parts += [reference(thing, f"{title}.{name}") for name, thing in modules.items()]
    return "\n\n".join(parts)


def main(site: str) -> int:
    """Build the site, and return Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        sources = Sources(Path(scratch, "sources"))
        for page in PAGES:
            text = page.read_text(encoding="utf-8") + (contents() if page == README else "")
            sources.add_page(page, text, sources.place_of(page))
        api = f"{REFERENCE}\n{reference(dolfin_swe)}\n\n{handed_out()}\n"
        (sources.folder / "reference.rst").write_text(api)
        shutil.copyfile(ROOT / "scripts" / "manual_conf.py", sources.folder / "conf.py")
        options = ["--quiet", "--fail-on-warning", "--doctree-dir", f"{scratch}/doctrees"]
        status = build_main([*options, str(sources.folder), site])
    if status == 0:
        print(f"Open {Path(site, 'index.html')} in a browser.")
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
