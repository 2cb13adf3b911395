"""The interval, rectangle and box."""

import pytest

import dolfin_swe as swe


@pytest.mark.parametrize(
    ("cells", "bounds", "key"),
    [
        ([2, 2, 2], None, "cells"),
        ([10**6, 10**6], None, "cells"),
        (2, [[0, 0], [1, 0]], "bounds"),
        (2, [0, 0, 1, 1], "bounds"),
        (2, "wide", "bounds"),
    ],
)
def test_an_error_carries_its_key(cells, bounds, key):
    with pytest.raises(swe.InputError, match=f"^{key} ") as caught:
        swe.meshes.rectangle(cells, bounds)
    assert caught.value.key == key
