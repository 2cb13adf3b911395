"""Single samples."""

from support import assert_same, grid

import dolfin_swe as swe


def test_sample_37_replayed_alone_is_sample_37_of_the_ensemble():
    problem = swe.Problem(grid(2, 6), f="-sin(u)", g="1 + u", noise=swe.noise.Laplacian(1.5))
    alone = swe.sample_path(problem, 37, 1, 0.125, 5)
    for block in (None, 5):
        result = swe.simulate(
            problem,
            1,
            0.125,
            50,
            5,
            observables={"top": "max(u)"},
            keep_values=True,
            solver=swe.Solver(block=block),
        )
        values = result.observables["top"].values
        assert_same([u.x.array.max() for u in alone.u], values[37])
        assert abs(values[36, -1] / values[37, -1] - 1) > 1e-3
        assert_same(result.observables["top"].variance, values.var(axis=0, ddof=1), 1e-12)


def test_a_stopped_sample_is_replayed():
    problem = swe.Problem(grid(1, 4))
    options = {"observables": {"top": "max(u)"}, "first_time": {"a": "top > 0.2"}, "stop": "a"}
    result = swe.simulate(problem, 4, 0.25, 3, keep_values=True, **options)
    tops = [u.x.array.max() for u in swe.sample_path(problem, 2, 4, 0.25, **options).u]
    assert_same(tops, result.observables["top"].values[2])
    assert tops[-1] == tops[-2] > 0.2
