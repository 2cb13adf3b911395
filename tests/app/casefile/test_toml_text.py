"""Case files as people save and type them."""

import re

import pytest
from conftest import CASE
from support import command, energy_of_case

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
