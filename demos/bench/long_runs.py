"""Benchmarks of long runs on whole molds. Those of `estimate` compare it with release 1.1."""

import gzip
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import moldfem

from bench.measure import MPIRUN, Cost, checkout, measure, print_result
from bench.watch_latency import watch_log
from input_files import MOLDFEM, init, write_log
from truth.laws import random_law

RELEASE = "6f04bbf"
LAW = random_law(np.random.default_rng(1))
HOUR, WEEK = 3600, 7 * 86_400  # s
_LEVELS, _WIDTHS = np.linspace(770, 830, 13), np.linspace(1100, 1700, 7)  # mm
_WATER = {"loose": ("LO", 70), "right": ("RI", 8), "fixed": ("FI", 70), "left": ("LE", 8)}  # kg/s


def slab_log(model_file: Path, path: Path, frames: int, width_change: float = 0.0) -> Path:
    """Write a log whose level swings by 15 mm. Its width goes down by some mm, and up again."""
    seconds, rng = np.arange(frames), np.random.default_rng(0)
    level = 800 + 10 * np.sin(seconds / 50) + 4 * np.sin(seconds / 1.3) + rng.normal(0, 1, frames)
    width = 1500 - width_change * np.sin(np.pi * seconds / frames) ** 2
    columns = {"LEVEL": level, "WIDTH": width, "SPEED": np.full(frames, 1.2)}
    for name, plate in moldfem.load_model(model_file).plates.items():
        matrices, table = moldfem.Matrices(plate), []
        x, _, z = matrices.nodes.T / 1e3
        for top, span in product(_LEVELS / 1e3, _WIDTHS / 1e3):
            flux = LAW.flux(top, (-span / 2, span / 2))(x, z)
            table.append([*matrices.readings(flux), (matrices.mass @ flux).sum()])
        grid = np.reshape(table, (len(_LEVELS), len(_WIDTHS), -1))
        *readings, heat = RegularGridInterpolator((_LEVELS, _WIDTHS), grid)((level, width)).T
        tag, flow = _WATER[name]
        columns |= dict(zip(plate.sensor_names, rng.normal(readings, 0.5)))
        columns[f"T_OUT_{tag}"] = rng.normal(30 + heat / (4180 * flow), 0.03)
        columns |= {f"FLOW_{tag}": np.full(frames, flow), "T_IN": np.full(frames, 30)}
    return write_log(path, {name: values.round(2) for name, values in columns.items()})


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*")) / 1e6


def estimates(scratch: Path) -> Path:
    """Time `estimate` on five minutes and on an hour. Return the model, which the release built."""
    sources = {RELEASE: checkout(RELEASE, scratch), "now": None}
    model, command = scratch / "released.npz", (sys.executable, "-P", "-m", "moldfem")
    measure(*command, "build", init("slab", scratch / "long"), "-o", model, env=sources[RELEASE])
    logs = [slab_log(model, scratch / f"{count}.csv", count) for count in (300, HOUR)]
    costs: dict[tuple[str, Path], Cost] = {}
    for _, log, (name, env) in product(range(2), logs, sources.items()):
        cost = measure(*command, "estimate", model, log, "-o", scratch / name, env=env)
        costs[name, log] = min(cost, costs.get((name, log), cost))
    times = {}
    for name in sources:
        short, hour = (costs[name, log] for log in logs)
        times[name] = np.array([short.seconds, (hour.seconds - short.seconds) / (HOUR - 300)])
        print_result(
            f"four plates, estimate: {name}",
            f"five minutes {short}; an hour {hour}, a folder of {_megabytes(scratch / name):.0f} "
            f"MB; each further frame {1e3 * times[name][1]:.2f} ms",
        )
    ratios = "five minutes {:.2f} ×; each further frame {:.2f} ×"
    print_result(f"now, against {RELEASE}", ratios.format(*times["now"] / times[RELEASE]))
    return model


def memory_of_watch(scratch: Path, model: Path, is_long: bool) -> None:
    """Measure `moldfem watch` while the level and the width move, for two hours or a week."""
    log = slab_log(model, scratch / "moving.csv", HOUR, width_change=300)
    frames, step = (WEEK // 10, 10) if is_long else (2 * HOUR, 1)
    memory = watch_log(model, log, scratch / "moving", frames, 0, "--keep", "1", step=step)[1]
    print_result(
        f"four plates, MB after each tenth of {frames * step / HOUR:.0f} h",
        " ".join(f"{megabytes:.0f}" for megabytes in memory),
    )


def thin_slab(scratch: Path) -> None:
    """Time `moldfem watch --transient` on the cast that comes with `moldfem init thin-slab`."""
    case = init("thin-slab", scratch / "thin")
    model, folder = case.with_name("model.npz"), case.with_name("live")
    measure(MPIRUN, "-n", 2, *MOLDFEM, "build", case, "--transient", "-o", model)
    log = gzip.decompress(case.with_name("cast.csv.gz").read_bytes())
    command = [*MOLDFEM, "watch", str(model), "-", "--transient", "-o", str(folder)]
    started = time.perf_counter()
    subprocess.run(command, input=log, check=True, capture_output=True)
    seconds, frames = time.perf_counter() - started, log.count(b"\n") - 1
    print_result(f"thin slab, watch --transient, {frames:,} frames", f"{seconds:.1f} s")


def _seconds_to_next_row(model: Path, log: Path, folder: Path, frames: int) -> float:
    """Start `moldfem watch`, and return the time until it has written this many frames."""
    command = [*MOLDFEM, "watch", str(model), str(log), "-o", str(folder)]
    started, summary = time.perf_counter(), folder / "summary.csv"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as watch:
        while watch.poll() is None:
            with suppress(FileNotFoundError), summary.open("rb") as table:
                table.seek(max(summary.stat().st_size - 2000, 0))
                if b"\n%d," % (frames - 1) in table.read():
                    watch.kill()
                    return time.perf_counter() - started
            time.sleep(0.01)
    raise subprocess.CalledProcessError(watch.returncode, watch.args)


def restarts(scratch: Path, model: Path, write: Callable[[int], Path]) -> None:
    """Time a restart after a kill, on a log file that still has all frames. `write` makes a log."""
    seconds = []
    for count in (3000, 300_000):
        log, folder, times = write(count), scratch / f"restart{count}", []
        readings = log.read_bytes()[-5000:].splitlines()[-1].partition(b",")[2]
        _seconds_to_next_row(model, log, folder, count)
        for frame in range(count, count + 3):
            with log.open("ab") as stream:
                stream.write(b"%d,%s\n" % (frame, readings))
            times.append(_seconds_to_next_row(model, log, folder, frame + 1))
        seconds.append(min(times))
        shutil.rmtree(folder)
    result = f"{seconds[0]:.2f} s; {seconds[1]:.2f} s; {seconds[1] / seconds[0]:.2f} ×"
    print_result("a restart after 3,000 and 300,000 frames", result)
