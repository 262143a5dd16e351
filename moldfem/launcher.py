"""Detects an MPI launcher from the environment, before MPI or NumPy is loaded."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "SLURM_PROCID",
)
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _environment() -> Mapping[str, str]:
    """Return the environment without the variables that describe an interactive Slurm shell.

    Under `srun --pty`, Slurm's variables describe the tasks of the shell, and only one of those has
    the terminal. They describe copies of this command only if it was itself launched from that
    shell.
    """
    in_terminal = "SLURM_STEP_NUM_TASKS" in os.environ and os.isatty(0)
    if not (in_terminal or any(name.startswith("SLURM_PTY_") for name in os.environ)):
        return os.environ
    if _parent_name() == "slurmstepd" or os.environ.get("SLURM_PROCID", "0") != "0":
        return os.environ
    # MPICH's mpirun sets MPI_LOCALNRANKS. Without it, PMI_SIZE was inherited from srun.
    inherited = ("SLURM_",) if "MPI_LOCALNRANKS" in os.environ else ("SLURM_", "PMI_")
    return {name: text for name, text in os.environ.items() if not name.startswith(inherited)}


def _parent_name() -> str:
    with suppress(OSError):
        return Path(f"/proc/{os.getppid()}/comm").read_text().strip()
    return ""


def _first_integer(variables: tuple[str, ...], default: int) -> tuple[str, int]:
    """Return the name and the value of the first of these variables that holds an integer."""
    environment = _environment()
    present = (name for name in variables if environment.get(name, "").isdigit())
    return next(((name, int(environment[name])) for name in present), ("", default))


def launched_copies() -> tuple[str, int]:
    """Return the variable that gives the number of launched processes, and that number."""
    return _first_integer(_SIZE_VARIABLES, 1)


def is_first_copy() -> bool:
    return launched_copies()[1] == 1 or _first_integer(_RANK_VARIABLES, 0)[1] == 0


def default_to_one_thread() -> None:
    """Limit BLAS to one thread, unless the user has set a number. Call it before NumPy loads."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def writes_to_terminal() -> bool:
    """Return whether standard error reaches a terminal.

    A launcher puts a pipe in between, so on Linux the launcher's standard error is checked.
    """
    if launched_copies()[0] == "" or sys.stderr.isatty():
        return sys.stderr.isatty()
    process = Path("/proc/self")
    with suppress(OSError):
        for _ in range(4):
            process = Path("/proc") / (process / "stat").read_text().rpartition(")")[2].split()[1]
            if (process / "comm").read_text().startswith(("mpirun", "mpiexec", "prterun")):
                return str((process / "fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    return False
