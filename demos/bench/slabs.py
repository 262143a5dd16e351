"""Benchmarks of the default estimate on slab molds.

They cover missing readings, a moving steel level, calibration, a whole mold, 4,000 sensors and
sensor placement.
"""

import dataclasses
import multiprocessing
import resource
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import moldfem

from bench.measure import MPIRUN, measure, print_result
from bench.watch_latency import watch_log
from input_files import MOLDFEM, init, write_log
from truth.arrays import Floats
from truth.laws import random_law
from truth.plate import Flux
from truth.slabs import SlabMold, score
from truth.systematic_errors import UNCERTAINTY, random_imperfect_mold

# Ten rows of ten sensors.
MOLD = SlabMold(rows=(0.03, 0.07, 0.12, 0.18, 0.25, 0.33, 0.42, 0.52, 0.63, 0.75))
LAW = random_law(np.random.default_rng(1))


def _build_model(mold: SlabMold, folder: Path, extra_toml: str = "") -> Path:
    case = mold.overwrite_case(init("industrial", folder), extra_toml)
    measure(*MOLDFEM, "build", case, "-o", folder / "model.npz")
    return folder / "model.npz"


def _write_noisy_log(
    path: Path, exact: Floats, empty_fraction: float = 0.0, **channels: Floats
) -> Path:
    """Write a log with 0.5 K of noise, in which a random fraction of the cells is empty."""
    rng = np.random.default_rng(0)
    rows = np.where(
        rng.random(exact.shape) < empty_fraction, np.nan, rng.normal(exact, 0.5).round(2)
    )
    columns = {f"TC{number}": column for number, column in enumerate(rows.T, 1)}
    return write_log(path, columns | channels)


def dropouts(scratch: Path, frames: int = 86_400) -> None:
    """Time a day's estimate with complete readings, and with 3 % of them missing."""
    model = _build_model(MOLD, scratch / "dropouts")
    exact = np.tile(MOLD.readings(LAW.flux(MOLD.level)), (frames, 1))
    clean, with_gaps = (
        measure(
            *MOLDFEM,
            "estimate",
            model,
            _write_noisy_log(scratch / "log.csv", exact, empty_fraction),
            "-o",
            scratch / "out",
        )
        for empty_fraction in (0, 0.03)
    )
    print_result(
        "slab, a day: clean; 3 % empty",
        f"{clean}; {with_gaps}; {with_gaps.seconds / clean.seconds:.2f} ×",
    )


def moving_level(scratch: Path, frames: int = 2000) -> None:
    """Measure the latency of `moldfem watch` while the steel level oscillates by 25 mm."""
    model = _build_model(MOLD, scratch / "moving", '[log]\nlevel = "level"\n')
    seconds, grid_levels = np.arange(frames), MOLD.level + np.linspace(-0.03, 0.03, 31)
    levels = MOLD.level + 0.022 * np.sin(seconds / 50) + 0.003 * np.sin(seconds / 1.3)
    grid_readings = np.array([MOLD.readings(LAW.flux(level)) for level in grid_levels])
    exact = np.column_stack([np.interp(levels, grid_levels, column) for column in grid_readings.T])
    log = _write_noisy_log(scratch / "log.csv", exact, level=levels)
    delays, memory = watch_log(model, log, scratch / "moving/live", frames, frames)
    for part in (delays, delays[:500]):
        median, percentile_99 = np.percentile(part, [50, 99]) * 1e3
        result = (
            f"median {median:.1f} ms, 99th percentile {percentile_99:.1f} ms, {max(memory):.0f} MB"
        )
        print_result(f"watch, the level moving: {len(part):,} lines", result)


def calibration(scratch: Path) -> None:
    """Time `moldfem calibrate`, and one frame with and without the optional physics.

    The full model has the water flow, the margin to boiling, k(T) and a calibration.
    """
    plain, folder = _build_model(MOLD, scratch / "plain"), scratch / "calibrated"
    extra_toml = f"flow = 70.0\npressure = 8e5\n{UNCERTAINTY}level = 0.003\n"
    case = MOLD.overwrite_case(init("industrial", folder), extra_toml)
    full = folder / "m.npz"
    case.write_text(case.read_text().replace("= 350.0", "= [[293, 335], [373, 350], [573, 364]]"))
    measure(*MOLDFEM, "build", case, "-o", full)
    rng, log = np.random.default_rng(0), scratch / "log.csv"
    mold, flux = random_imperfect_mold(rng, MOLD), LAW.flux(MOLD.level)
    day = {name: column.round(2) for name, column in mold.log(rng, 86_400).items()}
    write_log(log, day)
    cost = measure(*MOLDFEM, "calibrate", full, log, "-o", full)
    ratio = cost.seconds / measure(*MOLDFEM, "estimate", full, log, "-o", scratch / "out").seconds
    print_result("calibrate, a day", f"{cost}; {ratio:.2f} × estimate")
    without, with_all = (moldfem.Estimator(moldfem.load_model(file)) for file in (plain, full))
    flowing = partial(with_all.estimate, water_flow=60)
    pairs = ((without.estimate, MOLD.readings(flux)), (flowing, mold.state(flux)[:-3]))
    times = [[_seconds(work, rng.normal(exact, 0.5)) for work, exact in pairs] for _ in range(1000)]
    plain_seconds, full_seconds = np.median(times, axis=0)
    print_result(
        "slab, a frame: plain; with flow, k(T), calibration",
        f"{plain_seconds * 1e3:.1f} ms; {full_seconds / plain_seconds:.2f} ×",
    )


