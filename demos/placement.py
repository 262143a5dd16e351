"""How much better are the sensors that `moldfem place` chooses than a plant's three rows?

On each random mold, `place` chooses from sixteen rows of bolts as many sensors as three rows have.
Its choice is compared with three rows near the top and three rows spread down the plate, on random
flux laws that `place` has not seen. The readings come from the exact series solution, with 0.5 K of
noise. The error is ‖q - q_true‖ / ‖q_true‖ below the steel level.

The script prints summary.csv. It also writes molds.csv, with the errors on each mold, and
errors.png.
"""

import dataclasses
from typing import Any

import numpy as np

import moldfem

from figures import Panel
from study import Study, node_areas
from truth.laws import random_law
from truth.plate import Flux
from truth.slabs import SlabMold, random_mold, score


def mean_error(mold: SlabMold, model: moldfem.Model, fluxes: list[Flux]) -> float:
    """Return the mean error of the default estimate over these fluxes."""
    matrices, errors = moldfem.Matrices(model), []
    for flux in fluxes:
        readings = rng.normal(mold.plate.temperature(flux, matrices.sensors), 0.5)
        face = moldfem.Estimator(model).estimate(readings).hot_face()
        errors.append(
            score(face, node_areas(matrices), flux(*matrices.nodes.T[::2]), mold.level).error
        )
    return float(np.mean(errors))


study, rng = Study(__doc__), np.random.default_rng(2033)
molds = [SlabMold(rows=(0.08, 0.215, 0.35))]
molds += [random_mold(rng, 3) for _ in range(0 if study.quick else 11)]
rows: list[dict[str, Any]] = []
for number, mold in enumerate(dataclasses.replace(mold, cells=(12, 45)) for mold in molds):
    bolts = dataclasses.replace(mold, rows=(*np.linspace(0.02, mold.level - 0.03, 16).tolist(),))
    candidates, count = study.slab(bolts), len(mold.positions)
    placement = moldfem.place(candidates, count)
    chosen = bolts.positions[np.isin(candidates.sensor_names, placement.sensor_names)]
    spread = dataclasses.replace(mold, rows=(*(mold.level * np.array([0.1, 0.45, 0.8])).tolist(),))
    layouts = {
        "three rows": study.slab(mold),
        "three rows, spread": study.slab(spread),
        "placed": study.slab(mold, sensors=chosen),
    }
    fluxes = [random_law(rng).flux(mold.level) for _ in range(6 if study.quick else 20)]
    errors = {name: mean_error(mold, model, fluxes) for name, model in layouts.items()}
    errors["placed, as expected"] = placement.expected_errors[count - 1]
    rows += [
        {"mold": number, "layout": name, "error": error, "ratio": error / errors["three rows"]}
        for name, error in errors.items()
    ]

summary = []
for name in errors:
    mold_errors, mold_ratios = (
        [row[key] for row in rows if row["layout"] == name] for key in ("error", "ratio")
    )
    ratio_columns = {"ratio": np.mean(mold_ratios), "worst_ratio": max(mold_ratios)}
    summary.append(
        {"layout": name, "error": np.mean(mold_errors), "worst": max(mold_errors)} | ratio_columns
    )
study.table("molds", rows)
study.table("summary", summary, show=True)
axes = (("mold", "mold"), ("error", "mean relative error"), "layout", ("linear", "linear"))
study.figure("errors", [Panel("The same number of sensors", rows, *axes, joined=False)])
