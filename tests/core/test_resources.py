"""The memory that a rank plans with."""

import math

import pytest
from support import program

import dolfin_swe as swe
from dolfin_swe.core import resources

GIB = 2**30


@pytest.mark.parametrize(
    ("membership", "limits", "wanted"),
    [
        (  # Slurm limits the job, and the process lies below it
            "0::/slurm/job_7/step_0",
            {"slurm/job_7/step_0/memory.max": "max", "slurm/job_7/memory.max": 2 * GIB}
            | {"slurm/memory.max": 9 * GIB, "slurm/job_8/memory.max": GIB},
            2 * GIB,
        ),
        (
            "5:cpu:/other\n4:memory:/job\n0::/",
            {"memory/job/memory.limit_in_bytes": 3 * GIB, "memory/other/memory.limit_in_bytes": 1},
            3 * GIB,
        ),
        # A container sees its own group at the top.
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": GIB}, GIB),
        ("0::/", {"memory.max": "max"}, math.inf),
    ],
)
def test_the_limit_is_that_of_the_own_control_group(tmp_path, membership, limits, wanted):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, content in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert resources.cgroup_limit(tmp_path) == wanted


def test_a_system_without_control_groups(tmp_path):
    assert resources.cgroup_limit(tmp_path) == math.inf


@pytest.mark.parametrize(
    ("variables", "gib"),
    [
        ("", 64),
        ("MPI_LOCALNRANKS=4", 16),
        ("SLURM_MEM_PER_NODE=2048 SLURM_NTASKS_PER_NODE=8", 2),  # the script's own, lone process
        ("SLURM_MEM_PER_NODE=0 OMPI_COMM_WORLD_LOCAL_SIZE=2", 32),  # --mem=0 asks for all
        ("SLURM_MEM_PER_NODE=8192 SLURM_STEP_TASKS_PER_NODE=4(x2),1 SLURM_NODEID=1", 2),
        ("SLURM_MEM_PER_NODE=8192 SLURM_STEP_TASKS_PER_NODE=4(x2),1 SLURM_NODEID=2", 8),
        ("SLURM_MEM_PER_CPU=1024 SLURM_CPUS_ON_NODE=12 SLURM_STEP_TASKS_PER_NODE=4", 3),
        # mpiexec has started its one helper with srun.
        ("SLURM_MEM_PER_CPU=1024 SLURM_STEP_TASKS_PER_NODE=1 MPI_LOCALNRANKS=8", 1),
    ],
)
def test_a_ranks_share_of_a_node_of_64_gib(variables, gib):
    environment = dict(pair.split("=") for pair in variables.split())
    assert resources.share_of_memory(64 * GIB, environment) == gib * GIB


@pytest.mark.parametrize("given", ["2G", "0", "nan"])
def test_a_given_memory_must_be_a_positive_number(monkeypatch, given):
    monkeypatch.setenv("DOLFIN_SWE_MEMORY_GIB", given)
    with pytest.raises(swe.InputError, match="DOLFIN_SWE_MEMORY_GIB"):
        resources.memory_per_rank()


def test_ranks_with_unequal_memory_make_one_plan():
    program("unequal_memory", ranks=2, timeout=120)
