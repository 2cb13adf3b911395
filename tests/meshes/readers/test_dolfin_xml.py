"""The XML of legacy DOLFIN."""

import gzip

import pytest

from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.readers.formats import read

VERTICES = "".join(f'<vertex index="{i}" x="{i * i}"/>' for i in (2, 0, 1, 3))
CELLS = "".join(f'<interval index="{i}" v0="{i}" v1="{i + 1}"/>' for i in range(3))
STRING = f"""<dolfin><mesh celltype="interval" dim="1">
<vertices size="4">{VERTICES}</vertices><cells size="3">{CELLS}</cells>
<domains><mesh_value_collection type="uint" dim="0" size="1">
<value cell_index="2" local_entity="1" value="8"/></mesh_value_collection></domains>
</mesh></dolfin>"""
ENTITIES = "".join(f'<entity index="{i}" value="{tag}"/>' for i, tag in enumerate([1, 2, 2]))
REGIONS = f'<dolfin><mesh_function type="uint" dim="1" size="3">{ENTITIES}</mesh_function></dolfin>'


@pytest.mark.parametrize(("ending", "packed"), [(".xml", bytes), (".xml.gz", gzip.compress)])
def test_intervals_with_markers_inside_and_beside_the_file(tmp_path, ending, packed):
    (tmp_path / f"a{ending}").write_bytes(packed(STRING.encode()))
    (tmp_path / f"a_physical_region{ending}").write_bytes(packed(REGIONS.encode()))
    mesh = clean(read(tmp_path / f"a{ending}"))
    ends = mesh.points[mesh.cells][..., 0]
    assert ends[mesh.cell_groups[2]].tolist() == [[1, 4], [4, 9]]
    assert ends[:, ::-1][mesh.facet_groups[8]].tolist() == [9]


def test_markers_by_the_numbers_of_facets_get_a_note(mesh_in, tmp_path):
    (tmp_path / "a_facet_region.xml").write_text(REGIONS.replace('dim="1"', 'dim="0"'))
    assert "'facet_region' are not read" in mesh_in("a.xml", STRING).notes[0]
