"""Measures the estimates of the industrial plate: single frames, whole logs and `watch`."""

import time
import warnings
from collections.abc import Callable

import numpy as np

import moldfem

from bench.industrial import DAY, IndustrialCase
from bench.long_form import write_long
from bench.measure import measure, print_result
from bench.watch_latency import watch_log
from input_files import MOLDFEM


def time_per_frame(work: Callable[[int], object], count: int = 2000) -> str:
    """Call `work` with each frame's index, and describe the time that one call takes."""
    seconds = []
    for index in range(count):
        started = time.perf_counter()
        work(index)
        seconds.append(time.perf_counter() - started)
    median, mean = np.median(seconds) * 1e6, np.mean(seconds[count // 2 :]) * 1e6
    return f"{median:,.0f} µs (mean of the second half {mean:,.0f})"


def frames(plate: IndustrialCase) -> None:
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


def logs(plate: IndustrialCase, long: bool) -> None:
    """Time the start of the program, and `moldfem estimate` on logs of several lengths."""
    print_result("--help", f"{measure(*MOLDFEM, '--help', repeats=5).seconds:.2f} s")
    print_result("estimate, one frame", plate.estimate(1, repeats=3))
    print_result("estimate, one day", plate.estimate(DAY, repeats=2))
    if long:
        print_result("estimate, ten days", plate.estimate(10 * DAY))


def reading(plate: IndustrialCase) -> None:
    """Time `moldfem read` on a day's log in wide form and in long form."""
    clean = measure(*MOLDFEM, "read", plate.file, plate.log(DAY), repeats=3)
    print_result("read, a clean day", clean)
    for order, by_tag in (("time", False), ("tag", True)):
        log = write_long(plate.folder / "long.csv", plate.names, plate.samples(DAY), by_tag)
        cost = measure(*MOLDFEM, "read", plate.file, log)
        print_result(
            f"read, in long form by {order}", f"{cost}; {cost.seconds / clean.seconds:.1f} ×"
        )


def live(plate: IndustrialCase) -> None:
    """Measure the latency and the memory of `moldfem watch`."""
    count, timed = 50_000, 10_000
    delays, memory = watch_log(plate.file, plate.log(DAY), plate.folder / "live", count, timed)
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
