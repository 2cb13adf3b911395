"""The names under which a formula may ask for its inputs.

A formula's reader says which of them it offers. The others are refused by name, so that none is
taken for a parameter or for u.
"""

from collections.abc import Iterable

COORDINATES = ("x", "y", "z")
GRADIENT = "grad_"  # before a field's name, for a function that takes the whole vector
MEANINGS = {
    "u": "the solution u",
    "v": "the velocity",
    "u_t": "the velocity",
    "ut": "the velocity",
    "dudt": "the velocity",
    "u_x": "a derivative of u",
    "u_y": "a derivative of u",
    "u_z": "a derivative of u",
    "ux": "a derivative of u",
    "dudx": "a derivative of u",
    "grad_u": "the gradient of u",
    "t": "the time",
    "x": "the position",
    "y": "the second coordinate",
    "z": "the third coordinate",
    "rng": "a sample's generator, for u0 and v0 alone",
}


def not_an_input(name: str, valid: Iterable[str]) -> str:
    """Says that a name of `MEANINGS` is not offered."""
    return f"'{name}' ({MEANINGS[name]}) is not supported here (valid: {', '.join(valid)})"
