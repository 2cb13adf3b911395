"""What a job was asked to do. Results and checkpoints store it as a case file would."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dolfin_swe.core.files import Json, Tables
from dolfin_swe.ensemble.observables.observables import Observable, Wanted
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.schemes import Scheme

COVARIANCES = ("noise", "u0_noise", "v0_noise")


@dataclass
class Case:
    """The problem and the arguments of a study.

    `fixed` and `free` hold the study's own keys of a case file, such as "output.every". A
    checkpoint resumes only if the fixed ones are unchanged.
    """

    problem: Problem
    end: float
    step: float
    seed: int
    solver: Solver
    schemes: list[type[Scheme]]
    wanted: Wanted | None = None
    asked: dict[str, Observable] = field(default_factory=dict)  # what is to be estimated
    fixed: dict[str, Json] = field(default_factory=dict)
    free: dict[str, Json] = field(default_factory=dict)

    def fixed_keys(self) -> dict[str, Json]:
        """All that must not change when a job is resumed, by its keys in a case file."""
        problem = self.problem
        keys: dict[str, Json] = {}
        for term in problem.terms:
            stored = term.stored(getattr(problem, term.name))
            if stored or term.is_always_stored:
                keys[f"equation.{term.name}" if term.syntax else term.name] = stored
        if problem.unknowns.fields:
            keys["equation.fields"] = list(problem.unknowns.fields)
        keys |= _within("parameters", problem.parameters)
        for name in COVARIANCES:
            covariance = getattr(problem, name)
            if covariance is not None:
                keys |= _within(name, covariance.case_table())
        keys |= {"time.end": float(self.end), "time.step": float(self.step)}
        keys |= self.fixed
        if self.wanted is not None:
            points = [np.atleast_1d(point).astype(float).tolist() for point in self.wanted.probes]
            keys["output.probes"] = points
            for name, given in self.wanted.observables.items():
                keys[f"observables.{name}"] = label(given)
        return keys | {"sampling.seed": self.seed, "solver.mass": self.solver.mass}

    def tables(self) -> Tables:
        """The fixed and the free keys, grouped into the tables of a case file."""
        keys = self.fixed_keys() | self.free
        keys["solver.propagator"] = self.solver.propagator
        keys["solver.tolerance"] = self.solver.tolerance
        keys |= _within("constants", self.problem.constants)
        tables: Tables = {"parameters": {}}
        if self.wanted is not None:
            tables["observables"] = {}
        for dotted, value in keys.items():
            table, _, key = dotted.partition(".")
            if key:
                tables.setdefault(table, {})[key] = value
            else:  # a list of tables
                tables[table] = value
        return tables


def label(observable: Observable) -> str:
    """An observable's text, or the name of its function in angle brackets."""
    if isinstance(observable, str):
        return observable
    return f"<{getattr(observable, '__name__', type(observable).__name__)}>"


def _within(table: str, values: Mapping[str, Json]) -> dict[str, Json]:
    return {f"{table}.{key}": value for key, value in values.items()}
