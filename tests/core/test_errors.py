"""Messages for names that are not valid."""

import pytest

from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.formulas.parser import parse

KEYS = ("potential", "speed", "damping", "dirichlet", "u0", "v0", "f", "g")


@pytest.mark.parametrize(
    ("name", "meant"), [("sped", "speed"), ("dampnig", "damping"), ("pot", "potential")]
)
def test_a_slip_gets_the_name_that_was_meant(name, meant):
    assert f"did you mean '{meant}'" in unknown("key", name, KEYS)


@pytest.mark.parametrize("name", ["periodic", "viscosity", "flux", "u1", "h"])
def test_another_name_is_called_not_supported(name):
    assert "not supported" in unknown("key", name, KEYS)


@pytest.mark.parametrize("text", ["u_t", "v", "u_x", "sinc(u)", "erfi(u)"])
def test_so_is_a_name_with_a_meaning_of_its_own(text):
    with pytest.raises(InputError, match="not supported"):
        parse(text, "uxt")
