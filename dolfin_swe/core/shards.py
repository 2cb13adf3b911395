"""Reads what the ranks of one group put into a checkpoint, on any other layout of ranks."""

from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array

type Shard = Mapping[str, Array]  # one rank's arrays, by names such as "run/field/mean"


class Stored:
    """The arrays of a group's shards whose names start with `prefix`. Not collective."""

    def __init__(self, shards: Sequence[Shard], prefix: str = "") -> None:
        self._shards = shards
        self._prefix = prefix

    def under(self, name: str) -> "Stored":
        """The arrays whose names go on with `name` and a slash."""
        return Stored(self._shards, f"{self._prefix}{name}/")

    def where(self, name: str, value: int) -> "Stored":
        """Only the shards in which `name` has that value."""
        shards = [shard for shard in self._shards if shard[self._prefix + name] == value]
        return Stored(shards, self._prefix)

    def names(self) -> list[str]:
        """All names at and below this level."""
        own = (name for name in self._shards[0] if name.startswith(self._prefix))
        return [name.removeprefix(self._prefix) for name in own]

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._shards[0]

    def __getitem__(self, name: str) -> Array:
        """An array that was the same on all ranks of the group."""
        return self._shards[0][self._prefix + name]

    def rows(self, name: str, keys: Array) -> Array:
        """The rows with these `keys`, from whichever ranks held them beside their array "keys"."""
        result = np.full((len(keys), *self[name].shape[1:]), np.nan)
        for shard in self._shards:
            stored_keys = shard[self._prefix + "keys"]
            _, wanted, found = np.intersect1d(keys, stored_keys, True, return_indices=True)
            if len(found):
                result[wanted] = shard[self._prefix + name][found]
        return result


def nested(name: str, arrays: Shard) -> dict[str, Array]:
    """`arrays`, named so that `Stored.under(name)` finds them."""
    return {f"{name}/{key}": array for key, array in arrays.items()}
