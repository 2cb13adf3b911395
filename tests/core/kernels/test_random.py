"""The generator, and the white noise made from it."""

import platform

import numpy as np
import pytest
import scipy.stats
import ufl
from support import OpenWave, assert_same, dense, graded, integral, wave_of

import dolfin_swe as swe
from dolfin_swe.core.arrays import scrambled
from dolfin_swe.core.kernels import compiler, random
from dolfin_swe.core.kernels.compiler import library, source
from dolfin_swe.core.kernels.random import Stream, philox
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.noise.samplers import CellWhite
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.draws import example_draws

KEYS = np.arange(200, dtype=np.uint64)


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [  # the known answers for philox4x32-10 that come with Random123
        ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, 2**64 - 1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0_A4093822,
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_published_answers(counter, key, answer):
    assert philox(counter, key) == answer


def test_normals_are_box_muller_of_the_generator_in_every_lane():
    stream = Stream(5, np.arange(32) + 7)
    keys = scrambled(KEYS[:5])
    found = stream.normals(3, keys, 4, 1.0).reshape(5, 2, 2, 32)
    addresses = [(key % 2**32, key >> 32) for key in keys.tolist()]
    words = np.array(
        [[philox([n, 3, *each], stream._key) for n in stream.samples] for each in addresses]
    )
    a, b = words.astype(np.uint32).reshape(5, 32, 2, 2).transpose(3, 0, 2, 1)
    radius, angle = np.sqrt(-2 * np.log(((a >> 1) + 0.5) / 2**31)), b.view(np.int32) / 2**33 * np.pi
    pair = np.array([np.where(b & 1, -1, 1) * np.cos(angle), np.sin(angle)])
    wanted = radius * np.where(b & 2, pair[::-1], pair)
    np.testing.assert_allclose(found, wanted.transpose(1, 2, 0, 3), atol=2e-6)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are for x86-64")
@pytest.mark.parametrize("width", [2, 16])
@pytest.mark.parametrize("processor", ["x86-64", "haswell"])
def test_other_processors_give_the_same_bits(processor, width, monkeypatch):
    if processor == "haswell" and "avx2" not in compiler._processor():
        pytest.skip("this processor cannot run it")
    keys = scrambled(KEYS[:199])
    wanted = Stream(1, np.arange(16)).normals(7, keys, 6, 1.0)[:, :width]
    flags = f"-DTILE={width}", "-ffp-contract=off", f"-march={processor}"
    monkeypatch.setattr(random, "_kernels", lambda _: library(source("random.c"), *flags))
    assert (Stream(1, np.arange(width)).normals(7, keys, 6, 1.0) == wanted).all()


def test_distribution_is_normal():
    z = Stream(1, np.arange(1024)).normals(0, KEYS, 10, 1.0).ravel()
    assert scipy.stats.kstest(z, "norm").pvalue > 1e-4
    assert scipy.stats.kstest(1.01 * z, "norm").pvalue < 1e-4
    tail = 2 * scipy.stats.norm.sf(4) * len(z)
    assert abs((np.abs(z) > 4).sum() - tail) < 4 * np.sqrt(tail)


def test_neighbours_are_uncorrelated():
    streams = [
        Stream(1, np.arange(64)),
        Stream(2, np.arange(64)),
        Stream(2, np.arange(64), level=1),
    ]
    z = np.array(
        [[s.normals(step, KEYS, 6, 1.0).reshape(200, 6, 64) for step in range(8)] for s in streams]
    )

    def score(a, b):
        return abs((a * b).mean()) * np.sqrt(a.size)

    for values in (z, (z**2 - 1) / np.sqrt(2)):
        for axis in range(z.ndim):  # stream, step, cell, slot, sample
            along = np.moveaxis(values, axis, 0)
            assert score(along[1:], along[:-1]) < 4, axis
    assert score(z[0], z[1] + 0.02 * z[0]) > 4


@pytest.mark.parametrize("width", [1, 3, 4, 8, 24, 96])
def test_a_sample_does_not_depend_on_its_block(width):
    whole = Stream(1, np.arange(200)).normals(9, KEYS[:7], 6, 2.0)
    assert (
        Stream(1, 37 + np.arange(width)).normals(9, KEYS[:7], 6, 2.0) == whole[:, 37 : 37 + width]
    ).all()


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(("dimension", "cells"), [(1, 8), (2, 4), (3, 3)])
def test_white_load_on_a_graded_mesh_has_covariance_k_m(dimension, cells, mass):
    wave, k, count = wave_of(swe.Problem(graded(dimension, cells)), mass=mass), 0.3, 32_768
    stream = Stream(1, np.arange(count))
    load = wave.load(np.zeros((wave.mass.size, count)), 0, 0, wave.noise.increment(stream, 0, k))
    exact = k * dense(wave)[1]
    stderr = np.sqrt((exact**2 + np.outer(exact.diagonal(), exact.diagonal())) / count)
    assert (np.abs(load @ load.T / count - exact) / stderr).max() < 4
    assert (np.abs(1.05**2 * load @ load.T / count - exact) / stderr).max() > 4
    assert_same(CellWhite(wave.space, 1.0, False).direct_load(stream, 0, k), load, 1e-13)


@pytest.mark.parametrize(("dimension", "cells"), [(1, 6), (2, 3), (3, 3)])
def test_affine_g_gives_the_load_exactly_the_right_law(dimension, cells):
    wave = wave_of(swe.Problem(graded(dimension, cells), g="2*u + 0.5"))
    space, rng = wave.space, np.random.default_rng(1)
    u, w = rng.normal(size=(2, space.size, 1))
    units = np.eye(space.cells.count * wave.noise.slots)
    response = wave.load(np.repeat(u, len(units), axis=1), 0, 0, units)
    exact = integral(((2 * space.function(u, "u") + 0.5) * space.function(w, "w")) ** 2 * ufl.dx)
    assert ((w.T @ response) ** 2).sum() == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_coarse_noise_is_white_and_is_the_projection_of_the_fine(dimension):
    hierarchy = Hierarchy(swe.Problem(graded(dimension, 2), g="1 + u"), swe.Solver())
    coarse, fine = (OpenWave(hierarchy.add_level(Demand(0.1, 1, 8))) for _ in range(2))
    (transfer,) = hierarchy.transfers
    restriction = transfer._restriction(fine.noise.slots).rows
    assert_same((restriction @ restriction.T).toarray(), np.eye(restriction.shape[0]), 1e-12)
    u, w = np.random.default_rng(1).normal(size=(2, coarse.mass.size, 8))
    dW = example_draws(hierarchy, range(2), 8).increments(0, 1.0)
    fine_u, fine_w = (hierarchy.prolonged(block, 0, 1) for block in (u, w))
    on_fine = (fine_w * fine.load(fine_u, 0, 0, dW[1])).sum(axis=0)
    assert_same((w * coarse.load(u, 0, 0, dW[0])).sum(axis=0), on_fine, 1e-12)


@pytest.mark.parametrize("width", [1, 16])
def test_scattering_to_corners_adds_the_same_normals(width):
    stream, keys = Stream(1, np.arange(width)), np.arange(5, dtype=np.uint64)
    rng = np.random.default_rng(1)
    rows, shares = rng.integers(6, size=(5, 3), dtype=np.int32), rng.random((5, 3))
    found, wanted = np.ones((2, 6, width))
    stream.scatter_corners(7, keys, rows, shares, 2.0, found)
    np.add.at(wanted, rows.ravel(), shares.reshape(-1, 1) * stream.normals(7, keys, 3, 4.0))
    assert_same(found, wanted, 1e-14)
