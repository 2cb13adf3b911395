"""Features fail in pairs, so seeded combinations of them are compared with a dense reference.

A draw takes one feature from each row of `FEATURES`. To add a feature, add its entry. A new
argument of `Problem` also needs its unit in `UNITS`, and its term in `Reference._load`. The choice
in a row depends on the draw's number and the names alone, so a new entry changes few draws.

Equations are written without units, in the field's own u, v and u_x, the other field w, and the
reference's signals. Only the public API is used, so the file also runs on earlier releases.
"""

import random
import re

import numpy as np
import pytest
from dense_reference import BLOW_TIME, END, FREQUENCY, Reference, of_field

import dolfin_swe as swe

QUICK_DRAWS, ALL_DRAWS = 48, 500
MOST_DOFS = 400  # beyond them the last level is only twice as fine, to spare the dense reference


class Feature:
    """Some arguments of the equation or the run, drawn with a relative `weight`.

    Its name and the words of `has` are its traits. It `needs` traits of the rows above it, and
    `bars` some of any row; "a+b" bars the two together. `order` caps the order in the step.
    """

    def __init__(self, weight=1, *, has="", needs="", bars="", order=2, **arguments):
        self.weight, self.order, self.arguments = weight, order, arguments
        self.has, self.needs = set(has.split()), set(needs.split())
        self.bars = [set(each.split("+")) for each in bars.split()]


def point(f=0, g=0, at=(0.37, 0.4)):
    return [{"at": at, "f": f, "g": g}]


F = Feature
MODES = ["1", "sin(2*pi*x)"]
FEATURES = {
    # The levels are (cells along x, steps). All but "law" compare paths, along the saved noise.
    "refinement": {
        "step": F(3, has="paths", levels=[(5, 32), (5, 128), (5, 512), (5, 2048)]),
        "together": F(2, has="paths stiff", levels=[(8, 16), (32, 64), (128, 256)]),
        "long": F(3, has="paths stiff", levels=[(16, 8), (64, 32), (256, 128)]),
        # The moments under a coloured noise that reads the state obey no closed equation.
        "law": F(1, bars="stiff quiet coloured+feedback", levels=[(4, 128), (4, 512), (4, 2048)]),
    },
    "scheme": {
        "strang": F(5, scheme="strang"),
        "gautschi": F(4, scheme="gautschi"),
        "trigonometric": F(2, scheme="trigonometric", order=1),
        "verlet": F(scheme="verlet", bars="stiff"),
        "crank-nicolson": F(has="explicit-f", scheme="crank-nicolson", order=1),
        "euler": F(scheme="euler", order=1, bars="stiff law"),
        "semi-implicit": F(0.5, has="smears explicit-f", scheme="semi-implicit-euler", order=1),
        "backward": F(0.5, has="smears explicit-f", scheme="backward-euler", order=1),
        "drift-preserving": F(scheme="drift-preserving", bars="friction velocity viscous+uneven"),
        "accelerated": F(
            has="explicit-f",
            scheme="accelerated",
            order=1,
            bars="friction viscous+uneven varying-g coloured modes point-noise uneven+filtered",
        ),
    },
    "domain": {"line": F(2), "square": F(dimension=2)},
    "grading": {
        "uniform": F(2),
        "graded": F(2, grading=lambda x: x * (1.5 - x / 2)),
        "sliver": F(has="stiff", needs="step", grading=lambda x: np.minimum(x / 0.8001, 1)),
    },
    "units": {
        "plain": F(),
        "micro": F(units={"L": 2e-6, "T": 5e-10, "U": 1e-9}),
        "geological": F(units={"L": 4e5, "T": 300.0, "U": 0.02}),
    },
    "mass": {"consistent": F(2), "lumped": F(mass="lumped")},
    "route": {
        **{name: F(propagator=name) for name in ("auto", "spectral", "chebyshev")},
        "krylov": F(0.3, propagator="krylov", needs="long"),  # too slow for many short steps
    },
    "fields": {"scalar": F(3), "system": F(fields=["a", "b"], f=["2*w", "-3*w"])},
    "speed": {
        "constant": F(3),
        "varying-speed": F(has="uneven", speed="0.7 + x/2"),
        "two-speeds": F(2, needs="system", speed=[1, 0.6]),
    },
    "ends": {
        "fixed": F(has="held", dirichlet=["left", "right"]),
        "free": F(),
        "ring": F(0.5, periodic=["x"]),
        "jump": F(0.5, periodic=["x"], jump={"x": 0.5}, u0="x/2", bars="held"),
        "pulled": F(has="held", dirichlet=["left"], flux={"right": "(1 + y)*sine"}),
        "struck": F(0.5, has="rough", flux={"left": "blow/2"}, order=1),
        "open": F(2, has="held friction", dirichlet=["left"], absorbing=["right"]),
        "fed": F(2, has="friction", absorbing=["left", "right"], flux={"left": "sine"}),
    },
    "sides": {
        "natural": F(),
        "walls": F(has="held", needs="square", dirichlet=["bottom", "top"]),
        "channel": F(needs="square", periodic=["y"], bars="pulled"),
        "open-top": F(has="friction", needs="square", absorbing=["top"], flux={"bottom": "x*one"}),
    },
    "boundary values": {
        "zero": F(2),
        "raised": F(needs="held", boundary_value="one/2", u0="0.5"),
        "shaken": F(2, needs="held", boundary_value="(one - cosine)/2"),
    },
    "damping": {
        "undamped": F(2),
        "damped": F(damping=0.8),
        "sponge": F(has="friction", damping="3*x*x", order=1),
    },
    "viscosity": {"inviscid": F(3), "viscous": F(2, viscosity=0.05)},
    "force": {
        "unforced": F(2),
        "klein-gordon": F(f="-4*u + 3*x*sine"),
        "drag": F(has="velocity", f="-(1 + x)*v"),
        "advected": F(f="-u_x/2 + one"),
        "blast": F(f="x*blow", order=1),
    },
    "source": {
        "sourceless": F(3),
        "shaker": F(sources=point("sine")),
        "hammer": F(has="rough", sources=point("blow/2"), order=1),
        "spring": F(sources=point("-3*u")),
        # An explicit f is unstable at a dashpot's rate of 1/h, and the run warns of that.
        "dashpot": F(
            2, has="velocity", sources=point("-v/2", at=(1, 0.5)), bars="fixed stiff+explicit-f"
        ),
        "point-noise": F(has="rough", sources=point(g="one/2"), order=1),
    },
    "g": {
        "quiet": F(5),
        "additive": F(3, has="noisy", g="one", order=1),
        "shaped": F(has="noisy varying-g", g="(0.5 + x)*one", order=1),
        "multiplicative": F(has="noisy varying-g feedback", g="one/2 + u", order=1),
        "velocity-noise": F(2, has="noisy varying-g feedback velocity", g="one/2 + v/2", order=0.5),
    },
    "covariance": {
        # What is saved of white noise is its projection, which is not all that a varying g meets.
        "white": F(2, has="rough", needs="noisy", bars="paths+varying-g velocity-noise"),
        "noiseless": F(needs="quiet"),
        "laplacian": F(has="filtered", needs="noisy held", noise={"kind": "Laplacian", "s": 1}),
        "matern": F(has="filtered", needs="noisy", noise={"kind": "Matern", "length": 0.5}),
        "modes": F(needs="noisy", noise={"kind": "Modes", "modes": MODES}),
    },
    "correlation time": {
        "memoryless": F(2),
        "slow": F(has="coloured", needs="noisy", noise={"correlation_time": 0.2}),
        "fast": F(has="coloured", needs="noisy paths", noise={"correlation_time": 1e-5}),
    },
}

