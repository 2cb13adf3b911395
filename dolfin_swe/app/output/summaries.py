"""Lines and tables."""

from dolfin_swe.ensemble.views.text import Part, TextTable, regularity  # noqa: F401
