"""Results as text, HTML, figures and Datasets."""

import csv
import pickle
import sys
from xml.etree import ElementTree

from mpi4py import MPI

import numpy as np
import pytest
from comparing import assert_equal
from programs.statistics_jobs import JOBS
from support import assert_same, command, grid, sets, strict_json

import dolfin_swe as swe


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, string = tmp_path_factory.mktemp("paths"), swe.Problem(grid(1, 4))
    further = {"norms": ["h1"], "weak": ["u_norm2"]}
    return {job.__name__: job(MPI.COMM_SELF, folder) for job in JOBS} | {
        "line": swe.simulate(string, 1, 0.25, 9, probes=[0.5], observables={"<b>": "t"}),
        "path": swe.sample_path(string, 0, 1, 0.25),
        "study": swe.converge(string, 0.75, 2**-6, 8, steps=[0.75, 0.25, 0.125], **further),
        "estimate": swe.estimate(string, 0.5, 0.5, "u_norm2", 1, max_levels=2),
    }


def test_every_result_has_every_view_and_is_stored(results, tmp_path):
    for name, result in results.items():
        assert len(repr(result).splitlines()) <= 17 and len(repr(result)) < 1600
        assert ElementTree.fromstring(result._repr_html_()).find("p") is not None
        assert result.plot().axes and result.to_xarray().data_vars
        assert_equal(pickle.loads(pickle.dumps(result)), result, 0)
        swe.save(result, tmp_path / name, pictures=False)
        if name != "paths":  # which name their file
            assert_equal(swe.load(tmp_path / name), result, 0)
    assert_same(swe.load(tmp_path / "paths").W, results["paths"].W)
    with open(tmp_path / "study" / "convergence.csv", encoding="utf-8") as file:
        rows, series = list(csv.DictReader(file)), results["study"].series[0]
    assert_same([row["weak_u_norm2_error"] for row in rows], series.weak["u_norm2"].error)
    assert_same([row["norm_h1_error_stderr"] for row in rows], series.norms["h1"].stderr)


def test_datasets_hold_the_numbers_under_their_coordinates(results, monkeypatch):
    result = results["averages"]
    data = result.to_xarray()
    assert data.structure_factor.dims == ("time", "k_x")
    assert data.energy_stderr.sel(time=4) == result.observables["energy"].stderr[-1]
    assert data.covariance_probe_0_energy.sel(lag=0.25) == result.correlations[0].mean[2]
    weights = np.where(np.isin(data.y.round(9), [0, 1]), 0.5, 1) * (data.x < 0.99) / 12
    second = ((data.u_sample**2) * weights).sum("vertex")
    assert_same(second, data.spatial_correlation_values.sel(sample=0, r_x=0))
    sweep = results["stopped"]
    assert sweep.to_xarray().high_time.sel(g=3) == sweep.results[1].first_times["high"].mean
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"dolfin-swe\[xarray\]"):
        result.to_xarray()


def test_figures_can_be_compared_and_read(results):
    mean, sample, _ = (axes.images[0] for axes in results["averages"].plot("fields").axes[:3])
    assert mean.get_clim() == sample.get_clim()
    mean, sample, _ = results["line"].plot("fields").axes
    assert mean.get_ylim() == sample.get_ylim() and len(mean.collections) == 1
    assert results["line"].plot("probe_0").axes[0].get_title() == "probe_0 at (0.5)"
    for axes in results["study"].plot().axes:
        assert [label.get_text() for label in axes.get_xticklabels()] == ["0.75", "0.25", "0.125"]
    with pytest.raises(swe.InputError, match="did you mean 'fields'"):
        results["line"].plot("feilds")


STATISTICS = """
lines = { Cut = { start = [0, 0.5], end = [1, 0.5], points = 5 } }
field_series = true
every = 4
paths = "all"
noise = true
[statistics]
after = "1/8"
correlate = [["probe_0", "energy"], "probe_0"]
max_lag = 0.125
first_time = { Escape = "integral(u) > 0" }
histograms = ["energy"]
quantiles = [0.5]
"""


def test_a_case_file_gives_the_contracts_keys_and_all_files(case, tmp_path):
    from PIL import Image

    case.write_text(case.read_text() + STATISTICS)
    folder = tmp_path / "out"
    output, _ = command(
        "run", case, "-o", folder, *sets("output.figures=true", "output.animation=true")
    )
    summary = strict_json(folder / "summary.json")
    assert {"mean", "stderr"} <= set(summary["observables"]["energy"]["time_average"])
    assert {"of", "lags", "mean", "stderr"} <= set(summary["correlations"][0])
    assert {"mean", "stderr", "reached"} <= set(summary["first_times"]["Escape"])
    assert np.shape(summary["observables"]["Cut"]["mean"]) == (3, 5)
    assert summary["case"]["statistics"]["stride"] == 1 and "Escape" in output
    names = "time_averages correlations spectra survival histograms quantiles"
    assert all((folder / f"{name}.csv").stat().st_size > 60 for name in names.split())
    assert len(list(folder.glob("*.png"))) == 6
    assert Image.open(folder / "animation.gif").n_frames == 3
    paths = swe.load(folder / "paths.h5")
    means = swe.load(folder).to_xarray().u_mean.sortby(["x", "y"])
    assert_same(paths.to_xarray().u.mean("sample").sortby(["x", "y"]), means)
    for override, message in (
        ("statistics.stop=Escap", "statistics.stop: unknown"),
        ("statistics.histograms=3", "statistics.histograms must"),
        ("output.lines.Cut.strat=0", "did you mean 'start'"),
        ("output.paths=", "output.paths, which is empty"),
        ("output.paths=some", "output.paths"),
    ):
        assert message in command("check", case, *sets(override), status=2)[1]


