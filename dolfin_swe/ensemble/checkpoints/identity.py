"""Tells whether a checkpoint belongs to the job that wants to resume it.

Three things are compared: the keys of the case; the contents of the Python functions and classes
in it; and a few sums over the discrete data, which also see what a function reads from elsewhere.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import Comm
from dolfin_swe.ensemble.case import COVARIANCES, Case
from dolfin_swe.ensemble.checkpoints.contents import OF_THE_PACKAGE, described, digest
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.stepping.draws import example_draws

# Stands for what the run itself changes, such as a counter or a cache. As a key, it stands for all
# the keys that are not listed beside it.
_CHANGING = "(changing)"
_SUM_TOLERANCE = 1e-7
_SAMPLED_TIMES = 8


class Difference(NamedTuple):
    """The value of `name` in the checkpoint, and in this job."""

    name: str
    then: Json
    now: Json


class Identity:
    """All that the samples of a job depend on. All calls are collective on `world`."""

    def __init__(self, hierarchy: Hierarchy, case: Case, world: Comm) -> None:
        self.hierarchy = hierarchy
        self.case = case
        self.revision = 1  # of the steps that took the first samples; 0 before the `corrections`
        self._world = world
        cells = hierarchy.levels[0].space.cells
        self.keys: dict[str, Json] = files.plain(case.fixed_keys())
        self.keys["mesh"] = cells.fingerprint()
        for name, mask in _facets(hierarchy.levels[0].boundary).items():
            labels = mask @ 2 ** np.arange(mask.shape[1])
            self.keys[f"{name} (facets)"] = cells.fingerprint(labels)
        self._corners: Json = [cells.lower.tolist(), cells.upper.tolist()]
        self._contents = self._present_contents()
        self._sums = world.bcast(_sums(hierarchy, case))

    def stored(self) -> dict[str, Json]:
        """The identity as plain data, for a checkpoint to hold."""
        self._contents = _unchanged(self._contents, self._present_contents())
        return {
            "keys": self.keys,
            "corners": self._corners,
            "contents": self._contents,
            "sums": self._sums,
            "tolerance": self.case.solver.tolerance,
            "revision": self.revision,
        }

    def differences(self, stored: dict[str, Json]) -> Iterator[Difference]:
        """How this job differs from a `stored` identity, the plainest first. Not collective."""
        yield from differing_keys(stored["keys"], self.keys)
        extent = self.hierarchy.levels[0].space.cells.extent
        if not np.allclose(stored["corners"], self._corners, rtol=0, atol=1e-11 * extent):
            yield Difference("the mesh's bounding box", stored["corners"], self._corners)
        yield from _differing("", stored["contents"], self._contents, _SUM_TOLERANCE)
        loosest = max(stored["tolerance"], self.case.solver.tolerance)
        yield from _differing("", stored["sums"], self._sums, max(_SUM_TOLERANCE, 100 * loosest))

    def adopt(self, stored: dict[str, Json]) -> None:
        """Keep in mind what an earlier job of this case saw changing. Not collective."""
        self._contents = _unchanged(self._contents, stored["contents"])

    def _present_contents(self) -> Json:
        """All functions as rank 0 describes them, since one may hold its own rank."""
        case, problem = self.case, self.case.problem
        contents: dict[str, Json] = {}
        for formula in problem.formulas():
            contents[formula.name] = _of_formula(formula)
        for name in COVARIANCES:
            contents[name] = _of_covariance(getattr(problem, name))
        for scheme in case.schemes:
            contents[f"the scheme {scheme.name}"] = described(scheme)
        observables = {**(case.wanted.observables if case.wanted else {}), **case.asked}
        for name, observable in observables.items():
            is_text = isinstance(observable, str)
            content = "".join(str(observable).split()) if is_text else described(observable)
            contents[f"the observable {name}"] = content
        return self._world.bcast(contents)


def differing_keys(then: dict[str, Json], now: dict[str, Json]) -> Iterator[Difference]:
    """Keys of a case that differ by more than the spaces in a formula."""

    def bare(value: Json) -> Json:
        if isinstance(value, dict):
            return {key: bare(item) for key, item in value.items()}
        return "".join(value.split()) if isinstance(value, str) else value

    for name in now | then:
        if bare(then.get(name)) != bare(now.get(name)):
            yield Difference(name, then.get(name), now.get(name))


def _facets(boundary: Boundary) -> dict[str, Array]:
    """The masks of the conditions, since a tag or a function may have come to mean others."""
    masks = {"dirichlet": boundary.dirichlet}
    masks |= {f"periodic {seam.name}": seam.source | seam.target for seam in boundary.seams}
    return masks | {data.name: mask for mask, data in (*boundary.values, *boundary.natural)}


def _of_formula(given: Formula) -> Json:
    if isinstance(given.given, str):
        return None  # the text is among the keys
    if given.root is None or given.fields:
        return described(given.given)
    # A tree holds all that the function computes, whatever it was computed from.
    numbers: list[float] = []

    def form(node: tree.Node, inner: list[str]) -> str:
        if node.op == "number":
            numbers.append(node.value)
        return digest(repr((node.op, len(numbers) if node.op == "number" else node.value, inner)))

    return {"its form": tree.fold(given.root, form), "its numbers": str(numbers)}


def _of_covariance(covariance: object) -> Json:
    """The description of a covariance. A built-in one has its numbers among the keys."""
    if not type(covariance).__module__.startswith(("dolfin_swe.", "builtins")):
        return described(covariance)
    return described([getattr(covariance, name, None) for name in ("covariance", "functions")])


def _sums(hierarchy: Hierarchy, case: Case) -> dict[str, Json]:
    """For some blocks on level 0: a sum with random signs, and the size that it is judged by."""
    level, problem = hierarchy.levels[0], case.problem
    space, draws = level.space, example_draws(hierarchy)
    weights = (level.system.keys / 2.0**63 - 1)[:, None]
    u, v = draws.start()[0]
    wave = Wave(level)
    blocks: dict[str, Array] = {"u0": u, "v0": v, "speed": wave.stiffness @ weights**2}
    if "friction" in wave.terms:
        blocks["damping and absorbing"] = wave.damped(weights**2)
    dW = draws.increments(0, case.step).get(0)
    if dW is not None:
        blocks["noise"] = level.noise_load(dW)
    for t in case.end * np.arange(_SAMPLED_TIMES) / _SAMPLED_TIMES:
        if any(each.root is None for each in problem.formulas("f", "g", "flux", "sources")):
            blocks[f"f and g at t = {t:.6g}"] = level.load(u, t, case.step, dW, v)
        if level.lift and any(each.root is None for each in problem.formulas("boundary_value")):
            lift = level.lift.harmonic(t)[:, : space.size]
            blocks[f"boundary_value at t = {t:.6g}"] = lift.reshape(-1, 1)
    return {
        f"{name} (values)": files.plain([space.dots(weights, x)[0], np.sqrt(space.dots(x, x)[0])])
        for name, x in blocks.items()
    }


def _unchanged(first: Json, second: Json) -> Json:
    """What two descriptions have in common."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return first if _alike(first, second, _SUM_TOLERANCE) else _CHANGING
    common = {key: _unchanged(first[key], second[key]) for key in first if key in second}
    return common if first.keys() == second.keys() else common | {_CHANGING: _CHANGING}


def _differing(name: str, then: Json, now: Json, tolerance: float) -> Iterator[Difference]:
    if then == _CHANGING:
        return
    if isinstance(then, dict) and isinstance(now, dict):
        keys = list(then if _CHANGING in then else then | now)
        if OF_THE_PACKAGE in now:
            keys = [key for key in then if key in now]
        for key in keys:
            inner = f"{name} → {key}" if name else key
            yield from _differing(inner, then.get(key), now.get(key), tolerance)
    elif not _alike(then, now, tolerance):
        yield Difference(name, then, now)


def _alike(first: Json, second: Json, tolerance: float) -> bool:
    """Equal; or for a sum and its size, equal to the tolerance."""
    if not (isinstance(first, list) and isinstance(second, list)) or None in first + second:
        return bool(first == second)
    return math.dist(first, second) <= tolerance * max(first[1], second[1])
