"""Released pickles load, and released imports find their names."""

import pickle

import pytest
from support import DATA, python

import dolfin_swe as swe

PICKLE = DATA / "pickles" / "format-2.pickle"


def test_released_pickles_load_with_their_numbers():
    stored = pickle.loads(PICKLE.read_bytes())
    result = stored["result"]
    assert result.observables["energy"].mean[-1] == 0.05101560487724292
    assert result.mean.x.array.sum() == pytest.approx(0.08756895349227321)
    assert stored["estimate"].value == 0.0019751900084607516
    assert stored["sweep"].table["energy"].mean[1] == 0.01111091744130573
    assert stored["convergence"].series[0].u_error[0] == 0.013163492378415189
    assert len(stored["path"].u) == 3 and stored["paths"].names == ["u", "v"]
    assert stored["solver"] == swe.Solver(mass="lumped") and stored["checkpoint"].seconds == 5
    assert stored["errors"][0].key == "end" and stored["errors"][1].sample == 3


@pytest.mark.parametrize("name", ["result", "path", "sweep", "convergence", "estimate"])
def test_released_pickles_can_be_shown_and_saved(name, tmp_path):
    stored = pickle.loads(PICKLE.read_bytes())[name]
    assert repr(stored) and stored.to_xarray().data_vars
    swe.save(stored, tmp_path, pictures=False)
    assert type(swe.load(tmp_path)) is type(stored)


def test_released_pickles_of_inputs_still_run():
    stored = pickle.loads(PICKLE.read_bytes())
    for noise in stored["noises"]:
        problem = swe.Problem(swe.meshes.interval(4), noise=noise, sources=[stored["source"]])
        result = swe.simulate(problem, 0.25, 0.125, 2, scheme="strang", solver=stored["solver"])
        assert result.observables["energy"].mean[-1] > 0


@pytest.mark.parametrize(
    "first_line",
    [
        f"import pickle; pickle.load(open({str(PICKLE)!r}, 'rb'))",
        "from dolfin_swe.noise import Matern",
        "from dolfin_swe.cli.main import main; assert main(['check', 'absent.toml']) == 2",
        "import dolfin_swe.noise; dolfin_swe.noise.Matern",
    ],
)
def test_a_released_name_may_be_the_first_that_a_program_uses(first_line):
    assert python("-c", f"{first_line}; print('found')")[0] == "found\n"
