"""Time integrators."""

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.model.discretisation.concentrated import in_the_bulk, kicks_fail
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.pulses import Pulses
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.schemes.accelerated import Accelerated
from dolfin_swe.stepping.schemes.classical import (
    BackwardEuler,
    CrankNicolson,
    Euler,
    SemiImplicitEuler,
    Verlet,
)
from dolfin_swe.stepping.schemes.exponential import DriftPreserving, Gautschi, Strang, Trigonometric
from dolfin_swe.stepping.schemes.lifted import Lifted
from dolfin_swe.stepping.schemes.scheme import TERMS, Scheme
from dolfin_swe.stepping.schemes.wrappers import WithPulses, WithSteadyForces, layers

SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme
    for scheme in (
        Trigonometric,
        Strang,
        Gautschi,
        Euler,
        SemiImplicitEuler,
        BackwardEuler,
        CrankNicolson,
        Verlet,
        DriftPreserving,
        Accelerated,
    )
}


def scheme_class(given: str | type[Scheme]) -> type[Scheme]:
    """The scheme of that name, or `given` itself if it is a subclass of `Scheme`."""
    if isinstance(given, str):
        return SCHEMES[checks.choice("scheme", given, SCHEMES)]
    if not (isinstance(given, type) and issubclass(given, Scheme)):
        raise InputError(f"scheme must be a name or a subclass of Scheme, not {given!r}", "scheme")
    return given


def stepper(scheme: type[Scheme], level: Discretisation, step: float) -> Scheme:
    """What advances the states of `level` by that scheme. Collective."""
    wave = Wave(level)
    for term in sorted(wave.terms.difference(scheme.supports)):
        is_own = scheme not in SCHEMES.values()
        hint = f', or handle it and list "{term}" in {scheme.__name__}.supports' if is_own else ""
        raise InputError(
            f"the scheme {scheme.name} cannot be used with {TERMS[term]}; take strang{hint}"
        )
    kicks = issubclass(scheme, Trigonometric | Strang) and not issubclass(scheme, DriftPreserving)
    whole: Scheme
    if kicks and kicks_fail(level, step):
        whole = WithSteadyForces(scheme(Wave(in_the_bulk(level)), step), level)
    else:
        whole = scheme(wave, step)
    if level.lift:
        whole = Lifted(whole, level.lift, level.system.count * level.space.dofs)
    forces = level.loads.timed_forces() if level.problem.end else []
    pulses = Pulses(forces, level.space.cells, level.problem.end, step)
    return WithPulses(whole, pulses, level.loads) if len(pulses.steps) else whole


def corrections(scheme: Scheme) -> list[str]:
    """What these steps get right, and those of the releases that wrote no `revision` did not."""
    *outer, own = layers(scheme)
    kinds = set(map(type, outer))
    applies = {
        "a load that is shorter than a step": WithPulses in kinds,
        "a side or a point force beside viscosity or a long step": WithSteadyForces in kinds,
        "coloured noise with a g that reads v": own.wave.noise_feeds_back,
        "a subclass's own `advance`": isinstance(own, Strang)
        and type(own).advance is not Strang.advance,
    }
    return [name for name, does in applies.items() if does]
