"""Meshes: built-in shapes, polygons and files. All of these are collective on `comm`."""

from dolfin_swe.meshes.domain import Domain
from dolfin_swe.meshes.loading import polygon, read, read_domain
from dolfin_swe.meshes.shapes import box, interval, rectangle

__all__ = ["Domain", "box", "interval", "polygon", "read", "read_domain", "rectangle"]
