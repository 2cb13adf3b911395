"""Whether a step is short enough for the damping that the exact flow leaves to the kick."""

from dolfin_swe.model.discretisation.concentrated import kicks_fail
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.stepping.schemes import Scheme, Strang, Trigonometric

# The largest step times rate, with what goes wrong beyond it.
_LIMITS = {
    "damping": (1.0, "waves decay at a wrong rate where the damping is strongest"),
    "viscosity": (1.0, "short waves decay at a wrong rate, as the viscosity meets a varying speed"),
}


def splits(scheme: type[Scheme]) -> bool:
    """Whether the scheme takes turns between the exact flow and a kick."""
    return issubclass(scheme, Trigonometric | Strang)


def too_long_for(level: Discretisation, step: float) -> list[str]:
    """For each part of the friction that the step is too long for: why, and which would do."""
    notes = []
    for name, (most, fault) in _LIMITS.items():
        rate = max(part.friction_rates.get(name, 0.0) for part in level.parts)
        if step * rate > most and not (name == "viscosity" and kicks_fail(level, step)):
            notes.append(f"{fault}; take a step below {0.995 * most / rate:.3g}")
    return notes
