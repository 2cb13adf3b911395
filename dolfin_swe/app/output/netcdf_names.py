"""A Dataset that netCDF can store whatever its names are. Importing this loads xarray."""

import re
from typing import Any

import xarray

from dolfin_swe.ensemble.views.labelled import moved_aside

_REFUSED = re.compile(r"[/\x00-\x1f\x7f]|^[^A-Za-z0-9_\x80-\U0010ffff]|\s$|^$")


class RenamingDataset(xarray.Dataset):
    """A Dataset that keeps the user's names, and changes them only in a file that forbids them."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        """Write netCDF. A forbidden character becomes "_", and `long_name` keeps the name."""
        plain = xarray.Dataset(self.data_vars, self.coords, self.attrs).copy()
        for name in filter(is_refused, map(str, self.variables)):
            plain[name].attrs["long_name"] = name
            allowed = moved_aside(_REFUSED.sub("_", name), plain.variables)
            plain = plain.rename({name: allowed})
        return plain.to_netcdf(*arguments, **options)


def is_refused(name: str) -> bool:
    """Whether netCDF forbids the name."""
    return _REFUSED.search(name) is not None
