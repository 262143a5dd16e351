"""Measures the latency of `moldfem watch`, and its memory over a long run."""

import subprocess
import time
from pathlib import Path

from bench.measure import resident_megabytes
from input_files import MOLDFEM


def watch_log(
    model: Path, log: Path, folder: Path, frames: int, timed: int, *options: str, step: int = 1
) -> tuple[list[float], list[float]]:
    """Pipe `frames` lines of a log into `moldfem watch`, and return its delays and its memory.

    The first `timed` lines are sent one by one. The delay of each is the time in s until its result
    is written. The other lines are sent as fast as they are read. The memory is sampled in MB after
    each tenth of the frames. The frames are `step` seconds apart.
    """
    header, *lines = log.read_bytes().splitlines(keepends=True)
    readings = [line.partition(b",")[2] for line in lines]
    delays, memory = [], []
    command = [*MOLDFEM, "watch", str(model), "-", "-o", str(folder), *options]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as watch:
        assert watch.stdin
        watch.stdin.write(header)
        summary = folder / "summary.csv"
        while not (summary.exists() and summary.stat().st_size):
            time.sleep(0.05)
        for frame in range(frames):
            size, started = summary.stat().st_size, time.perf_counter()
            watch.stdin.write(b"%d,%s" % (step * frame, readings[frame % len(readings)]))
            if frame < timed:
                watch.stdin.flush()
                while summary.stat().st_size == size and watch.poll() is None:
                    time.sleep(5e-5)
                delays.append(time.perf_counter() - started)
            if (frame + 1) % (frames // 10) == 0:
                memory.append(resident_megabytes(watch.pid))
    return delays, memory
