"""What a reader gives: plain arrays in plain dictionaries, which can pass between processes."""

import re
from collections.abc import Mapping, Sequence
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Indices = NDArray[np.int64]
type Coordinates = NDArray[np.float64]
type Members = dict[int | str, Indices]

_MOST_TAGS = 1000
# Names of cell data that holds tags, the surest first.
_TAG_NAMES = (
    re.compile(r"physical|material|marker|region|entity_?ids|name_to_read|tags?\b|\brefs?\b"),
    re.compile(
        r"domain|label|zone|group|attribute|boundar|\b(mat|part|block|phase|layer)(s|id)?\b"
    ),
    re.compile(r"\bref|\btag"),
)
_BOOKKEEPING = re.compile(r"geometrical|partition|ghost|original|global|\brank\b")


class Unreadable(Exception):
    """The file cannot be read. The message is for the user, and names the cause."""


class Block(TypedDict):
    """Elements of one of meshio's types: their points, corners first, and each tag's elements."""

    type: str
    nodes: Indices
    groups: Members


class RawMesh(TypedDict):
    """All that a file holds, in any mixture of dimensions."""

    points: Coordinates
    blocks: list[Block]
    node_sets: dict[str, Indices]
    notes: list[str]
    periodic: NotRequired[list[Indices]]  # for each pair of sides, its points as (2, count)


def indices_of(wanted: ArrayLike, labels: Indices, reference: str) -> Indices:
    """Where each of `wanted` stands among the `labels`. `reference` begins the error if not."""
    order = np.argsort(labels, kind="stable")
    found = order[np.searchsorted(labels, wanted, sorter=order).clip(max=len(labels) - 1)]
    missing = np.asarray(wanted)[labels[found] != wanted]
    if len(missing):
        raise Unreadable(f"{reference} {missing[0]}, which the file does not define")
    return found


def require_one_place(labels: Indices, points: Coordinates, noun: str) -> None:
    """Raise if a label stands for two points. One that is only repeated, to rounding, may pass."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    if len(first) == len(labels):
        return
    earlier = points[first[inverse]]
    is_elsewhere = np.abs(points - earlier).max(axis=1) > 1e-9 * np.ptp(points, axis=0).max()
    for row in np.flatnonzero(is_elsewhere):
        raise Unreadable(
            f"it defines {noun} {labels[row]} twice, at {earlier[row].tolist()} and at "
            f"{points[row].tolist()}; remove one, or give it another number"
        )


def by_value(values: ArrayLike) -> Members:
    """The indices at which each whole number stands; nothing, if the values cannot be tags."""
    flat = np.ravel(values)
    if flat.dtype.kind not in "iuf" or not (np.isfinite(flat) & (flat == np.rint(flat))).all():
        return {}
    numbers = np.unique(flat)
    if len(numbers) > _MOST_TAGS:
        return {}
    return {int(number): np.flatnonzero(flat == number) for number in numbers}


def named(groups: Members, dimension: int, field_data: Mapping[str, ArrayLike]) -> Members:
    """The groups, also under the names whose field data is their number and this dimension."""
    pairs = {name: np.ravel(value).tolist() for name, value in field_data.items()}
    numbers = {name: pair[0] for name, pair in pairs.items() if pair[1:] == [dimension]}
    return groups | {name: groups[number] for name, number in numbers.items() if number in groups}


def tags_in(cell_data: Mapping[str, Sequence[NDArray]], blocks: int) -> list[Members]:
    """The tags of each block, from cell data with one array for each block.

    The array with the surest name gives its numbers. If several could hold tags, each also gives
    the names `array:number`, so that the user can say which is meant.
    """
    ranks = {name: _rank(name, arrays) for name, arrays in cell_data.items()}
    candidates = {name: rank for name, rank in ranks.items() if rank is not None}
    if not candidates:
        return [{} for _ in range(blocks)]
    surest = min(candidates, key=candidates.__getitem__)
    is_plain = len(candidates) == 1 or candidates[surest] < len(_TAG_NAMES)
    tags = [by_value(values) if is_plain else {} for values in cell_data[surest]]
    if len(candidates) > 1:
        for name in candidates:
            for groups, values in zip(tags, cell_data[name], strict=True):
                groups.update({f"{name}:{n}": found for n, found in by_value(values).items()})
    return tags


def _rank(name: str, arrays: Sequence[NDArray]) -> int | None:
    """How surely these arrays hold tags, from 0; None if they do not."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", name).lower()
    spellings = f"{words} {name.lower()}"
    is_scalar = all(np.size(values) == len(values) for values in arrays)
    if _BOOKKEEPING.search(spellings) or not is_scalar or not any(map(by_value, arrays)):
        return None
    for rank, pattern in enumerate(_TAG_NAMES):
        if pattern.search(spellings):
            return rank
    return len(_TAG_NAMES) if all(values.dtype.kind in "iu" for values in arrays) else None
