"""The formulas that act in the whole domain: f, g and V, and the initial data."""

from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.problem.reading import Reader
from dolfin_swe.model.problem.terms.term import Term


class Forcing(Term):
    """The force f or the noise's factor g, by its `name`. One loop over the cells takes both."""

    inputs = ("u", "u_t", "gradient", "t")
    is_always_stored = may_be_number = True

    def __init__(self, name: str) -> None:
        self.name = name


class Potential(Term):
    """The potential V, which the energy integrates. It is one formula for all the fields."""

    name = "potential"
    inputs = ("u", "t")
    syntax = "formula"
    is_always_stored = True

    def read(self, reader: Reader, given: object) -> Formula | None:
        return None if given is None else reader.formula(self.name, given, self.inputs)


class InitialData(Term):
    """The initial displacement u0 or velocity v0, by its `name`."""

    inputs = ("rng",)
    is_always_stored = may_be_number = True

    def __init__(self, name: str) -> None:
        self.name = name

    def read(self, reader: Reader, given: object) -> Formula:
        return reader.per_field(self.name, given, self.inputs, fields=True)