BUMP = "sin(pi*x)^2*sin(pi*y)^2"
DEFAULTS = {
    **{"dimension": 1, "grading": lambda x: x, "units": {"L": 1.0, "T": 1.0, "U": 1.0}},
    **{"mass": "consistent", "fields": ["u"], "noise": {"kind": "White"}, "speed": 1},
    **{"u0": f"{BUMP}/2", "v0": f"2*{BUMP}"},
    **dict.fromkeys(("f", "g", "damping", "viscosity", "boundary_value"), 0),
    **{key: [] for key in ("dirichlet", "absorbing", "periodic", "sources")},
    **{key: {} for key in ("flux", "jump")},
}
SUMMED = ("f", "u0")
UNITS = {  # of the arguments that are formulas or tables of them, in length, time and u
    **{"u0": "U", "v0": "U/T", "f": "U/T^2", "g": "U/T^1.5", "boundary_value": "U", "jump": "U"},
    **{"speed": "L/T", "damping": "1/T", "viscosity": "L^2/T", "flux": "U*L/T^2"},
}
BLOW_LENGTH = 1e-7


def draw(number):
    """The names of a combination's features. One that runs into a dead end begins again."""
    for attempt in range(100):
        names, traits, barred = [], set(), []
        for row in FEATURES.values():
            # The least of exponential waiting times picks each by its weight.
            waits = {
                name: random.Random(f"{number} {attempt} {name}").expovariate(feature.weight)
                for name, feature in row.items()
                if feature.needs <= traits
                and not any(bar <= {name, *traits, *feature.has} for bar in barred + feature.bars)
            }
            if not waits:
                break
            names.append(name := min(waits, key=waits.get))
            traits |= {name, *row[name].has}
            barred += row[name].bars
        else:
            return names
    raise AssertionError("the features bar each other")


