"""Measures the speed, the memory and the accuracy of moldfem in one run.

Each part prints one line for each measurement, and keeps its files in a temporary folder.
docs/performance.md explains the lines.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

import moldfem

from bench import delivery, long_runs, openfoam, slabs, viewer
from bench.long_form import write_long
from bench.measure import MPIRUN, Cost, checkout, measure, print_result
from bench.watch_latency import watch_log
from input_files import MOLDFEM, edit_case, init, read_sensors, write_sensors
from truth.arrays import Floats
from truth.plate import Plate, paper_flux

DAY = 86_400  # frames at 1 Hz


class IndustrialCase:
    """A copy of the industrial case in the scratch folder, with its exact readings.

    `grid` replaces the sensors with that many in x and z. `mesh` holds changes to [mesh].
    """

    def __init__(self, name: str, grid: tuple[int, int] | None = None, **mesh: Any) -> None:
        self.folder, self.file = scratch / name, scratch / name / "model.npz"
        self.case = edit_case(init("industrial", self.folder), mesh=mesh)
        if grid:
            x, z = (
                side * np.arange(1, count + 1) / (count + 1) for side, count in zip((2, 1.2), grid)
            )
            points = np.array([(a, 0.02, b) for a in x for b in z])
            write_sensors(self.folder / "sensors.csv", points)
        self.names, self.positions = read_sensors(self.folder / "sensors.csv")
        self.exact = Plate().temperature(paper_flux, self.positions)

    def build(self, *options: str, ranks: int = 1, repeats: int = 1) -> Cost:
        launch = [MPIRUN, "-n", ranks] if ranks > 1 else []
        return measure(
            *launch, *MOLDFEM, "build", self.case, "-o", self.file, *options, repeats=repeats
        )

    def accuracy(self, readings: Floats | None = None) -> str:
        """Describe the largest error of these readings, or by default of the built model's."""
        if readings is None:
            matrices = moldfem.Matrices(moldfem.load_model(self.file))
            readings = matrices.readings(lambda x, y, z: paper_flux(x, z))
        return f"readings within {np.abs(readings - self.exact).max():.2g} K"

    def samples(self, count: int) -> Floats:
        return np.random.default_rng(count).normal(self.exact, 0.5, (count, len(self.exact)))

    def log(self, frames: int) -> Path:
        """Write a log of noisy readings, and return its path."""
        path = self.folder / f"{frames}.csv"
        with path.open("w") as stream:
            print("time", *self.names, sep=",", file=stream)
            for start in range(0, frames, DAY):
                rows = self.samples(min(DAY, frames - start))
                np.savetxt(
                    stream,
                    np.column_stack([start + np.arange(len(rows)), rows]),
                    ["%d"] + ["%.2f"] * rows.shape[1],
                    ",",
                )
        return path

    def estimate(self, frames: int, *options: str, repeats: int = 1) -> Cost:
        return measure(
            *MOLDFEM,
            "estimate",
            self.file,
            self.log(frames),
            "-o",
            self.folder / "results",
            *options,
            repeats=repeats,
        )


