"""How much does `moldfem calibrate` help on a mold with systematic errors?

Each random slab mold differs from its case in the heat transfer coefficient h, the sensors' gains
and offsets, and the flow meter. Three models are compared: the nominal one, one with an
[uncertainty] table, and that one after calibration on half an hour of the mold's log. They are
tested on other fluxes than those in the log, with no measured total heat. The error is
‖q - q_true‖ / ‖q_true‖ below the steel level.

The script prints summary.csv. It also writes fluxes.csv, with a row for each estimate, and
errors.png.
"""

import dataclasses
import warnings
from functools import partial
from typing import Any

import numpy as np

import moldfem

from figures import Panel
from input_files import write_log
from study import Study, node_areas, on_root, where
from truth.laws import random_law
from truth.slabs import SlabMold, random_mold, score
from truth.systematic_errors import UNCERTAINTY, ImperfectMold, random_imperfect_mold

# The nominal model states no uncertainty, so these warnings are expected.
warnings.filterwarnings("ignore", "the estimate misses|frames are marked")


def calibrated(mold: ImperfectMold, model: moldfem.Model, seed: int) -> moldfem.Model:
    """Return the model after calibration on a simulated log of the mold."""
    log = write_log(study.folder / "log.csv", mold.log(np.random.default_rng(seed)))
    return moldfem.calibrate(model, log)


def score_models(mold: ImperfectMold, models: dict[str, moldfem.Model]) -> list[dict[str, Any]]:
    """Return a table row for each model under each of several random flux laws."""
    results = []
    for _ in range(2 if study.quick else 5):
        flux = random_law(rng).flux(mold.nominal.level)
        *readings, inlet, outlet, _ = mold.state(flux)
        for name, model in models.items():
            frame = moldfem.Estimator(model).estimate(
                rng.normal(readings, mold.noise), water_in=inlet, water_out=outlet
            )
            matrices = moldfem.Matrices(model)
            accuracy = score(
                frame.hot_face(),
                node_areas(matrices),
                flux(*matrices.nodes.T[::2]),
                mold.nominal.level,
            )
            results.append({"model": name, "h": mold.coefficient} | accuracy._asdict())
    return results


study, rng = Study(__doc__), np.random.default_rng(2028)
rows = []
for sensor_rows, standard in ((8, SlabMold()), (3, SlabMold(rows=(0.08, 0.215, 0.35)))):
    for number in range(4 if study.quick else 16):
        nominal = dataclasses.replace(
            random_mold(rng, sensor_rows) if number else standard, cells=(12, 45)
        )
        mold, uncertain_model = (
            random_imperfect_mold(rng, nominal),
            study.slab(nominal, extra_toml=UNCERTAINTY),
        )
        models = {"nominal": study.slab(nominal), "with [uncertainty]": uncertain_model}
        models["calibrated"] = on_root(partial(calibrated, mold, uncertain_model, number))
        rows += [
            {"layout": f"{sensor_rows} rows", "mold": number} | row
            for row in score_models(mold, models)
        ]

summary = []
for layout in ("8 rows", "3 rows"):
    for name in models:
        selected = where(rows, layout=layout, model=name)
        error, deviation, coverage = (
            [r[key] for r in selected] for key in ("error", "deviation", "in_band")
        )
        errors = {"error": np.mean(error), "worst": max(error), "deviation": np.mean(deviation)}
        coverages = {"in_band": np.mean(coverage), "worst_in_band": min(coverage)}
        summary.append({"layout": layout, "model": name} | errors | coverages)
study.table("fluxes", rows)
study.table("summary", summary, show=True)
axes = (("h", "true h / nominal h"), ("error", "relative error"), "model")
panels = [
    Panel(layout, where(rows, layout=layout), *axes, ("linear", "linear"), joined=False)
    for layout in ("8 rows", "3 rows")
]
study.figure("errors", panels)
