"""Opens checkpoints of format 1, which kept all statistics as the rows of one array."""

import math
from collections.abc import Iterator

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.files import Json
from dolfin_swe.core.shards import Shard, nested
from dolfin_swe.ensemble.checkpoints.identity import Difference, Identity, differing_keys
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.draws import example_draws

type _Rows = list[tuple[str, tuple[int, ...]]]  # the name and shape of each statistic, in order

UNCHECKED_FUNCTIONS = (
    "the checkpoint is of format 1, which holds too little of a Python function to be sure that it "
    "is unchanged"
)
_LEVEL_ROWS = ("correction", "fine", "coarse", "cube", "fourth", "u_gap2", "u_size2")


def migrated(shard: Shard, ensemble: str, identity: dict[str, Json]) -> dict[str, Array]:
    """The arrays of one ensemble, under today's names."""
    prefix = f"{ensemble}/"
    old = {name.removeprefix(prefix): shard[name] for name in shard if name.startswith(prefix)}
    if not old:
        return {}
    rows = _rows(ensemble, identity)
    count = np.diff(old["done"]).sum()
    new = {"done": old["done"], "seconds": old["seconds"]}
    means, deviations = (_split(part, rows) for part in old["records"])
    for name, _ in rows:
        new |= nested(name, {"count": count, "mean": means[name], "deviations": deviations[name]})
    if ensemble == "run":
        new |= _fields_and_values(old, rows, count)

    batches = []
    for number, (start, stop, tick) in enumerate(old["flights"].tolist()):
        records = old[f"flight{number}/records"]
        batches.append((start, stop, records.shape[1], tick))
        new |= nested(f"batch{number}/history", _split(records, rows))
        for path, keys in enumerate(_keys_of_paths(old, ensemble, identity)):
            if f"flight{number}/u{path}" in old:
                state = {name: old[f"flight{number}/{name}{path}"] for name in "uv"}
                new |= nested(f"batch{number}/path{path}", state | {"keys": keys})
    new["batches"] = np.array(batches, dtype=np.int64).reshape(-1, 4)
    return nested(ensemble, new)


def differences(stored: dict[str, Json], identity: Identity) -> Iterator[Difference]:
    """Between the identity of a checkpoint and that of this job. Collective."""
    sums = _sums(identity.hierarchy)
    now: dict[str, Json] = {}
    for key, value in identity.keys.items():
        if isinstance(value, dict):
            now |= {f"{key}.{tag}": text for tag, text in value.items()}
        else:
            now[key] = value
    computed = ("(values)", "(measure)")
    then = {key: value for key, value in stored.items() if not key.endswith(computed)}
    yield from differing_keys(then, now)
    for name, value in sums.items():
        if not math.isclose(stored.get(name) or 0.0, value, rel_tol=1e-6):
            yield Difference(name, stored.get(name), value)


def has_functions(stored: dict[str, Json]) -> bool:
    """Whether the case had formulas or observables that were no text."""
    return any(isinstance(value, str) and value.startswith("<") for value in stored.values())


def _rows(ensemble: str, identity: dict[str, Json]) -> _Rows:
    if ensemble == "run":
        steps = round(identity["time.end"] / identity["time.step"])
        looks = math.ceil(steps / identity["output.every"]) + 1
        names = ["u_norm2", "v_norm2", "energy"]
        names += [f"probe_{index}" for index in range(len(identity["output.probes"]))]
        names += [key.partition(".")[2] for key in identity if key.startswith("observables.")]
        return [*((f"series/{name}", (looks,)) for name in names), ("drift", ())]
    if ensemble == "converge":
        sizes = identity.get("convergence.refinements") or len(identity["convergence.steps"])
        parts = {"size2": (), "values": (sizes,), "products": (sizes, sizes)}
        return [
            (f"{scheme}/{norm}/{part}", shape)
            for scheme in range(len(identity["convergence.schemes"]))
            for norm in "uv"
            for part, shape in parts.items()
        ]
    return [(name, (1,)) for name in _LEVEL_ROWS]


def _split(array: Array, rows: _Rows) -> dict[str, Array]:
    cuts = np.cumsum([math.prod(shape) for _, shape in rows])[:-1]
    parts = zip(rows, np.split(array, cuts), strict=True)
    return {name: part.reshape(shape + array.shape[1:]) for (name, shape), part in parts}


def _fields_and_values(old: Shard, rows: _Rows, count: Array) -> dict[str, Array]:
    mean, deviations, first = old["field"].T
    keys = old["keys0"]
    new = nested("field", {"count": count, "mean": mean, "deviations": deviations, "keys": keys})
    new |= nested("first", {"field": first, "keys": keys})
    samples = old["values"][0].astype(np.int64)
    for name, values in _split(old["values"][1:], rows).items():
        if name.startswith("series/"):
            kept = "values/" + name.removeprefix("series/")
            new |= nested(kept, {"samples": samples, "values": values})
    return new


def _keys_of_paths(old: Shard, ensemble: str, identity: dict[str, Json]) -> list[Array]:
    levels = sorted(int(name.removeprefix("keys")) for name in old if name.startswith("keys"))
    if ensemble.startswith("level"):
        levels.reverse()
    elif ensemble == "converge":
        schemes = len(identity["convergence.schemes"])
        steps = identity.get("convergence.steps")
        levels *= 1 + schemes * len(steps) if steps else schemes
    return [old[f"keys{level}"] for level in levels]


def _sums(hierarchy: Hierarchy) -> dict[str, float]:
    level, problem = hierarchy.levels[0], hierarchy.problem
    space, draws = level.space, example_draws(hierarchy)
    weights = (space.keys / 2.0**64)[:, None]
    u, v = draws.start()[0]
    blocks = {"u0": u, "v0": v, "speed": level.pencil.stiffness @ weights}
    for increment in draws.increments(0, 1.0).values():
        blocks["noise"] = level.noise.load(increment)
    sums = {f"{name} (values)": space.dots(x, weights * x).item() for name, x in blocks.items()}
    for formula in (problem.f, problem.g, problem.potential):
        if formula is not None and formula.text.startswith("<"):
            sums[f"{formula.name} (values)"] = _at_trial_values(problem, formula)
    return sums | {"mesh (measure)": space.cells.measure}


def _at_trial_values(problem: Problem, formula: Formula) -> float:
    """The points lie outside the run, but the function that wrote the checkpoint accepted them."""
    cells = problem.domain.cells
    spread = np.arange(1, 200) * np.sqrt([[2], [3], [5], [7]]) % 1
    x = cells.lower[:, None] + (cells.upper - cells.lower)[:, None] * spread[: len(cells.lower)]
    values = formula(x, u=5 * spread[3] - 2, t=0.7)
    return float(values[np.isfinite(values)].sum())
