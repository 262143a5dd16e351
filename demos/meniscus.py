"""How well do columns of fibre-optic sensors show the level?

Each random mold has 6 to 12 columns with a point every 10 mm around the level, and 0.5 K of noise.
In half of the molds the sensors' gains scatter by 2 %. The level swings by 5 to 15 mm, and carries
a standing wave of 5 to 15 mm. The flux laws are unlike the prior's. The steady estimate gets steady
readings, and the filter gets transient ones.

errors.csv has, in mm, the bias of the mean level, and the standard deviations of the errors of its
changes and of the wave. The flux's error is for the first 100 mm under the level.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import moldfem

from figures import Panel
from input_files import edit_case
from study import Study, node_areas, on_root, shared_among_ranks, where
from truth.arrays import Floats
from truth.laws import unusual_law
from truth.slabs import SlabMold, random_mold
from truth.transient import transient_temperature
from truth.wavy_level import WavyLevel, with_fibres

study = Study(__doc__)
MOLDS, LAWS, TIMES = (1, 1, np.arange(16.0)) if study.quick else (8, 2, np.arange(40.0))
ERRORS = ("bias", "changes", "wave", "flux", "flux without the key")


def build(mold: SlabMold, has_key: bool) -> moldfem.Model:
    def load() -> Any:
        case = mold.overwrite_case(
            study.template("industrial"), "[uncertainty]\nsensor_gain = 0.02"
        )
        return moldfem.load_case(edit_case(case, hot_face={"level_from_sensors": has_key}))

    return moldfem.build(on_root(load), transient=True)


def judge(number: int, mold: SlabMold, models: list[moldfem.Model]) -> list[dict[str, Any]]:
    rng, rows, matrices = np.random.default_rng([2071, number]), [], moldfem.Matrices(models[0])
    (x, _, z), columns = matrices.nodes.T, np.unique(mold.positions[:, 0])
    gains, areas = rng.normal(1, 0.02 * (number % 2), len(mold.positions)), node_areas(matrices)
    for law in (unusual_law(rng) for _ in range(LAWS)):
        level = WavyLevel.random(rng, mold)
        fluxes = [level.flux(law, time) for time in TIMES]
        factors: list[Any] = [partial(np.interp, xp=TIMES, fp=unit) for unit in np.eye(len(TIMES))]
        terms = list(zip(fluxes, factors))
        for name, exact in {
            "steady": np.array([mold.plate.temperature(f, mold.positions, 160) for f in fluxes]),
            "filter": transient_temperature(mold.plate, terms, mold.positions, TIMES, 160, 1),
        }.items():
            water = mold.plate.water[0]
            readings, flux_errors = rng.normal(water + gains * (exact - water), 0.5), []
            for model in models:
                estimator = moldfem.Estimator(model, moldfem.Settings(transient=name == "filter"))
                with warnings.catch_warnings(action="ignore"):
                    frames = [estimator.estimate(row, time=t) for t, row in zip(TIMES, readings)]
                squares = np.zeros(2)
                for time, flux, frame in list(zip(TIMES, fluxes, frames))[::3]:
                    depth, true = level(x, time) - z, flux(x, z)
                    weights = areas * (depth > 0) * (depth < 0.1)
                    squares += np.array([frame.hot_face().flux - true, true]) ** 2 @ weights
                flux_errors.append(np.sqrt(squares[0] / squares[1]))
            found: Floats = np.array([frame.meniscus for frame in frames])
            errors = 1e3 * (found - level(columns, TIMES[:, None]))
            mean = errors.mean(axis=1, keepdims=True)
            sizes = (abs(mean.mean()), mean.std(), (errors - mean).std(), *flux_errors[::-1])
            rows.append({"estimate": name, "mold": number} | dict(zip(ERRORS, sizes)))
    return rows


molds = [with_fibres(random_mold(np.random.default_rng([2070, n]), 8)) for n in range(MOLDS)]
tasks = [partial(judge, n, m, [build(m, False), build(m, True)]) for n, m in enumerate(molds)]
cases = [row for rows in shared_among_ranks(tasks) for row in rows]
study.table("cases", cases)
summary = []
for name in ("steady", "filter"):
    for error in ERRORS:
        sizes = [row[error] for row in where(cases, estimate=name)]
        summary.append(
            {"estimate": name, "error": error, "mean": np.mean(sizes), "worst": np.max(sizes)}
        )
study.table("errors", summary, show=True)
axes = ("estimate", ("linear", "linear"))
panels = [Panel(key, cases, ("mold", "mold"), (key, "mm"), *axes) for key in ERRORS[:3]]
study.figure("errors", [replace(panel, joined=False) for panel in panels])
