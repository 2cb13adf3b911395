"""Which cell data are tags."""

import numpy as np
import pytest

from dolfin_swe.meshes.readers.raw import tags_in


def tags(**arrays):
    [groups] = tags_in({name: [np.array(values)] for name, values in arrays.items()}, 1)
    return {tag: members.tolist() for tag, members in groups.items()}


@pytest.mark.parametrize(
    "name", ["material", "MaterialIDs", "mat_id", "MatID", "subdomains", "celltags", "medit:ref"]
)
def test_an_ordinary_name_wins_over_other_data(name):
    found = tags(voltage=[5.0, 5.0, 5.0], refinement=[0, 0, 3], **{name: [1.0, 2.0, 1.0]})
    assert {tag: found[tag] for tag in found if isinstance(tag, int)} == {1: [0, 2], 2: [1]}


def test_a_lone_integer_array_is_tags_but_fields_and_bookkeeping_are_not():
    assert tags(f=[4, 7], pressure=[1.0, 2.0], partition=[0, 1]) == {4: [0], 7: [1]}
    assert tags(material=[0.5, 1.0]) == {}


def test_between_two_unknown_names_the_user_chooses():
    assert tags(a=[1, 2], b=[2, 2]) == {"a:1": [0], "a:2": [1], "b:2": [0, 1]}