BY_NAME = {name: feature for row in FEATURES.values() for name, feature in row.items()}


def combined(names):
    """The arguments of these features. Forces add up, and tables and lists of places are joined."""
    case = dict(DEFAULTS)
    for key, new in (item for name in names for item in BY_NAME[name].arguments.items()):
        old = case.get(key)
        if key in SUMMED:
            fields = range(len(case["fields"]))
            new = [f"{of_field(old, n)} + {of_field(new, n)}" for n in fields]
        elif isinstance(old, dict):
            new = old | new
        elif DEFAULTS.get(key) == []:
            new = old + new
        case[key] = new
    return case


def with_units(case, value, unit):
    """A formula, or a table of them, as the package reads it."""
    if isinstance(value, dict):
        return {key: with_units(case, each, unit) for key, each in value.items()}
    fields, texts = case["fields"], []
    for number, name in enumerate(fields):
        words = {
            "x": "x/L",
            "y": "y/L" if case["dimension"] == 2 else "0.5",
            "u": f"{name}/U",
            "v": f"{name}_t*T/U",
            "u_x": f"{name}_x*L/U",
            "w": f"{fields[number - 1]}/U",
            "one": "1",
            "sine": f"sin({FREQUENCY}*t/T)",
            "cosine": f"cos({FREQUENCY}*t/T)",
            "blow": f"where(abs(t/T - {BLOW_TIME}) < {BLOW_LENGTH / 2}, {1 / BLOW_LENGTH}, 0)",
        }
        pieces = re.split(r"(\w+)", str(of_field(value, number)))
        texts.append("".join(f"({words[each]})" if each in words else each for each in pieces))
    texts = [f"{unit}*({text})" for text in texts]
    return texts if len(set(texts)) > 1 else texts[0]


def covariance(case):
    """The noise whose W is √T times that without units."""
    settings, L, T = dict(case["noise"]), case["units"]["L"], case["units"]["T"]
    kind = settings.pop("kind")
    if kind in ("White", "Laplacian"):
        settings["amplitude"] = L ** (case["dimension"] / 2 - settings.get("s", 0))
    for key, unit in {"length": L, "correlation_time": T}.items():
        if key in settings:
            settings[key] *= unit
    modes = [mode.replace("x", f"x/{L}") for mode in settings.pop("modes", [])]
    return getattr(swe.noise, kind)(*[modes] * bool(modes), **settings)


def problem_of(case, cells):
    dimension, L = case["dimension"], case["units"]["L"]
    mesh = swe.meshes.interval(cells) if dimension == 1 else swe.meshes.rectangle([cells, 2])
    mesh.geometry.x[:, 0] = case["grading"](mesh.geometry.x[:, 0])
    mesh.geometry.x[:] *= L
    given = {key: with_units(case, case[key], unit) for key, unit in UNITS.items() if case[key]}
    given |= {key: case[key] for key in ("absorbing", "periodic") if case[key]}
    given |= {"fields": case["fields"]} if len(case["fields"]) > 1 else {}
    sources = [
        {"at": [L * x for x in source["at"][:dimension]]}
        | {key: with_units(case, source[key], f"{UNITS[key]}*L^{dimension}") for key in "fg"}
        for source in case["sources"]
    ]
    return swe.Problem(
        mesh,
        dirichlet=case["dirichlet"] or "none",
        sources=sources,
        noise=covariance(case),
        parameters=case["units"],
        **{"g": 0} | given,
    )


class Run:
    """The package's `u` and `v` without units, as (fields, samples, times, vertices)."""

    def __init__(self, case, cells, steps, samples, folder, **options):
        L, T, U = (case["units"][name] for name in "LTU")
        paths = swe.sample_paths(
            problem_of(case, cells),
            range(samples),
            END * T,
            END * T / steps,
            file=folder / "paths.h5",
            overwrite=True,
            scheme=case["scheme"],
            solver=swe.Solver(propagator=case["propagator"], mass=case["mass"]),
            **options,
        )
        self.mesh = paths.points[:, : case["dimension"]] / L, paths.cells
        arrays = np.array([paths[name] for name in paths.names])
        u_and_v, self.W = np.split(arrays, [2 * len(case["fields"])])
        self.u, self.v = u_and_v[::2] / U, u_and_v[1::2] * T / U
        self.W = self.W / np.sqrt(T)
        self.motions = np.zeros((*self.W.shape[:3], len(case["sources"])))
        if options.get("noise") and any(source["g"] for source in case["sources"]):
            self.motions = np.array([paths[name] for name in paths.source_names]) / np.sqrt(T)


