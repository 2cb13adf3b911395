"""Sphinx's settings for `manual.py`."""

import re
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
autodoc_preserve_defaults = True
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
suppress_warnings = ["misc.highlighting_failure", "docutils"]


def as_plain_text(*about: object) -> None:
    """In a docstring's formulas, | and * are mathematics and not markup."""
    lines = cast(list[str], about[-1])
    parts = re.split(r"(`[^`]*`)", "\n".join(lines))
    parts[::2] = [re.sub(r"([|*]|_\b)", r"\\\1", part) for part in parts[::2]]
    lines[:] = "".join(parts).split("\n")


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("autodoc-process-docstring", as_plain_text, priority=400)
