"""A refused argument is named in the error's key."""

import pytest

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError


@pytest.mark.parametrize(
    ("check", "value"),
    [(checks.number, "1"), (checks.positive, 0), (checks.count, 1.5), (checks.count, 0)],
)
def test_an_error_starts_with_its_key(check, value):
    with pytest.raises(InputError, match=r"^size ") as raised:
        check("size", value)
    assert raised.value.key == "size"
