"""The cache of compiled code, under real processes."""

import os

import pytest
from support import assert_same, command, finish, sets, start

import dolfin_swe as swe
from dolfin_swe.core import cache as caching


def test_jobs_race_for_a_cold_cache_that_a_killed_compile_left(case, tmp_path):
    cache = tmp_path / "cache"
    small = sets("sampling.samples=2", "noise.s=0", "equation.potential=")
    (cache / "dolfin_swe" / "draft-killed").mkdir(parents=True)
    settings = {"XDG_CACHE_HOME": cache, "DOLFIN_SWE_CACHE": ""}
    jobs = [
        start(
            "-m",
            "dolfin_swe",
            "run",
            case,
            "-o",
            tmp_path / f"out{ranks}",
            *small,
            ranks=ranks,
            env=settings,
        )
        for ranks in (1, 2)
    ]
    for job in jobs:
        finish(job)
    assert_same(
        *(swe.load(tmp_path / f"out{ranks}").observables["energy"].mean for ranks in (1, 2))
    )

    # FFCx takes a C file without its `.cached` mark for a lock, and would wait for it.
    (cache / "fenics").mkdir(exist_ok=True)
    for compiled in cache.glob("dolfin_swe/*/libffcx*.c"):
        (cache / "fenics" / compiled.name).touch()
    assert list(cache.glob("fenics/*.c"))
    # A purge of old files leaves their folders.
    for compiled in cache.glob("dolfin_swe/*/*.so"):
        compiled.unlink()
    command("check", case, *small, env=settings)


def test_a_home_that_cannot_be_written(case, tmp_path):
    # Not even root can make a folder below a file.
    home = {"HOME": os.devnull, "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": "", "DOLFIN_SWE_CACHE": ""}
    overrides = sets("sampling.samples=2", "noise.s=0", "output.figures=true")
    command("run", case, "-o", tmp_path / "out", *overrides, ranks=2, env=home)
    assert (tmp_path / "out" / "fields.png").exists()


@pytest.mark.parametrize("purged", ["kernel.so", "contents.txt", "*"])
def test_an_entry_whose_files_were_purged_is_built_again(purged, tmp_path, monkeypatch):
    monkeypatch.setattr(caching, "_folder", lambda: tmp_path)
    builds = []

    def build(folder):
        builds.append(folder)
        (folder / "kernel.c").write_text("source")
        (folder / "kernel.so").write_text("code")

    for path in list(caching.cached_folder("key", build).glob(purged)):
        path.unlink()
    for _ in range(2):
        assert (caching.cached_folder("key", build) / "kernel.so").read_text() == "code"
    assert len(builds) == 2 and len(list(tmp_path.iterdir())) == 1
