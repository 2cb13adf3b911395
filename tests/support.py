"""What the tests share: exact values, statistical bounds, and real processes."""

import contextlib
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

import dolfin_swe as swe
from dolfin_swe.app.cli.main import main
from dolfin_swe.core.fenicsx import create_mesh
from dolfin_swe.formulas.parser import parse
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.schemes import SCHEMES

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXACT = json.loads((DATA / "exact-values.json").read_text())
ROUTES = ("spectral", "krylov", "chebyshev")
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
SINES = ("sin(pi*x)", "sin(pi*x)*sin(pi*y)", "sin(pi*x)*sin(pi*y)*sin(pi*z)")


# Those that take any noise.
GENERAL_SCHEMES = [name for name in SCHEMES if name != "accelerated"]


def number(text):
    return parse(str(text), ()).value


def grid(dimension, cells, **options):
    return (swe.meshes.interval, swe.meshes.rectangle, swe.meshes.box)[dimension - 1](
        cells, **options
    )


def graded(dimension, cells):
    mesh = grid(dimension, cells)
    mesh.geometry.x[:] = np.expm1(2 * mesh.geometry.x) / np.expm1(2)
    return mesh


def mesh_of(cells, points):
    return create_mesh(swe.mesh_comm(1), np.array(cells), np.array(points, dtype=float))


def deviations(statistic, exact):
    """How many standard errors the final mean is from `exact`."""
    return abs(statistic.mean[-1] - exact) / statistic.stderr[-1]


def discretised(problem, step=0.1, samples=32, **solver):
    return Hierarchy(problem, swe.Solver(**solver)).add_level(Demand(step, 10**5, samples))


class OpenWave(Wave):
    """What a scheme sees, and the parts of the discretisation behind it."""

    def __getattr__(self, name):
        return getattr(self._discretisation, name)


def wave_of(problem, step=0.1, samples=32, **solver):
    return OpenWave(discretised(problem, step, samples, **solver))


def dense(wave):
    """K and M."""
    return wave.stiffness.rows.toarray(), wave.mass.rows.toarray()


def coordinates(function):
    return function.function_space.tabulate_dof_coordinates().T


def by_position(function):
    """A function's values, gathered and sorted by the position of their vertices."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    table = np.column_stack([coordinates(function).T.round(9), function.x.array])[:owned]
    table = np.concatenate(space.mesh.comm.allgather(table))
    return table[np.lexsort(table[:, :3].T), 3]


def integral(expression):
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(expression))


def assert_same(found, wanted, tolerance=1e-7):
    """Equal, relative to the largest entry."""
    found, wanted = np.asarray(found, dtype=float), np.asarray(wanted, dtype=float)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.nanmax(np.abs(wanted)))


def start(*arguments, ranks=1, env=None, cwd=None):
    """Python in a process group of its own, under a real mpiexec if there are several ranks."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    settings = {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}", "OPENBLAS_NUM_THREADS": "1"} | (env or {})
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {key: str(value) for key, value in settings.items()},
        cwd=cwd,
        start_new_session=True,
    )


def first_progress(process):
    """Waits for that line. MPI may have warned of the machine's network before it."""
    return next(line for line in process.stderr if line.startswith("simulating"))


def family(pid):
    """A process and its descendants; mpiexec puts its ranks into groups of their own."""
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return [pid]
    return [pid, *(member for child in children for member in family(int(child)))]


def kill(process):
    for pid in reversed(family(process.pid)):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def finish(process, status=0, timeout=300):
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        kill(process)
        raise AssertionError(f"{process.args} hung") from None
    assert process.returncode == status, f"{output}\n{errors}"
    return output, errors


def python(*arguments, status=0, timeout=300, **options):
    return finish(start(*arguments, **options), status, timeout)


def program(name, *arguments, **options):
    return python(ROOT / "tests" / "programs" / f"{name}.py", *arguments, **options)


def command(*arguments, status=0, ranks=1, **options):
    """`dolfin-swe`: in this process, unless it needs ranks or an environment of its own."""
    if ranks > 1 or options:
        return python("-m", "dolfin_swe", *arguments, status=status, ranks=ranks, **options)
    with (
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        returned = main([str(argument) for argument in arguments])
    assert returned == status, errors.getvalue()
    return output.getvalue(), errors.getvalue()


def spare_communicators():
    copies = []
    try:
        while len(copies) < 5000:
            copies.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for copy in copies:
        copy.Free()
    return len(copies)


def sets(*overrides):
    return [part for override in overrides for part in ("--set", override)]


def strict_json(path):
    def refuse(constant):
        raise AssertionError(f"{constant} in {path}")

    return json.loads(Path(path).read_text(), parse_constant=refuse)


def energy_of_case(path, *overrides):
    command("run", path, "-o", path.parent / "out", "--overwrite", *sets(*overrides))
    return strict_json(path.parent / "out" / "summary.json")["observables"]["energy"]["mean"]
