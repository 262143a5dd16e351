"""Real mpirun jobs: any number of ranks gives the same model, and a failure ends every rank."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import moldfem
from moldfem.fem.runtime.plan import choose_plan

from support import MPIRUN, cli, edit, python, refused, succeeds, wait_for

ITERATIVE = {"PETSC_OPTIONS": "-moldfem_ksp_type cg -moldfem_pc_type gamg"}


def arrays_of(path):
    with np.load(path) as archive:
        return {name: archive[name] for name in archive if name != "header"}


def assert_same_model(path, reference, tolerance=1e-10):
    actual, expected = arrays_of(path), arrays_of(reference)
    assert actual.keys() == expected.keys()
    for name, array in expected.items():
        last_digit = np.finfo(np.float32).eps * (array.dtype == np.float32)
        # These two arrays are small differences, so their scale is at least 1 (a fraction, or K).
        size = np.abs(array).max(initial=name.endswith((".curvature", ".unheated")))
        allowed = float((tolerance + last_digit) * size)
        assert actual[name] == pytest.approx(array, abs=allowed), name


@pytest.mark.parametrize(
    ("ranks", "groups", "hexahedra", "env", "tolerance"),
    [
        (2, 1, 1, {}, 1e-10),
        (2, 2, 0, {}, 1e-10),
        (3, 1, 0, {}, 1e-10),
        (3, 2, 1, {}, 1e-10),
        (3, 3, 1, {}, 1e-10),
        (2, 1, 1, ITERATIVE, 1e-8),
    ],
)
def test_any_ranks_give_the_same_model(
    coarse_case, tmp_path, ranks, groups, hexahedra, env, tolerance
):
    edit(coarse_case, ("nx = 8", f"hexahedra = {hexahedra}, nx = 8"))
    moldfem.build(moldfem.load_case(coarse_case)).save(tmp_path / "serial.npz")
    result = succeeds(
        cli(
            "build",
            coarse_case,
            "-o",
            tmp_path / "model.npz",
            "--groups",
            groups,
            ranks=ranks,
            env=env,
        )
    )
    assert result.stdout.count("Bounding box") == 1
    assert f"{'gamg' if env else 'cholesky'}; {ranks} rank(s) in {groups} group(s)" in result.stdout
    assert_same_model(tmp_path / "model.npz", tmp_path / "serial.npz", tolerance)


@pytest.mark.parametrize("groups", [1, 2])
def test_transient_model_on_two_ranks(coarse_case, tmp_path, groups):
    moldfem.build(moldfem.load_case(coarse_case), transient=True).save(tmp_path / "serial.npz")
    succeeds(
        cli(
            "build",
            coarse_case,
            "-o",
            tmp_path / "model.npz",
            "--transient",
            "--groups",
            groups,
            ranks=2,
        )
    )
    assert_same_model(tmp_path / "model.npz", tmp_path / "serial.npz", 1e-8)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "sensors.csv",
            "0.31,0.023",
            "0.31,0.13",
            ("sensors.csv, line 26", "'S24'", "0.03 m outside"),
        ),
        ("sensors.csv", "S1,", "S0,", ("'S0' is repeated",)),
        ("case.toml", '"water"', '"wasser"', ("wasser", "'hot' (2), 'water' (3)")),
        ("case.toml", "= 300.0", "= -1", ("conductivity",)),
        (
            "case.toml",
            '[[cooling]]\nboundary = "water"\nheat_transfer_coefficient = 5.66e4   # W/(m2 K)\n'
            "inlet = { z = 1.2, temperature = 303.0 }\noutlet = { z = 0.0, temperature = 312.6 }",
            "",
            ("no boundary is cooled",),
        ),
        (
            "case.toml",
            "inlet = { z = 1.2, temperature = 303.0 }\noutlet = { z = 0.0, temperature = 312.6 }",
            'temperature = "300 + sqrt(1.9 - x)"',
            ("not finite",),
        ),
        ("plate.geo", "Point(1)", "Pont(1", ("plate.geo", "line")),
    ],
    ids=[
        "outside",
        "repeated",
        "group",
        "conductivity",
        "uncooled",
        "one rank's expression",
        "geo",
    ],
)
def test_a_mistake_ends_every_rank_with_one_message(coarse_case, tmp_path, file, old, new, words):
    edit(tmp_path / file, (old, new))
    (tmp_path / "model.npz").write_text("an earlier model")
    before = sorted(tmp_path.iterdir())
    refused(cli("build", coarse_case, "-o", tmp_path / "model.npz", "--groups", 1, ranks=2), *words)
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / "model.npz").read_text() == "an earlier model"


def test_mistakes_in_options_under_mpirun(coarse_case, tmp_path):
    log = tmp_path / "log.csv"
    refused(cli("simulate", coarse_case, "--flux", "exec('x')", "-o", log, ranks=2), "--flux")
    refused(
        cli(
            "simulate",
            coarse_case,
            "--flux",
            "1/x",
            "-o",
            log,
            "--field",
            tmp_path / "T.pvd",
            ranks=2,
        ),
        "not finite",
    )
    refused(cli("build", coarse_case, "-o", log, "--groups", 3, ranks=2), "--groups 3")
    refused(cli("build", coarse_case, "-o", coarse_case, ranks=2), "destroy an input")
    refused(cli("estimate", log, log, "-o", tmp_path, ranks=2), "one process")
    assert cli("build", coarse_case, "--nonsense", ranks=2).stderr.count("No such option") == 1
    assert {path.name for path in tmp_path.iterdir()} == {"case.toml", "plate.geo", "sensors.csv"}


@pytest.mark.parametrize(
    "options", ["-moldfem_ksp_max_it 2", "-moldfem_ksp_rtol 1e-2", "-moldfem_ksp_type preonly"]
)
def test_an_unconverged_solve_writes_nothing(coarse_case, tmp_path, options):
    env = {"PETSC_OPTIONS": f"-moldfem_pc_type jacobi {options}"}
    result = cli("build", coarse_case, "-o", tmp_path / "model.npz", ranks=2, env=env)
    assert (result.returncode, result.stderr.count("did not converge")) == (1, 1)
    assert not (tmp_path / "model.npz").exists()


def test_a_launcher_from_another_mpi_is_caught(coarse_case, tmp_path):
    env = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"}
    refused(
        cli("build", coarse_case, "-o", tmp_path / "model.npz", env=env), "4 copies", "another MPI"
    )


@pytest.mark.parametrize("death", ["1 / 0", "os.kill(os.getpid(), 9)"])
def test_a_rank_that_dies_ends_the_job(coarse_case, death):
    script = f"""