def path_error(case, truth, cells, steps, folder):
    """The largest error at eight times, relative to the largest size of the solution."""
    is_noisy = bool(case["g"]) or any(source["g"] for source in case["sources"])
    stride = steps // 8
    options = {"noise": True, "every": 1} if is_noisy else {"every": stride}
    run = Run(case, cells, steps, 8 if is_noisy else 1, folder, **options)
    reference = Reference(truth, *run.mesh)
    start = reference.state(run.u[:, :, 0], run.v[:, :, 0])
    z = reference.path(start, steps, run.W, run.motions) if is_noisy else reference.path(start, 8)
    looks = slice(None, None, stride if is_noisy else 1)
    u, v = reference.at_vertices(z[:, looks])
    error2 = reference.norm2(run.u[:, :, looks] - u, run.v[:, :, looks] - v)
    return np.sqrt(error2.mean(axis=0).max() / reference.norm2(u, v).mean(axis=0).max())


def require_converging_paths(names, truth, folder):
    """Some refinement must end at a small error, and show most of the order."""
    case, errors = combined(names), []
    order = min(BY_NAME[name].order for name in names)
    traits, small = set().union(*(BY_NAME[name].has for name in names)), 0.05
    if "stiff" in traits:  # the step never resolves the fastest modes, which rough data fill
        order /= 2 + ("rough" in traits) + ("smears" in traits)
        small = 0.2 if traits & {"rough", "smears"} else small
    for cells, steps in case["levels"]:
        finer = 4
        if cells * 3 ** (case["dimension"] - 1) * len(case["fields"]) > MOST_DOFS:
            cells, steps, finer = cells // 2, steps // 2, 2
        errors.append(path_error(case, truth, cells, steps, folder))
        if errors[-1] < 1e-6:
            return
        if len(errors) > 1 and errors[-1] < min(errors[-2] / finer ** (0.75 * order), small):
            return
    raise AssertionError(f"the errors {np.round(errors, 6)} do not fall at the order {order}")


def require_the_variance(names, truth, folder):
    """At some step, the variance must lie within four standard errors of Lyapunov's."""
    case, samples, exact, deviations = combined(names), 4000, None, []
    for cells, steps in case["levels"]:
        run = Run(case, cells, steps, samples, folder, every=steps)
        if exact is None:
            reference = Reference(truth, *run.mesh)
            exact = reference.variance(reference.state(run.u[:, 0, 0], run.v[:, 0, 0]))
        ends = [each[:, :, -1] for each in (run.u, run.v)]
        squares = reference.norm2(*(end - end.mean(axis=1, keepdims=True) for end in ends))
        deviations.append((squares.mean() - exact) / squares.std() * np.sqrt(samples))
        if abs(deviations[-1]) < 4:
            return
    raise AssertionError(f"the variance is {np.round(deviations, 1)} standard errors off")


def require_agreement(names, folder, **changes):
    """Compare with the reference for the same equation, or for one with these `changes`."""
    check = require_the_variance if "law" in names else require_converging_paths
    check(names, combined(names) | changes, folder)


def drawn(number):
    names = draw(number)
    shown = "-".join([str(number), *(name for name in names if BY_NAME[name].arguments)])
    return pytest.param(names, id=shown, marks=[pytest.mark.full] * (number >= QUICK_DRAWS))


@pytest.mark.parametrize("names", [drawn(number) for number in range(ALL_DRAWS)])
def test_a_combination_agrees_with_the_reference(names, tmp_path):
    require_agreement(names, tmp_path)


@pytest.mark.parametrize(
    ("names", "changes"),
    [
        ("long strang auto open viscous", {"viscosity": 0.06}),
        ("step gautschi auto system two-speeds", {"speed": [1, 0.602]}),
        (
            "step strang auto velocity-noise modes fast",
            {"noise": {"kind": "Modes", "modes": MODES}},
        ),
        ("law strang auto additive white", {"g": "1.1*one"}),
    ],
)
def test_a_reference_for_a_slightly_other_equation_disagrees(names, changes, tmp_path):
    require_agreement(names.split(), tmp_path)
    with pytest.raises(AssertionError, match=r"do not fall|standard errors off"):
        require_agreement(names.split(), tmp_path, **changes)


def test_the_quick_draws_hold_every_feature():
    assert {name for number in range(QUICK_DRAWS) for name in draw(number)} == set(BY_NAME)
