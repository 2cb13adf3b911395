"""Numbers as text."""

from dolfin_swe.ensemble.views.text import fitted, rounded  # noqa: F401
