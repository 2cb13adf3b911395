"""Fields as pictures."""

import numpy as np
import pytest
from support import assert_same, coordinates, grid

import dolfin_swe as swe
from dolfin_swe.output.raster import rasterised


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_figures_show_the_field(dimension, tmp_path):
    mesh = grid(dimension, 3, bounds=[[0] * dimension, [2, 1.5, 1][:dimension]])
    result = swe.simulate(swe.Problem(mesh), 1, 1, 2)
    result.mean.x.array[:] = [1, 10, 100] @ coordinates(result.mean)
    raster = rasterised([result.mean])
    axes = np.meshgrid(*raster.coordinates, indexing="ij")
    assert_same(
        raster.images[0], sum(10**i * x for i, x in enumerate(axes)) + 50 * (dimension == 3)
    )
    swe.save(result, tmp_path)
    assert (tmp_path / "fields.png").read_bytes().startswith(b"\x89PNG")