def whole_mold(scratch: Path, frames: int = 5000) -> None:
    """Time the build, one frame and `moldfem watch` for the four plates of `moldfem init slab`."""
    case, file = init("slab", scratch / "slab"), scratch / "slab.npz"
    cost = measure(MPIRUN, "-n", 2, *MOLDFEM, "build", case, "-o", file)
    size = f"{file.stat().st_size / 1e6:.0f} MB on disk"
    print_result("four plates, two ranks: build", f"{cost}; {size}")
    command = (*MOLDFEM, "build", case, "--transient", "-o", scratch / "transient.npz")
    transient = measure(MPIRUN, "-n", 2, *command)
    ratio = f"{transient.seconds / cost.seconds:.1f} × the steady build"
    print_result("four plates, two ranks: build --transient", f"{transient}; {ratio}")
    model, rng = moldfem.load_model(file), np.random.default_rng(0)
    estimator = moldfem.Estimator(model)
    flux = LAW.flux(0.8, (-0.75, 0.75))
    exact = [
        moldfem.Matrices(plate).readings(lambda x, y, z: flux(x / 1e3, z / 1e3))
        for plate in model.plates.values()
    ]
    rows = rng.normal(np.concatenate(exact), 0.5, (2000, len(model.sensor_names))).round(2)
    seconds = np.median([_seconds(estimator.estimate, row) for row in rows[:500]])
    print_result("four plates: a frame", f"{seconds * 1e3:.1f} ms")
    channels = {
        "LEVEL": 800 + 4 * np.sin(np.arange(2000) * np.pi / 25),
        "WIDTH": 1500,
        "SPEED": 1.2,
    }
    columns = dict(zip(model.sensor_names, rows.T)) | {
        n: np.ones(2000) * v for n, v in channels.items()
    }
    write_log(scratch / "slab.csv", columns)
    delays, memory = watch_log(file, scratch / "slab.csv", scratch / "slab/live", frames, 2000)
    memory_text = ", ".join(f"{megabytes:.0f}" for megabytes in memory)
    print_result(
        f"four plates, shell and events: watch, {frames:,}",
        f"{np.mean(delays[300:]) * 1e3:.1f} ms; {memory_text} MB",
    )


def _dense_mold(columns: int) -> SlabMold:
    """Return a mold with 4,000 sensors in this many columns, 8 mm behind the hot face."""
    rows = 0.8 - 0.9 * (np.arange(4000 // columns) + 0.5) / (4000 // columns)
    return dataclasses.replace(MOLD, depth=0.008, columns=columns, rows=(*rows,), cells=(100, 45))


def _measure_dense(model_file: Path, columns: int) -> None:
    """Time the estimates on a dense mold. Run it in a new process to isolate its peak memory."""
    mold, rng = _dense_mold(columns), np.random.default_rng(0)
    plain, centre = LAW.flux(mold.level), (mold.positions[columns // 3, 0] + 0.004, 0.493)

    def with_spot(x: Floats, z: Floats) -> Floats:
        squared = (x - centre[0]) ** 2 + (z - centre[1]) ** 2
        return plain(x, z) + 2.5e6 * np.exp(-np.minimum(squared / 0.03**2, 50))

    def frames(flux: Flux, count: int) -> Floats:
        rows = rng.normal(mold.readings(flux), 0.5, (count, 4000))
        return np.where(rng.random(rows.shape) < 0.005, np.nan, rows)

    plain_rows, spot_rows, square = frames(plain, 40), frames(with_spot, 20), np.ones((4000, 4000))
    # One matrix-vector product of this size is a unit of time that depends little on the machine.
    product = min(_seconds(square.__matmul__, np.ones(4000)) for _ in range(20))
    del square
    started, model = time.perf_counter(), moldfem.load_model(model_file)
    estimator = moldfem.Estimator(model)
    face, seconds = estimator.estimate(plain_rows[0]).hot_face(), time.perf_counter() - started
    name, (x, _, z) = f"4,000 sensors in {columns} columns", face.nodes.T
    error = score(face, moldfem.Matrices(model).mass.sum(axis=1), plain(x, z), 0.8).error
    print_result(f"{name}: first frame", f"{seconds:.1f} s; error {error:.2%}")
    for label, rows in (("a frame", plain_rows[1:]), ("with a hot spot", spot_rows[1:])):
        seconds = np.median([_seconds(estimator.estimate, row) for row in rows])
        print_result(
            f"{name}: {label}", f"{seconds * 1e3:.0f} ms; {seconds / product:.1f} products"
        )
    peak_error = estimator.estimate(spot_rows[0]).peak_flux / with_spot(x, z).max() - 1
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print_result(f"{name}: the spot's peak; memory", f"{peak_error:+.1%}; {memory:.1f} GB")


def _seconds(work: Callable[[Floats], object], argument: Floats) -> float:
    started = time.perf_counter()
    work(argument)
    return time.perf_counter() - started


def dense(scratch: Path) -> None:
    """Measure 4,000 sensors as a square grid, and as fibres with a grating every 9 mm."""
    for columns in (100, 40):
        model = _build_model(_dense_mold(columns), scratch / f"dense{columns}")
        process = multiprocessing.get_context("fork").Process(
            target=_measure_dense, args=(model, columns)
        )
        process.start()
        process.join()


def placement(scratch: Path) -> None:
    """Time `moldfem place` on 2,000 candidate positions."""
    rows = np.linspace(0.01, 0.78, 40).tolist()
    mold = dataclasses.replace(MOLD, columns=50, rows=(*rows,))
    model = _build_model(mold, scratch / "candidates")
    for count in (30, 500):
        cost = measure(*MOLDFEM, "place", model, "--count", count, "-o", scratch / "chosen.csv")
        print_result(f"place {count} of 2,000 candidates", cost)
