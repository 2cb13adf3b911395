"""What is to be estimated, and how well."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.asked import Asked, labelled, with_asked
from dolfin_swe.ensemble.observables.observables import Wanted

type Tolerance = float | Sequence[float] | Mapping[str, float]


@dataclass(frozen=True)
class Question:
    """The observables `names` among those `wanted`, which results call by their `labels`.

    Each may be off by its `absolute` tolerance, or by its `relative` one times its value.
    """

    wanted: Wanted
    names: list[str]
    labels: list[str]
    absolute: Array
    relative: Array

    @classmethod
    def read(
        cls, asked: Asked, known: Wanted, absolute: Tolerance | None, relative: Tolerance | None
    ) -> "Question":
        """The question in the arguments of `estimate`."""
        labels = labelled(asked)
        if not labels:
            raise InputError("observable must name at least one", "observable")
        wanted, names = with_asked(known, labels)
        if absolute is None and relative is None:
            raise InputError("tolerance is missing; give it, or relative_tolerance", "tolerance")
        return cls(
            wanted,
            names,
            list(labels),
            _for_each("tolerance", absolute, list(labels)),
            _for_each("relative_tolerance", relative, list(labels)),
        )

    def tolerances(self, values: Array) -> Array:
        """The absolute ones, if the answers are near these `values`."""
        return np.maximum(self.absolute, self.relative * np.abs(values))


def _for_each(key: str, given: Tolerance | None, labels: list[str]) -> Array:
    if given is None:
        return np.zeros(len(labels))
    listed: list[object]
    if isinstance(given, Mapping):
        listed = [given[shown] for shown in labels] if set(given) == set(labels) else []
    elif isinstance(given, list | tuple | np.ndarray) and np.ndim(given):
        listed = list(given)
    else:
        listed = [given] * len(labels)
    if len(listed) != len(labels):
        raise InputError(f"{key} needs one number, or one for each of {', '.join(labels)}", key)
    return np.array([checks.positive(key, value) for value in listed])
