"""Streamed moments, against NumPy on all samples at once."""

import numpy as np
import pytest
from support import assert_same

from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.stepping.design import Replicates

VALUES = 1e6 + np.random.default_rng(1).normal(size=(3, 2, 96))


@pytest.mark.parametrize("replicates", [None, Replicates(8, run=2)])
def test_parts_that_are_added_stored_and_merged_give_the_whole(replicates):
    first, second = Moments((3, 2), replicates), Moments((3, 2), replicates)
    for moments, start, stop in ((first, 0, 1), (second, 1, 50), (first, 50, 96)):
        moments.add(np.arange(start, stop), VALUES[..., start:stop])
    first.absorb(Stored([second.state()]))
    means = VALUES if replicates is None else VALUES.reshape(3, 2, 6, 8, 2).mean(axis=(2, 4))
    assert_same(first.mean, VALUES.mean(axis=-1), 1e-15)
    assert_same(first.stderr, means.std(axis=-1, ddof=1) / np.sqrt(means.shape[-1]), 1e-8)
