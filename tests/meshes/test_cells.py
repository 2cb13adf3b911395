"""The table of cells."""

import numpy as np
from support import graded

from dolfin_swe.meshes.cells import Cells


def place(cells):
    return cells.lower.tolist(), cells.upper.tolist(), cells.fingerprint()


def test_the_box_and_the_fingerprint_tell_every_motion():
    original = Cells(graded(2, 3))
    assert place(Cells(graded(2, 3))) == place(original)
    for motion in (lambda x: x + 1e-6, lambda x: 1e-3 * x, lambda x: 1 - x, lambda x: x**1.001):
        mesh = graded(2, 3)
        before = Cells(mesh)
        mesh.geometry.x[:, :2] = motion(mesh.geometry.x[:, :2])
        assert before.have_moved()
        assert np.array_equal(before.x, original.x)
        assert place(Cells(mesh)) != place(original)
