"""A run warns if its kicks have resonated, and only then."""

import pytest
from comparing import stop_after
from support import grid

import dolfin_swe as swe

pytestmark = pytest.mark.filterwarnings("ignore::dolfin_swe.ModelWarning")

LOADED = {"f": "x", "g": 0}


def klein_gordon(**more):
    return swe.Problem(swe.meshes.interval(160, (0, 40)), potential="u^2/2", g=0.1, **more)


def told(problem, end, step, scheme="strang", **options):
    notes = swe.simulate(problem, end, step, 4, scheme=scheme, **options).warnings
    return [note for note in notes if "resonates" in note]


@pytest.mark.parametrize("scheme", ["strang", "trigonometric"])
def test_a_mass_term_resonates_at_the_step_h(scheme):
    assert "'gautschi', or a step below 0.2" in told(klein_gordon(), 200, 0.25, scheme)[0]


@pytest.mark.parametrize(
    ("damping", "end", "step", "scheme"),
    [
        (0, 200, 0.25, "gautschi"),
        (0, 200, 0.2, "strang"),
        (0, 25, 0.25, "strang"),
        (0.2, 200, 0.25, "strang"),
    ],
)
def test_not_so_with_a_filter_a_shorter_step_a_short_run_or_damping(damping, end, step, scheme):
    assert not told(klein_gordon(damping=damping), end, step, scheme)


def test_a_steady_load_resonates_in_any_units_and_beside_boundary_values():
    tiny = swe.Problem(swe.meshes.interval(256, (0, 1e-3)), speed=1e3, **LOADED)
    assert told(tiny, 40e-6, 1e-6 / 8)
    assert told(swe.Problem(grid(1, 256), boundary_value="x/10", u0="x/10", **LOADED), 40, 1 / 8)


def test_a_load_that_has_ended_has_still_resonated():
    assert told(swe.Problem(grid(1, 256), f="x*(t < 20)", g=0), 40, 1 / 8)


def test_energy_that_belongs_in_a_tuned_mode_or_that_is_negligible_is_no_resonance():
    assert not told(swe.Problem(grid(1, 256), f="-u/100", g=0, u0="sin(8*pi*x)"), 4, 1 / 8)
    assert not told(swe.Problem(grid(1, 256), **LOADED), 40, 1 / 64)


def test_a_run_that_is_resumed_after_its_first_samples_warns_alike(monkeypatch, tmp_path):
    def run(**options):
        return told(swe.Problem(grid(1, 256), **LOADED), 2, 1 / 4, **options)

    with monkeypatch.context() as patch, pytest.raises(swe.Interrupted):
        stop_after(patch, 11)  # within the second run, beside gautschi
        run(checkpoint=swe.Checkpoint(tmp_path, 1e-9))
    assert run(checkpoint=swe.Checkpoint(tmp_path, resume=True)) == run() != []