def test_arrays_are_drawn_over_their_own_axes_however_short():
    ring = swe.Problem(grid(1, 8), periodic=["x"], f="-u", damping=1)
    options = {"after": 0, "correlate": "structure_factor", "max_lag": 1, "structure_factor": True}
    own = {"slope": lambda state: state.gradient([0.3])}
    result = swe.simulate(ring, 4, 0.25, 4, observables=own, **options)
    picture = result.plot("correlations").axes[0]
    assert picture.get_ylabel() == "k_x" and picture.get_ylim()[1] == pytest.approx(9 * np.pi)
    point = result.plot("slope").axes[0].lines[0]
    assert point.get_marker() == "o"
    assert point.get_ydata() == result.observables["slope"].time_average.mean[0]


def header(path):
    return next(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def test_a_users_name_is_kept_and_ours_moves_aside(tmp_path):
    import xarray

    names = "time sample level lag frequency x vertex u_mean a a_stderr A a/b a_b a_bin a_time -a"
    names = [*names.split(), "a_difference", " a b ", "fields"]
    own = {name: f"integral(u) + {number}" for number, name in enumerate(names)}
    options = {"observables": own, "keep_values": True, "after": 1, "quantiles": 0.5, "max_lag": 1}
    options |= {"histograms": ["a", "a/b"], "correlate": "a", "first_time": {"a": "a > 0"}}
    study = swe.sweep(
        lambda g: swe.Problem(grid(1, 2), g=g), "a_mean", [1, 2], 2, 0.5, 3, **options
    )
    result = study.results[0]
    data, swept = result.to_xarray(), study.to_xarray()
    for name in names:
        assert (data[name].values == result.observables[name].mean).all()
        assert (swept[name].values == study.table[name].mean).all()
    assert (data.time_ == result.times).all() and data.a_values.dims == ("sample_", "time_")
    assert (data.a_stderr_ == result.observables["a"].stderr).all()
    assert result.plot("fields").axes[0].get_title() == "fields"
    data.to_netcdf(tmp_path / "result.nc")
    stored = xarray.load_dataset(tmp_path / "result.nc")
    assert len(stored.variables) == len(data.variables) and stored.a_b_.long_name == "a/b"
    assert (stored.a_b_.values == data["a/b"].values).all()

    swe.save(study, tmp_path / "sweep", pictures=False)
    assert_equal(swe.load(tmp_path / "sweep"), study, 0)
    for path in (tmp_path / "sweep").rglob("*.csv"):
        assert len(set(header(path))) == len(header(path))
    assert header(tmp_path / "sweep/runs/0/values.csv")[:2] == ["sample_", "time_"]
    with open(tmp_path / "sweep/sweep.csv", encoding="utf-8") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["a_mean"]) == 2 and float(last["a_mean_"]) == study.table["a"].mean[1]
    assert float(last["a_difference_stderr"]) == study.table["a_difference"].stderr[1]
    assert float(last["a_difference_stderr_"]) == study.table["a"].difference_stderr[0]
    assert "angular" in (tmp_path / "sweep/runs/0/spectra.csv").read_text()
    assert "angular" in data.frequency_.long_name


def test_a_field_may_have_the_name_of_a_dimension(tmp_path):
    problem = swe.Problem(grid(1, 2), fields=["time", "sample", "vertex"])
    path = swe.sample_path(problem, 0, 1, 0.5).to_xarray()
    paths = swe.sample_paths(problem, [0], 1, 0.5, file=tmp_path / "paths.h5").to_xarray()
    assert paths["vertex"].dims == ("sample_", "time_", "vertex_")
    assert_same(paths["time"][0].sortby("x"), path["time"].sortby("x"))


def test_many_probes_give_one_picture():
    places = np.linspace(0.9, 0.1, 100)
    study = swe.sweep(swe.Problem(grid(1, 8)), "g", [1, 2], 1, 0.25, 3, probes=places.tolist())
    result = study.results[0]
    assert len(result.plot().axes) == len(study.plot().axes) == 5  # with the colour bar
    mean, deviation = (axes.collections[0].get_array() for axes in result.plot("gather").axes[:2])
    assert_same(mean[:, 7], result.observables["probe_7"].mean)
    assert_same(deviation[:, 7] ** 2, result.observables["probe_7"].variance)
