"""Sphinx's settings for `manual.py`."""

import inspect
import re
from collections.abc import Callable
from typing import cast

from sphinx.application import Sphinx

project = html_title = "dolfin_swe"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
smartquotes_action = "D"  # only dashes
highlight_language = "text"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
default_role = "literal"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
suppress_warnings = ["misc.highlighting_failure", "docutils"]

_COMMUNICATOR = "<mpi4py.MPI.Intracomm object>"


def as_plain_text(*about: object) -> None:
    """In a docstring's formulas, | and * are mathematics and not markup."""
    lines = cast(list[str], about[-1])
    parts = re.split(r"(`[^`]*`)", "\n".join(lines))
    parts[::2] = [re.sub(r"([|*]|_\b)", r"\\\1", part) for part in parts[::2]]
    lines[:] = "".join(parts).split("\n")


def with_named_communicators(*about: object) -> tuple[str, object] | None:
    """A default communicator is shown by its name, and not by its address."""
    signature, returned = about[-2:]
    if not isinstance(signature, str) or _COMMUNICATOR not in signature:
        return None
    default = inspect.signature(cast(Callable, about[3])).parameters["comm"].default
    signature = signature.replace(_COMMUNICATOR, default.name.replace("MPI_", "MPI."))
    return signature, returned


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("autodoc-process-docstring", as_plain_text, priority=400)
    app.connect("autodoc-process-signature", with_named_communicators)
