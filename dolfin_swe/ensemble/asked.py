"""The observables that a study is about, as a user lists them."""

from collections.abc import Mapping, Sequence

from dolfin_swe.ensemble.case import label
from dolfin_swe.ensemble.observables.observables import Observable, Wanted

type Asked = Observable | Sequence[Observable] | Mapping[str, Observable]


def labelled(asked: Asked) -> dict[str, Observable]:
    """The observables by their names in results: their keys, text, or functions' names."""
    if isinstance(asked, Mapping):
        return dict(asked)
    listed = [asked] if isinstance(asked, str) or not isinstance(asked, Sequence) else asked
    labels: dict[str, Observable] = {}
    for number, observable in enumerate(listed):
        shown = label(observable)
        labels[f"{shown} {number}" if shown in labels else shown] = observable
    return labels


def with_asked(known: Wanted, asked: Mapping[str, Observable]) -> tuple[Wanted, list[str]]:
    """The `known` observables with those `asked` for, and the names that these have among them."""
    observables, names = dict(known.observables), []
    for shown, observable in asked.items():
        is_known = isinstance(observable, str) and observable in known.observables
        names.append(str(observable) if is_known else f"{shown} (asked for)")
        observables.setdefault(names[-1], observable)
    return Wanted(observables, known.probes), names
