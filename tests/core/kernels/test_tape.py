"""A recorded step computes what NumPy does, or is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dolfin_swe.core.arrays import as_block, empty_block, zero_block
from dolfin_swe.core.kernels.compiler import Packed
from dolfin_swe.core.kernels.tape import NotRecordable, Stretch, Tape
from dolfin_swe.linalg.kernels.calls import column_dots, combine

ROWS = 6
RNG = np.random.default_rng(0)
COLUMN, MATRIX = RNG.normal(size=(ROWS, 1)), RNG.normal(size=(ROWS, ROWS)) / ROWS
SOME = np.array([4, 0, -1])


def played(step, state, steps):
    def on_state(blocks, tick, time):
        blocks["u"], blocks["v"] = step(blocks["u"], blocks["v"])

    state, tape = (
        dict(zip("uv", state, strict=True)),
        Tape(4 if state[0].shape[1] > 1 else 1, 1.0, steps),
    )
    period = Packed(tape.record(on_state, state, 0))
    return list(tape.play([period, period, None], None, Stretch(0, steps), state, [], {}).values())


def scattered(a, b):
    out = a.copy()
    out[SOME] += b[1:4]
    return out


def by_fields(a, b):
    out = zero_block(ROWS + 2, a.shape[1]).reshape(2, 4, -1)
    for own, half in zip(out, np.split(a, 2), strict=True):
        own[:3] = half
    out[:, 1:] -= COLUMN.reshape(2, 3, 1)
    return as_block(out[:, :3]).reshape(ROWS, -1) + b


def padded(a, b):
    out = empty_block(ROWS + 1, a.shape[1])
    out[ROWS:] = 0
    out[:ROWS] = b
    return out[1:]


OPERATIONS = [
    lambda a, b: a,
    lambda a, b: a + b,
    lambda a, b: 0.5 * a - b / 3,
    lambda a, b: -(COLUMN * a),
    lambda a, b: 1 / (2 + a * a) - b[2],
    lambda a, b: np.zeros_like(a) + 1,
    lambda a, b: combine([0.3, -0.7], [as_block(a), as_block(b)]),
    lambda a, b: np.concatenate([a[3:], b[SOME]]),
    lambda a, b: as_block(np.split(MATRIX @ np.hstack([a, b]), 2, axis=1)[1]),
    lambda a, b: MATRIX.T @ a,
    scattered,
    by_fields,
    padded,
]
CALLS = st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 99), st.integers(0, 99))


@given(st.lists(CALLS, max_size=12), st.integers(0, 99), st.sampled_from([1, 4, 8]))
def test_any_chain_of_operations_gives_numpys_numbers(calls, kept, width):
    """Blocks stay in use for any time, so this also tests how they share the arena."""

    def step(u, v):
        blocks = [u, v]
        for operation, a, b in calls:
            blocks.append(operation(blocks[a % len(blocks)], blocks[b % len(blocks)]))
        return blocks[-1], blocks[kept % len(blocks)]

    start = list(np.random.default_rng(1).normal(size=(2, ROWS, width)))
    wanted = step(*step(*step(*start)))
    np.testing.assert_allclose(played(step, start, 3), wanted, atol=1e-12 * np.abs(wanted).max())


def into_an_array(u, tick, t):
    np.zeros(u.shape)[:] = u


def shifted_in_place(u, tick, t):
    u[1:] += u[:-1]


@pytest.mark.parametrize(
    "look",
    [
        lambda u, tick, t: np.sin(u),
        lambda u, tick, t: u.sum(),
        lambda u, tick, t: np.asarray(u),
        lambda u, tick, t: u > 0,
        lambda u, tick, t: bool(u[:1, :1]),
        lambda u, tick, t: u[0, 0],
        lambda u, tick, t: u[np.ones(ROWS, bool)],
        lambda u, tick, t: u[:, SOME],
        lambda u, tick, t: u[:, :2].reshape(-1),
        lambda u, tick, t: np.ones(2) * t,
        lambda u, tick, t: u * tick,
        lambda u, tick, t: tick == 0,
        lambda u, tick, t: t + 1 + 1,
        lambda u, tick, t: column_dots(u, u),
        lambda u, tick, t: empty_block(2, 2, np.float32),
        into_an_array,
        shifted_in_place,
    ],
)
def test_what_a_tape_would_miss_is_refused(look):
    state = {"u": np.ones((ROWS, 8))}
    look(state["u"], 0, 0.0)
    with pytest.raises(NotRecordable):
        Tape(8, 1.0, 1).record(lambda x, tick, time: look(x["u"], tick, time(tick)), state, 0)
    assert type(empty_block(2, 2)) is np.ndarray