def time_per_frame(work: Callable[[int], object], count: int = 2000) -> str:
    """Call `work` with each frame's index, and describe the time that one call takes."""
    seconds = []
    for index in range(count):
        started = time.perf_counter()
        work(index)
        seconds.append(time.perf_counter() - started)
    median, mean = np.median(seconds) * 1e6, np.mean(seconds[count // 2 :]) * 1e6
    return f"{median:,.0f} µs (mean of the second half {mean:,.0f})"


def offline() -> None:
    """Compare `moldfem build` with two plain FEniCSx scripts and with OpenFOAM."""
    build_cost = plate.build(repeats=5)
    print_result("moldfem build", f"{build_cost}; {plate.accuracy()}")
    for variant, repeats in (("bare", 5), ("plain", 1)):
        cost = measure(
            sys.executable,
            Path(__file__).parent / "bench/fenicsx.py",
            variant,
            scratch / "readings.npy",
            repeats=repeats,
        )
        print_result(
            f"{variant} FEniCSx script",
            f"{cost}; {plate.accuracy(np.load(scratch / 'readings.npy'))}; "
            f"{cost.seconds / build_cost.seconds:.3g} × build",
        )
    compare_with_openfoam(build_cost)


def compare_with_openfoam(build_cost: Cost) -> None:
    """Time the paper's offline phase: one solve for each of 100 basis functions, and one more."""
    if not shutil.which("laplacianFoam"):
        print_result(
            "the paper's way", "skipped: OpenFOAM is absent (sudo apt-get install openfoam)"
        )
        return
    solve_seconds, readings = openfoam.one_solve(scratch / "openfoam", plate.positions)
    print_result(
        "the paper's way: one OpenFOAM solve, times 101",
        f"{solve_seconds:.2f} s × 101 = {101 * solve_seconds:.0f} s; {plate.accuracy(readings)}; "
        f"{101 * solve_seconds / build_cost.seconds:.3g} × build",
    )


def funnel() -> None:
    """Build the funnel plate on two ranks. With --against, alternate with an earlier commit."""
    case = edit_case(init("funnel", scratch / "funnel"), uncertainty=None)
    case.write_text(re.sub(r" pressure = [\d.]+,", "", case.read_text()))
    sources: dict[str, dict[str, str] | None] = {"now": None}
    if options.against:
        sources[options.against] = checkout(options.against, scratch)
    costs: dict[str, list[Cost]] = {name: [] for name in sources}
    for number, (name, env) in enumerate([*sources.items()] * 2):
        command = (sys.executable, "-P", "-m", "moldfem", "build", case)
        file = scratch / f"funnel{number % len(sources)}.npz"
        costs[name].append(measure(MPIRUN, "-n", 2, *command, "-o", file, env=env))
    direct = moldfem.simulate(moldfem.load_case(case), "3e3 * z + 300 * x").readings[0]
    for number, (name, runs) in enumerate(costs.items()):
        matrices = moldfem.Matrices(moldfem.load_model(scratch / f"funnel{number}.npz"))
        difference = np.abs(matrices.readings(lambda x, y, z: 3e3 * z + 300 * x) - direct).max()
        ratio = min(costs["now"]).seconds / min(runs).seconds
        result = f"{min(runs)}; within {difference:.1g} K of a direct solve; now {ratio:.2f} × that"
        print_result(f"the funnel plate, two ranks: {name}", result)


def frames() -> None:
    """Time one frame of each method through the API, and a transient estimate of a log."""
    warnings.simplefilter("ignore", UserWarning)  # cgm warns that it is unsuitable for this mold
    plate.build("--transient")
    model, rows = moldfem.load_model(plate.file), plate.samples(2000)
    for name, settings in {
        "rbf, rank 9": moldfem.Settings(method="rbf", rank=9),
        **{m: moldfem.Settings(method=m) for m in ("rbf", "cgm", "bayes")},
    }.items():
        estimator = moldfem.Estimator(model, settings)
        timing = time_per_frame(lambda i, e=estimator: e.flux(rows[i]))  # type: ignore[misc]
        print_result(f"flux at 100 points: {name}", timing)
    print_result(
        "all results of a frame: bayes", time_per_frame(lambda i: estimator.estimate(rows[i]))
    )
    started = time.perf_counter()
    estimator.estimate(np.where(np.arange(100) % 5, rows[0], np.nan))
    print_result(
        "the first frame with a fifth of the sensors dead", f"{time.perf_counter() - started:.3f} s"
    )
    filtering = moldfem.Estimator(model, moldfem.Settings(transient=True))
    jitter = np.random.default_rng(0).uniform(-0.03, 0.03, len(rows))
    print_result(
        "all results of a frame: filter, 3 % jitter",
        time_per_frame(lambda i: filtering.estimate(rows[i], time=i + jitter[i])),
    )
    print_result("estimate --transient, 10,000 frames", plate.estimate(10_000, "--transient"))


def logs() -> None:
    """Time the start of the program, and `moldfem estimate` on logs of several lengths."""
    print_result("--help", f"{measure(*MOLDFEM, '--help', repeats=5).seconds:.2f} s")
    print_result("estimate, one frame", plate.estimate(1, repeats=3))
    print_result("estimate, one day", plate.estimate(DAY, repeats=2))
    if options.long:
        print_result("estimate, ten days", plate.estimate(10 * DAY))


def reading() -> None:
    """Time `moldfem read` on a day's log in wide form and in long form."""
    clean = measure(*MOLDFEM, "read", plate.file, plate.log(DAY), repeats=3)
    print_result("read, a clean day", clean)
    for order, by_tag in (("time", False), ("tag", True)):
        log = write_long(scratch / "long.csv", plate.names, plate.samples(DAY), by_tag)
        cost = measure(*MOLDFEM, "read", plate.file, log)
        print_result(
            f"read, in long form by {order}", f"{cost}; {cost.seconds / clean.seconds:.1f} ×"
        )


def live() -> None:
    """Measure the latency and the memory of `moldfem watch`."""
    count, timed = 500_000 if options.long else 50_000, 10_000
    delays, memory = watch_log(plate.file, plate.log(DAY), scratch / "live", count, timed)
    for label, part in ((f"{timed:,} lines", delays), ("the first 500", delays[:500])):
        print_result(
            f"watch, line to rows, {label}",
            "median {:.1f} ms, 99th percentile {:.1f} ms".format(
                *np.percentile(part, [50, 99]) * 1e3
            ),
        )
    print_result(
        f"watch, MB after each tenth of {count:,} frames",
        " ".join(f"{value:.0f}" for value in memory),
    )


def casting() -> None:
    """Measure the cost of dropouts, a moving steel level and calibration on a slab mold."""
    slabs.dropouts(scratch)
    slabs.moving_level(scratch)
    slabs.calibration(scratch)


def mold() -> None:
    """Measure the four plates of `moldfem init slab`."""
    script = Path(__file__).parent / "bench/fenicsx.py"
    bare = measure(sys.executable, script, "bare", scratch / "r.npy", repeats=3)
    slabs.whole_mold(scratch, bare.seconds, 500_000 if options.long else 5000)


def months() -> None:
    """Measure what decides whether the slab mold can run for months."""
    model = long_runs.estimates(scratch)
    long_runs.memory_of_watch(scratch, model, options.long)
    long_runs.restarts(scratch, plate.file, plate.log)


def outputs() -> None:
    """Measure how soon a sticker reaches the plant's systems."""
    delivery.sticker_latency(scratch)


def view() -> None:
    """Browse a month. With --long it has a frame every second, and takes 20 GB."""
    viewer.viewer(scratch, 1 if options.long else 10)


def fibres() -> None:
    """Measure molds with thousands of sensors, as optical fibres provide."""
    slabs.dense(scratch)
    slabs.placement(scratch)


def ranks() -> None:
    """Compare a large build on one rank and on two."""
    large = IndustrialCase("ranks", (75, 40), parameters={"nx": 60, "ny": 5, "nz": 36})
    one_rank, two_ranks = (large.build(ranks=count) for count in (1, 2))
    print_result(
        "97,000 unknowns, 3,000 sensors: 1 and 2 ranks",
        f"{one_rank}; {two_ranks}; {one_rank.seconds / two_ranks.seconds:.2f} ×",
    )


def million() -> None:
    """Build the paper's mesh of 10⁶ cells, and compare with OpenFOAM."""
    large = IndustrialCase("million", degree=1, parameters={"nx": 200, "ny": 50, "nz": 100})
    cost = large.build(ranks=2)
    print_result("10⁶ cells of degree 1, two ranks", f"{cost}; {large.accuracy()}")
    compare_with_openfoam(cost)


# The function names are the choices of --only. The last part runs only with --long or --only.
PARTS = {
    part.__name__: part
    for part in (
        offline,
        funnel,
        frames,
        logs,
        reading,
        live,
        casting,
        mold,
        months,
        outputs,
        view,
        fibres,
        ranks,
        million,
    )
}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS)
parser.add_argument(
    "--long", action="store_true", help="add ten days, a week of live frames and 10⁶ cells"
)
parser.add_argument(
    "--against", metavar="COMMIT", help="also build the funnel plate with this commit"
)
options = parser.parse_args()
with tempfile.TemporaryDirectory(prefix="moldfem-benchmark-") as name:
    scratch = Path(name)
    plate = IndustrialCase("plate")
    plate.build()  # fills the form cache
    for part in options.only or list(PARTS)[: None if options.long else -1]:
        PARTS[part]()
