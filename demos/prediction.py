"""How well does `predict` foresee a cast at 1.6 m/min with 70 % of the water?

Each random mold has a random flux law, and is calibrated on its history. There are three histories:
one heat at 0.9, 1.1 and 1.3 m/min; nine heats in that range, whose flux scatters by 2 %; and one
heat at 1.1 m/min alone. The prediction is compared with the exact solution, and with moldfem's
estimate of such a cast.

errors.csv has the mean and the worst error, the mean standard deviation, and the share of errors
within 1.96 of them. The flux and the shell are relative, and the others are in K.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np

import moldfem

from campaigns import numbers, read_columns
from figures import Panel
from input_files import write_log
from study import Study, on_root, shared_among_ranks, where
from truth.speed_laws import SpeedMold, Stint, random_speed_mold

study = Study(__doc__)
MOLDS, TARGET = 1 if study.quick else 12, Stint(1.6, flow=0.7)
FIGURES = ("steel_flux", "exit_shell", "boiling_margin", "peak_surface_temperature")


def histories(rng: np.random.Generator) -> dict[str, tuple[list[Stint], Stint]]:
    """Return each history, and the cast that is predicted from it."""
    speeds = rng.permutation([0.9, 1.3, *rng.uniform(0.9, 1.3, 7).round(2)])
    *factors, next_factor = rng.lognormal(0, 0.02, 10)
    heats = [Stint(v, 360, heat=n, flux_factor=f) for n, (v, f) in enumerate(zip(speeds, factors))]
    return {
        "three speeds": ([Stint(speed) for speed in rng.permutation([0.9, 1.1, 1.3])], TARGET),
        "nine heats": (heats, Stint(TARGET.speed, flow=TARGET.flow, flux_factor=next_factor)),
        "one speed": ([Stint(1.1, 900)], TARGET),
    }


def judge(number: int, mold: SpeedMold, built: moldfem.Model) -> list[dict[str, Any]]:
    rng, folder, rows = np.random.default_rng([2061, number]), study.folder / str(study.rank), []
    folder.mkdir(exist_ok=True)
    for name, (stints, target) in histories(rng).items():
        log = write_log(folder / "log.csv", *mold.log(rng, stints))
        with warnings.catch_warnings(action="ignore"):
            model = moldfem.calibrate(built, log)
        moldfem.estimate_log(model, log, folder)
        (plate,) = moldfem.predict(
            model, folder, target.speed, water_flow=target.flow
        ).plates.values()
        moldfem.estimate_log(model, write_log(log, *mold.log(rng, [target])), folder)
        summary = read_columns(folder / "summary.csv")
        estimate = [numbers([summary], figure)[-60:].mean() for figure in FIGURES]
        references = {"estimate": np.array(estimate), "truth": mold.figures(target)}
        for reference, values in references.items():
            for figure, value in zip(FIGURES, values):
                scale = value if figure in FIGURES[:2] else 1
                error, std = getattr(plate, figure) - value, getattr(plate, f"{figure}_std")
                labels = {"history": name, "against": reference, "figure": figure, "mold": number}
                rows.append(labels | {"error": error / scale, "std": std / scale})
    return rows


def build(mold: SpeedMold) -> moldfem.Model:
    load = lambda: moldfem.load_case(mold.write_case(study.template("industrial")))  # noqa: E731
    return moldfem.build(on_root(load))


molds = [random_speed_mold(np.random.default_rng([2060, n]), (8, 3)[n % 2]) for n in range(MOLDS)]
tasks = [partial(judge, n, mold, build(mold)) for n, mold in enumerate(molds)]
cases = [row for rows in shared_among_ranks(tasks) for row in rows]
study.table("cases", cases)
summary = []
for first in where(cases, mold=0):
    labels = {key: first[key] for key in ("history", "against", "figure")}
    errors, stds = np.abs([(row["error"], row["std"]) for row in where(cases, **labels)]).T
    sizes = {"mean": errors.mean(), "worst": errors.max(), "std": stds.mean()}
    summary.append(labels | sizes | {"covered": np.mean(errors < 1.96 * stds)})
study.table("errors", summary, show=True)
axes = (("mold", "mold"), ("error", "error of the prediction"), "history", ("linear", "linear"))
panels = [Panel(name, where(cases, figure=name, against="truth"), *axes) for name in FIGURES]
study.figure("errors", panels, 2)
