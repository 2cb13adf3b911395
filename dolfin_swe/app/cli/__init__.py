"""The `dolfin-swe` command."""
