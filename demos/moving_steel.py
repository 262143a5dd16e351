"""Can one model follow a moving steel level and a changing slab width?

In two minutes, the level drifts by ±25 mm while the slab narrows by 500 mm. The readings come from
the exact series solution, with 0.5 K of noise. The steady estimate gets steady-state readings, and
the Kalman filter gets transient ones. A third estimate is given neither the level nor the width.
The error is ‖q - q_true‖ / ‖q_true‖ below the level and within the width.

The script prints errors.csv, and writes errors.png for the first cast.
"""

import dataclasses
import warnings
from functools import partial
from typing import Any

import numpy as np

import moldfem

from figures import Panel
from study import Study, node_areas, where
from truth.arrays import Floats
from truth.laws import random_law
from truth.slabs import SlabMold, random_mold, score
from truth.transient import transient_temperature

study, rng = Study(__doc__), np.random.default_rng(2027)
DURATION = 120.0  # s
TIMES = np.arange(0.0, 41, 4) if study.quick else np.arange(DURATION + 1)
KNOTS = TIMES if study.quick else TIMES[::2]  # the flux is linear in time between these
# (times, knots): the weights of that linear interpolation.
INTERPOLATION = np.array([np.interp(TIMES, KNOTS, unit) for unit in np.eye(len(KNOTS))]).T


def contact_region(mold: SlabMold, time: float) -> tuple[float, tuple[float, float]]:
    """Return the steel level and the slab's range of x at a time in s, both in m."""
    progress = time / DURATION
    inset = 0.05 + 0.25 * progress
    return mold.level + 0.025 * np.sin(2 * np.pi * progress), (inset, mold.plate.width - inset)


def track_cast(mold: SlabMold, model: moldfem.Model) -> list[dict[str, Any]]:
    """Simulate one cast, and return a table row for each frame of each of the three estimates."""
    law, matrices = random_law(rng), moldfem.Matrices(model)
    nodes, weights = matrices.nodes, node_areas(matrices)
    fluxes = [law.flux(*contact_region(mold, time)) for time in KNOTS]
    truths = INTERPOLATION @ np.array([flux(nodes[:, 0], nodes[:, 2]) for flux in fluxes])
    area = mold.plate.width * mold.plate.height
    totals = INTERPOLATION @ [mold.plate.coefficients(flux, 200)[0, 0] * area for flux in fluxes]
    steady_readings = INTERPOLATION @ np.array([mold.readings(flux) for flux in fluxes])
    factors: list[Any] = [partial(np.interp, xp=KNOTS, fp=unit) for unit in np.eye(len(KNOTS))]
    terms = list(zip(fluxes, factors))
    transient_readings = transient_temperature(
        mold.plate, terms, mold.positions, TIMES, 80 if study.quick else 160, substeps=1
    )

    def run(
        name: str, exact: Floats, with_channels: bool = True, transient: bool = False
    ) -> list[Any]:
        estimator, rows = moldfem.Estimator(model, moldfem.Settings(transient=transient)), []
        for time, readings, truth, total in zip(TIMES, rng.normal(exact, 0.5), truths, totals):
            level, span = contact_region(mold, time)
            channels = {"level": level, "width": span[1] - span[0]} if with_channels else {}
            frame = estimator.estimate(readings, time=time, **channels)
            accuracy = score(frame.hot_face(), weights, truth, level, span)
            quality_flags = {
                "suspects": len(frame.suspect + frame.excluded),
                "not_ok": frame.status != "ok",
            }
            heat = {"total_error": abs(frame.total_heat / total - 1)}
            rows.append(
                {"estimate": name, "time": time} | accuracy._asdict() | heat | quality_flags
            )
        return rows

    informed = run("steady", steady_readings) + run("filter", transient_readings, transient=True)
    with warnings.catch_warnings(action="ignore"):
        return informed + run(
            "steady, without level and width", steady_readings, with_channels=False
        )


casts = []
for mold in [SlabMold()] + [random_mold(rng, 8) for _ in range(0 if study.quick else 9)]:
    mold = dataclasses.replace(mold, span=contact_region(mold, 0)[1], cells=(25, 36))
    casts.append(track_cast(mold, study.slab(mold, transient=True)))

summary = []
for name in ("steady", "filter", "steady, without level and width"):
    selected = [where(cast, estimate=name) for cast in casts]
    column = {
        key: np.array([[row[key] for row in cast] for cast in selected]) for key in selected[0][0]
    }
    summary.append(
        {
            "estimate": name,
            "mean": column["error"].mean(),
            "worst_cast": column["error"].mean(axis=1).max(),
            "worst_frame": column["error"].max(),
            "total_mean": column["total_error"].mean(),
            "total_worst": column["total_error"].max(),
            "in_band": column["in_band"].mean(),
            "frames_with_suspects": (column["suspects"] > 0).mean(),
            "not_ok": column["not_ok"].mean(),
        }
    )
study.table("errors", summary, show=True)
axes = (("time", "time (s)"), ("error", "relative error"), "estimate", ("linear", "log"))
study.figure("errors", [Panel("The first cast", casts[0], *axes)])
