"""How do moldfem's computing times compare with the paper's two tables?

The paper used one core of an i7-8550U. The times here are measured within one process, after a
first build has compiled the forms. To time whole processes, and the paper's solver on this machine,
run `make bench`.

The script prints timing.csv and writes timing.png.
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import moldfem

from figures import Panel
from study import Study


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


study = Study(__doc__)
slow_repeats, fast_repeats = (1, 20) if study.quick else (3, 500)
rows = []
# The paper's times are in s: for CGM, for the offline phase and for the online phase.
for name, tolerance, paper_times in (
    ("analytical", 1e-4, (18.8, 7.21, 0.0056)),
    ("industrial", 100, (221, 121.4, 0.15)),
):
    benchmark = study.benchmark(name)
    case, model, readings = benchmark.case, benchmark.model, benchmark.readings
    rbf = moldfem.Estimator(model, moldfem.Settings(method="rbf"))
    cgm = moldfem.Estimator(model, moldfem.Settings(method="cgm", tolerance=tolerance))
    measured = {
        "CGM with solves": (
            median_seconds(
                partial(moldfem.alifanov, case, readings, tolerance=tolerance), slow_repeats
            ),
            paper_times[0],
        ),
        "offline": (median_seconds(partial(moldfem.build, case), slow_repeats), paper_times[1]),
        "RBF online": (
            median_seconds(partial(rbf.estimate, readings), fast_repeats),
            paper_times[2],
        ),
        "CGM online": (median_seconds(partial(cgm.estimate, readings), fast_repeats), None),
    }
    rows += [
        {"benchmark": name, "step": step, "moldfem": moldfem_time, "paper": paper_time}
        for step, (moldfem_time, paper_time) in measured.items()
    ]

study.table("timing", rows, show=True)
long_form = [
    {**row, "program": program, "seconds": row[program]}
    for row in rows
    for program in ("moldfem", "paper")
]
panels = [
    Panel(
        name.capitalize(),
        [row for row in long_form if row["benchmark"] == name],
        ("step", ""),
        ("seconds", "time (s)"),
        "program",
        ("linear", "log"),
    )
    for name in ("analytical", "industrial")
]
study.figure("timing", panels)
