"""A scheme that is no function of its arguments is called at every step, and only then."""

import functools
import itertools
import math

import numpy as np
import pytest
from support import grid

import dolfin_swe as swe
from dolfin_swe.stepping import time_loop
from dolfin_swe.stepping.schemes import Strang

STEP, STEPS = 2**-6, 400
COUNT, LOG = 0, []


class Pushed(swe.Scheme):
    """u counts up what `push` gives."""

    def __init__(self, wave, step):
        super().__init__(wave, step)
        self.count, self.list, self.table, self.array = 0, [0], {}, np.zeros(1)
        self.numbers, self.generator = itertools.count(), np.random.default_rng(0)
        self.bound = functools.partial(next, itertools.count())

    def advance(self, u, v, t, dW):
        return u + self.push(u, t), v


def attribute(self, u, t):
    self.count += 1
    return self.count


def global_variable(self, u, t):
    global COUNT
    COUNT += 1
    return COUNT


def global_list(self, u, t):
    LOG.append(t)
    return len(LOG)


def closure():
    count = 0

    def push(self, u, t):
        nonlocal count
        count += 1
        return count

    return push


def helper(self, u, t):
    return [attribute(self, u, t) for _ in range(2)][-1]


def item(self, u, t):
    self.list[0] += 1
    return self.list[0]


def alias(self, u, t):
    same = self.array
    same += 1
    return same


def iteration(self, u, t):
    for number in self.numbers:
        return number


def caught(self, u, t):
    try:
        return float(t)
    except TypeError:
        return 0.0


PUSHES = {
    "an attribute": lambda: attribute,
    "a global": lambda: global_variable,
    "a global list": lambda: global_list,
    "a closure": closure,
    "a helper": lambda: helper,
    "an item": lambda: item,
    "an alias": lambda: alias,
    "an iterator": lambda: iteration,
    "a partial": lambda: lambda self, u, t: self.bound(),
    "a default": lambda: lambda self, u, t, seen=[]: seen.append(t) or len(seen),
    "a method": lambda: lambda self, u, t: self.table.setdefault(len(self.table), len(self.table)),
    "a ufunc's out": lambda: lambda self, u, t: np.add(self.array, 1, self.array),
    "another out": lambda: lambda self, u, t: np.concatenate([self.array + 1], out=self.array),
    "a generator": lambda: lambda self, u, t: self.generator.normal(),
    "a caught error": lambda: caught,
    "a type": lambda: lambda self, u, t: 1.0 * isinstance(t, float),
    "a text": lambda: lambda self, u, t: len(f"{t}"),
    "another text": lambda: lambda self, u, t: len("{}".format(t)),  # noqa: UP032
    "a late branch on t": lambda: lambda self, u, t: 1.0 if t > 5 else 0.0,
    "one time": lambda: lambda self, u, t: 1.0 if t == 5 else 0.0,
    "a function of t": lambda: lambda self, u, t: math.floor(t / 5),
    "a late branch on u": lambda: lambda self, u, t: 1.0 if u.max() < 300 else 0.0,
}


@pytest.mark.parametrize("name", PUSHES)
def test_a_step_with_a_memory_or_a_branch_gives_its_own_numbers(name, monkeypatch):
    def fresh():
        monkeypatch.setitem(globals(), "COUNT", 0)
        monkeypatch.setitem(globals(), "LOG", [])
        return type("Own", (Pushed,), {"push": PUSHES[name]()})

    scheme, u = fresh()(None, STEP), np.zeros(1)
    for n in range(STEPS):
        u, _ = scheme.advance(u, None, n * STEP, None)
    problem = swe.Problem(grid(1, 2), g=0)
    found = swe.simulate(problem, STEPS * STEP, STEP, 1, scheme=fresh(), probes=[0.5])
    assert u[0] and found.observables["probe_0"].mean[-1] == pytest.approx(u[0], rel=1e-13)


def test_the_same_scheme_without_a_memory_is_never_stepped_in_python(monkeypatch):
    monkeypatch.delattr(time_loop.TimeLoop, "advance")
    scheme = type("Own", (Pushed,), {"push": lambda self, u, t: math.sqrt(4 + self.list[0])})
    problem = swe.Problem(grid(1, 2), g=0)
    found = swe.simulate(problem, STEPS * STEP, STEP, 1, scheme=scheme, probes=[0.5])
    assert found.observables["probe_0"].mean[-1] == pytest.approx(2 * STEPS)


def test_a_side_effect_in_a_subclass_happens_once_for_each_step(capsys):
    class Talking(Strang):
        def advance(self, u, v, t, dW):
            print(t)
            return super().advance(u, v, t, dW)

    swe.simulate(swe.Problem(grid(1, 2)), STEPS * STEP, STEP, 1, scheme=Talking)
    assert capsys.readouterr().out.split() == [str(n * STEP) for n in range(STEPS)]
