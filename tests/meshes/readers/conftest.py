import pytest

from dolfin_swe.meshes.cells import measures
from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.readers.formats import read


@pytest.fixture
def mesh_in(tmp_path):
    """Reads a file, written first if its content is given. `sizes` has the measure of each tag."""

    def mesh_in(name, content=None):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        mesh = clean(read(tmp_path / name))
        volumes = measures(mesh.points[mesh.cells])
        mesh.measure = pytest.approx(volumes.sum())
        mesh.sizes = pytest.approx({tag: volumes[m].sum() for tag, m in mesh.cell_groups.items()})
        mesh.remarks = [n for n in mesh.notes if "split into" not in n and "higher-order" not in n]
        return mesh

    return mesh_in
