"""Tests with the environment variables and control groups that Slurm sets for a job."""

import pytest

from moldfem.fem.runtime.plan import node_memory

from support import cli, refused, succeeds

STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
SHELL = STEP | {"SLURM_PTY_PORT": "40405"}


@pytest.mark.parametrize(
    ("groups", "limit"),
    [
        (
            "5:cpuset:/\n4:memory:/slurm/job_7/step_0\n0::/",
            "memory/slurm/job_7/memory.limit_in_bytes",
        ),
        ("4:cpu,memory:/docker/abc", "memory/memory.limit_in_bytes"),
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
    ],
    ids=["version 1", "version 1 in a container", "version 2"],
)
def test_the_memory_limit_of_a_job(tmp_path, groups, limit):
    for name, text in (("proc/self/cgroup", groups), (f"sys/fs/cgroup/{limit}", "123456789\n")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert node_memory(tmp_path) == 123456789


def test_a_shell_from_srun_is_one_process(coarse_case, tmp_path):
    init = ("init", "billet", tmp_path / "new")
    refused(cli(*init, env=STEP, input=""), "one process")
    succeeds(cli(*init, env=SHELL | {"PMI_SIZE": "4"}))
    for ranks in (1, 2):
        built = cli("build", coarse_case, "-o", tmp_path / "model.npz", env=SHELL, ranks=ranks)
        assert succeeds(built).stdout.count(f"{ranks} rank(s)") == 1
