"""Case files as people save and type them."""

import re

import pytest
from conftest import CASE
from support import command, energy_of_case

import dolfin_swe as swe
from dolfin_swe.app.casefile.build import Setup
from dolfin_swe.app.casefile.toml_text import read_tables

SPELLINGS = {
    "byte-order mark": CASE.encode("utf-8-sig"),
    "UTF-16": CASE.encode("utf-16"),
    "UTF-16 without a mark": CASE.encode("utf-16-be"),
    "code page in a comment": ("# déjà vu ±\n" + CASE).encode("cp1252"),
    "CRLF": CASE.replace("\n", "\r\n").encode(),
    "letter case": re.sub(
        r'(?m)^[\w\[\]]+|"laplacian"|false', lambda m: m[0].upper(), CASE
    ).encode(),
    "counts": CASE.replace("= 10", "= 1e1").replace("[6, 5]", '[6.0, "10/2"]').encode(),
    "pasted": CASE.replace("-sin", "−np.sin").replace("pi*", "π×").replace("^2", "²").encode(),
    "typeset quotes": re.sub(r'"(.*?)"', r"“\1”", CASE).replace(" = ", "\u00a0= ").encode(),
    "parameters": (
        CASE.replace("1 + u", "lambda + u").replace("1.5", '"half*3"')
        + '[parameters]\nlambda = 1\nhalf = "lambda/2"'
    ).encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_files_as_people_save_them(case, name):
    clean = energy_of_case(case)
    case.write_bytes(SPELLINGS[name])
    assert energy_of_case(case) == clean


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5\n", "0,5\n", "with a point"),
        ('"2^-4"', "2^-4", "need quotes"),
        ("seed", "SAMPLES", "given twice"),
        ("u^2", "u²", "equation.g holds a character that is not UTF-8"),
    ],
)
def test_text_that_cannot_be_read(case, old, new, cause):
    case.write_bytes(CASE.replace(old, new).encode("cp1252"))
    assert cause in command("check", case, status=2)[1]


def test_greek_keys_need_no_quotes(case):
    clean = energy_of_case(case)
    text = CASE.replace("1 + u", "γ + u").replace("1.5", '"where(γ == 1, σ_2, 0)"')
    case.write_text('parameters = { γ = 1, "σ_2" = 1.5 } # γ = 2\n' + text, "utf-8")
    assert energy_of_case(case) == clean


@pytest.mark.parametrize("name", ["tube", "new", "rod", "bar", "disc", "ubend"])
def test_a_backslash_in_a_path_is_no_escape(tmp_path, name):
    (case := tmp_path / "case.toml").write_text(f'[mesh]\nfile = "a\\\\b\\{name}.msh"')
    assert read_tables(case)[0]["mesh"]["file"] == f"a\\b\\{name}.msh"
    assert read_tables(case, [f'mesh.file="c\\{name}"'])[0]["mesh"]["file"] == f"c\\{name}"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a." * 10**5 + "a = 1", "limit is 16"),
        ("a = " + "[" * 20 + "]" * 20, "limit is 16"),
        ("a = " + "[" * 5000 + "]" * 5000, "limit is 16"),
        ("a = " + "{a=" * 300 + "1" + "}" * 300, "limit is 16"),
        ("every = 0x" + "f" * 5000, "beyond 1e308"),
        ('every = "\\u0000"', "control character"),
        ("lines.a = {start = [1, [2]], end = 1}", "lists of one length"),
        ("lines.a = {start = 1e300, end = 1}", "other units"),
    ],
    ids=range(8),
)
def test_extreme_input_is_refused(case, line, cause):
    assert cause in command("check", case, "--set", f"output.{line}", status=2)[1]
    case.write_text(CASE + line)
    assert cause in command("check", case, status=2)[1]


def test_a_misspelt_parameter_is_refused(case):
    case.write_text(CASE.replace("1 + u", "mass + extra + u") + "[parameters]\nmass = 1")
    assert Setup(case, ["parameters.extra=2"]).case.parameters == {"mass": 1, "extra": 2}
    for name in ("mas", "Mass"):
        with pytest.raises(swe.InputError, match="did you mean 'mass'"):
            Setup(case, [f"parameters.{name}=2"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("override", "idle", "heeded"),
    [
        ("parameters.a=3", "sweep", "run"),
        ("parameters.late=3", "run", "estimate"),
        ("sampling.samples=3", "estimate", "converge"),
        ("output.every=2", "converge", "sweep"),
        ("estimate.max_levels=3", "run", "check"),
        ("parameters.bb=5", "run", None),
        ("u0_noise.amplitude=", "run", None),
    ],
)
def test_an_override_without_effect_is_named(case, override, idle, heeded):
    case.write_text(
        'parameters = { a = 1, b = "2*a", late = 1 }\nsweep = { parameter = "a", values = 1 }\n'
        'estimate = { observable = "late", tolerance = 1 }\n' + CASE.replace("1 + u", "b + u")
    )
    with pytest.warns(swe.ModelWarning, match=override.partition("=")[0] + "=? has no effect"):
        assert Setup(case, [override], idle).case.u0_noise is None
    if heeded:
        Setup(case, [override], heeded)


def test_an_override_replaces_a_tag_in_any_letter_case(case):
    setup = Setup(case, ["equation.flux.left=1", "equation.flux.Left=2"])
    assert setup.case.equation.flux == {"left": 2}


def test_a_long_chain_of_observables(case):
    chain = "".join(f'o{n + 1} = "o{n} + 1"\n' for n in range(400))
    case.write_text(f'{CASE}[observables]\no0 = "t"\n{chain}')
    setup = Setup(case)
    late = {"late": "o400 > 400.2"}
    result = swe.simulate(
        setup.problem(), 0.25, 0.25, 1, observables=setup.case.observables, first_time=late
    )
    assert result.observables["o400"].mean[-1] == 400.25


def test_the_cases_of_a_sweep_share_a_mesh_unless_it_is_swept(case):
    def meshes(key):
        setup = Setup(case, [f"sweep.parameter={key}", "sweep.values=[2, 3]"])
        return {setup.at(value).problem().mesh for value in (2, 3)}

    assert [len(meshes(key)) for key in ("equation.damping", "mesh.cells")] == [1, 2]
