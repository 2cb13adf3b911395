"""The vertices of a polygon."""

import pytest

import dolfin_swe as swe
from dolfin_swe.meshes import polygons


def test_a_closing_vertex_is_dropped_and_the_area_is_right_either_way_round():
    ell = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]]
    for vertices in (ell, ell[::-1]):
        corners = polygons.corners_of(vertices)
        assert (len(corners), polygons.area(corners)) == (6, 3)


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([[0, 0], [1, 1], [1, 0], [0, 1]], "cross"),
        ([[0, 0], [1, 1], [2, 2]], "one line"),
        ([[0, 0], [1, 0], [1, 0], [0, 1]], "twice"),
        ([[0, 0], [1, 0]], "three or more"),
    ],
)
def test_bad_vertices_are_named(vertices, cause):
    with pytest.raises(swe.InputError, match=f"^vertices .*{cause}") as caught:
        swe.meshes.polygon(vertices, 0.1)
    assert caught.value.key == "vertices"
