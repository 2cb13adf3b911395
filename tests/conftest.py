import pytest
from hypothesis import settings

from dolfin_swe.core.resources import single_thread

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

CASE = """\
[mesh]
shape = "rectangle"
cells = [6, 5]

[equation]
f = "-sin(u)"
potential = "1 - cos(u)"
g = "1 + u^2"
u0 = "sin(pi*x)*sin(2*pi*y)"

[noise]
kind = "laplacian"
s = 1.5

[time]
end = 0.5
step = "2^-4"

[sampling]
samples = 10
seed = 1

[output]
probes = [[0.5, 0.4]]
figures = false
"""


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    with single_thread():
        yield


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE)
    return path