import os, moldfem
from moldfem.fem import problems
from moldfem.fem.runtime import parallel
if parallel.world().rank == 1:
    problems.ConductionProblem.adjoint = lambda *_: {death}
moldfem.build(moldfem.load_case({str(coarse_case)!r}), groups=1)
"""
    assert python("-c", script, ranks=2, timeout=90).returncode != 0


def kill_a_build_midway(case, output):
    """Kill a build whose adjoint solves never end, once it has saved the blocks before them."""
    script = """
import time
from moldfem.fem import problems
from moldfem.fem.runtime import tasks
from moldfem.cli import main
tasks.SAVE_AFTER = 0
problems.ConductionProblem.adjoint = lambda *_: time.sleep(600)
main()
"""
    with subprocess.Popen(
        [MPIRUN, "-n", "2", sys.executable, "-c", script, "build", case, "-o", output],
        stderr=subprocess.PIPE,
    ) as job:
        try:
            wait_for(
                lambda: len(list(output.parent.glob("model.npz.blocks/[0-9a-f]*-basis-*"))) == 2
            )
        finally:
            os.kill(job.pid, signal.SIGTERM)
        assert b"PETSC ERROR" not in job.communicate()[1]  # a cancelled job is no crash
    assert not output.exists()


def test_a_killed_build_resumes_on_other_ranks(coarse_case, tmp_path):
    moldfem.build(moldfem.load_case(coarse_case)).save(tmp_path / "serial.npz")
    kill_a_build_midway(coarse_case, tmp_path / "model.npz")
    result = succeeds(cli("build", coarse_case, "-o", tmp_path / "model.npz", ranks=3))
    assert "31 solves from an earlier run" in result.stdout
    assert_same_model(tmp_path / "model.npz", tmp_path / "serial.npz")
    assert not (tmp_path / "model.npz.blocks").exists()


def test_a_changed_mesh_never_resumes(coarse_case, tmp_path):
    kill_a_build_midway(coarse_case, tmp_path / "model.npz")
    edit(tmp_path / "plate.geo", ("thickness = 0.1", "thickness = 0.11"))
    assert (
        "earlier run"
        not in succeeds(cli("build", coarse_case, "-o", tmp_path / "model.npz")).stdout
    )


@pytest.mark.long
def test_form_cache_cold_shared_stale_and_unwritable(coarse_case, tmp_path):
    edit(coarse_case, ("degree = 2", "degree = 1"), ("nx = 8", "hexahedra = 0, nx = 8"))
    cache = tmp_path / "cache"
    command = [sys.executable, "-m", "moldfem", "build", coarse_case, "-o"]
    env = {**os.environ, "MOLDFEM_CACHE": str(cache)}
    jobs = [
        subprocess.Popen([MPIRUN, "-n", "2", *command, tmp_path / f"{name}.npz"], env=env)
        for name in "ab"
    ]
    assert [job.wait(200) for job in jobs] == [0, 0]
    libraries = sorted(cache.glob("*/*.so"))
    libraries[0].write_bytes(libraries[0].read_bytes()[:5000])
    next(libraries[1].parent.glob("*.cached")).unlink()
    for name, folder in (("stale", cache), ("unwritable", coarse_case / "cache")):
        succeeds(
            cli(
                "build",
                coarse_case,
                "-o",
                tmp_path / f"{name}.npz",
                ranks=2,
                env={"MOLDFEM_CACHE": str(folder)},
            )
        )
        assert_same_model(tmp_path / f"{name}.npz", tmp_path / "a.npz")
    broken = {"MOLDFEM_CACHE": str(tmp_path / "cold"), "CC": "no-such-compiler"}
    refused(
        cli("build", coarse_case, "-o", tmp_path / "c.npz", ranks=2, env=broken),
        "apt-get install gcc",
    )


def test_the_plan_follows_size_and_memory():
    def plan(unknowns, boundary, ranks, memory):
        chosen = choose_plan(unknowns, 2 * unknowns / boundary, ranks, memory, None)
        return chosen.groups, chosen.solver

    assert plan(20_000, 9_000, 4, 2e9) == (4, "cholesky")
    assert plan(400_000, 100_000, 4, 2e9) == (1, "cholesky")
    assert plan(10**8, 2 * 10**6, 512, 2e9) == (1, "amg")
    assert plan(10**6, 70_000, 2, 12e9) == (2, "icc")
