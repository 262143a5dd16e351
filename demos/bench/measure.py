"""Measures the wall time and the peak memory of a command."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

MPIRUN = (
    shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    or "mpirun"
)
ENVIRONMENT = {**os.environ, "OMP_NUM_THREADS": "1"}


@dataclass(frozen=True, order=True)
class Cost:
    """The wall time and the memory of one run. Costs are ordered by time."""

    seconds: float
    megabytes: float  # the peak of the sum over all of its processes

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def resident_megabytes(pid: int) -> float:
    """Return the resident memory of a process and all of its descendants."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = [
            int(child)
            for task in Path(f"/proc/{pid}/task").iterdir()
            for child in (task / "children").read_text().split()
        ]
    except OSError:  # the process has just ended
        return 0.0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(map(resident_megabytes, children))


def measure(*command: object, repeats: int = 1, env: dict[str, str] | None = None) -> Cost:
    """Run a command `repeats` times, and return the cost of the fastest run.

    The fastest run is the most accurate, because other work on the machine can only add time.
    """
    costs = []
    for _ in range(repeats):
        started, peak = time.perf_counter(), 0.0
        with subprocess.Popen(
            list(map(str, command)), stdout=subprocess.DEVNULL, env=env or ENVIRONMENT
        ) as process:
            while process.poll() is None:
                peak = max(peak, resident_megabytes(process.pid))
                time.sleep(0.01)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        costs.append(Cost(time.perf_counter() - started, peak))
    return min(costs)


def checkout(commit: str, scratch: Path) -> dict[str, str]:
    """Unpack an earlier commit, and return the environment in which `python -P` runs it."""
    archive, folder = scratch / f"{commit}.tar", scratch / f"source-{commit}"
    subprocess.run(["git", "archive", "-o", archive, commit], check=True)
    shutil.unpack_archive(archive, folder)
    return ENVIRONMENT | {"PYTHONPATH": str(folder)}


def print_result(label: str, result: object) -> None:
    print(f"{label:<52}{result}", flush=True)
