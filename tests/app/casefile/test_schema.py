"""Bad keys and values."""

import pytest
from support import command, sets


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("time.stepp=1", "'time.stepp'; did you mean 'step'"),
        ("sampeling.seed=1", "did you mean 'sampling'"),
        ("time.samples=1", "belongs in [sampling]"),
        ("time.end=", "time.end is missing"),
        ("time.step=0.3", "no multiple of time.step"),
        ("time.step=0,01", "with a point"),
        ("time.step=-1", "time.step must be positive"),
        ("time.end=nan", "time.end"),
        ("time.step=1e-12", "limit"),
        ("time.end=9^9^9^9", "time.end"),
        ("time.scheme=eular", "time.scheme 'eular'; did you mean 'euler'"),
        ("sampling.samples=0", "sampling.samples"),
        ("sampling.samples=true", "sampling.samples"),
        ("sampling.seed=-1", "sampling.seed"),
        ("time.end=" + "9" * 400, "time.end"),
        ("equation.g=2u", "equation.g = '2u'"),
        ("equation.f=[1]", "equation.f"),
        ("equation.dirichlet=lefft", "did you mean 'left'"),
        ("noise.kind=white", "noise.s does not apply"),
        ("noise.s=", "noise.s is missing"),
        ("noise.s=-1", "noise.s"),
        ("mesh.cells=1e11", "mesh.cells"),
        ("mesh.cells=[1,2,3]", "mesh.cells"),
        ("mesh.cells=[[1],2]", "mesh.cells"),
        ("mesh.bounds=[0,1]", "mesh.bounds"),
        ("mesh.file=a.msh", "mesh.shape"),
        ("output.probes=[[2,2]]", "probe"),
        ("output.paths=10", "output.paths"),
        ("output.values=3", "output.values"),
        ("solver.tolerance=1", "solver.tolerance"),
        ("parameters.a=b", "parameters.a"),
        ("samples=3", "table.key"),
    ],
)
def test_a_bad_case_gives_status_2_and_one_message(case, tmp_path, override, cause):
    for arguments in (["run", case, "-o", tmp_path / "out"], ["check", case]):
        _, errors = command(*arguments, *sets(override), status=2)
        assert errors.count("\n") == 1 and cause in errors
