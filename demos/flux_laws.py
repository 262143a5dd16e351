"""How accurate is the default estimate on random slab molds and flux laws?

Each mold has eight or three rows of sensors. The readings come from the exact series solution, with
0.5 K of noise. The error is ‖q - q_true‖ / ‖q_true‖ below the steel level. The study also tests the
stated uncertainty: `in_band` is the fraction of the face where the 95 % credible interval contains
the true flux, and `peak_miss` is the error of the peak flux in standard deviations. The
unusual laws are steep, or have a spike at the meniscus, or a second hump further down.

The script prints summary.csv. It also writes laws.csv, with a row for each law, and laws.png.
"""

import dataclasses
from typing import Any

import numpy as np

import moldfem

from figures import Panel
from study import Study, node_areas, where
from truth.laws import Law, random_law, unusual_law
from truth.sequences import Rng
from truth.slabs import SlabMold, random_mold, score

PEAK_SCORES = ("peak_error", "peak_std", "peak_miss")


def mean_scores(rng: Rng, mold: SlabMold, model: moldfem.Model, law: Law) -> dict[str, float]:
    """Return the error measures for one flux law, averaged over five noisy frames."""
    flux, estimator, matrices = (
        law.flux(mold.level),
        moldfem.Estimator(model),
        moldfem.Matrices(model),
    )
    nodes = matrices.nodes
    truth, results = flux(nodes[:, 0], nodes[:, 2]), []
    near_level = np.meshgrid(np.unique(nodes[:, 0]), mold.level - np.linspace(0, 0.3, 1201))
    peak = flux(*near_level).max()
    for readings in rng.normal(mold.readings(flux), 0.5, (5, len(mold.positions))):
        frame = estimator.estimate(readings)
        face, peak_error = frame.hot_face(), abs(frame.peak_flux - peak)
        accuracy = score(face, node_areas(matrices), truth, mold.level)
        peaks = peak_error / peak, frame.peak_flux_std / peak, peak_error / frame.peak_flux_std
        results.append(accuracy._asdict() | dict(zip(PEAK_SCORES, peaks)))
    return {name: float(np.mean([row[name] for row in results])) for name in results[0]}


study, rng = Study(__doc__), np.random.default_rng(2026)
FAMILIES = {"": (random_law, rng), ", unusual laws": (unusual_law, np.random.default_rng(2090))}
rows: list[dict[str, Any]] = []
for sensor_rows, standard in ((8, SlabMold()), (3, SlabMold(rows=(0.08, 0.215, 0.35)))):
    molds = [standard] + [random_mold(rng, sensor_rows) for _ in range(0 if study.quick else 14)]
    for number, mold in enumerate(molds):
        model = study.slab(dataclasses.replace(mold, cells=(12, 45)))
        for family, (draw, stream) in FAMILIES.items():
            for law in [draw(stream) for _ in range(3 if study.quick else 8)]:
                layout = f"{sensor_rows} rows{family}"
                labels = {"layout": layout, "mold": number, "first_row": mold.rows[0]}
                rows.append(
                    labels | {"peak_depth": law.peak_depth} | mean_scores(stream, mold, model, law)
                )

summary = []
for layout in dict.fromkeys(row["layout"] for row in rows):
    column = {name: np.array([r[name] for r in where(rows, layout=layout)]) for name in rows[0]}
    within_bound = {
        "in_band": column["in_band"] >= 0.85,
        "top_in_band": column["top_in_band"] >= 0.8,
        "peak_miss": column["peak_miss"] <= 2.5,
    }
    for name in ("error", "deviation", "in_band", "top_in_band", *PEAK_SCORES):
        worst = column[name].min() if "band" in name else column[name].max()
        share_column = (
            {"share_of_laws_within_bound": within_bound[name].mean()}
            if name in within_bound
            else {}
        )
        summary.append(
            {
                "layout": layout,
                "what": name,
                "mean": column[name].mean(),
                "worst": worst,
                **share_column,
            }
        )
study.table("laws", rows)
study.table("summary", summary, show=True)
error = ("error", "relative error")
panels = [
    Panel("Stated and actual error", rows, error, ("deviation", "stated deviation"), "layout"),
    Panel(
        "Coverage of the 95 % interval",
        rows,
        error,
        ("in_band", "fraction of the face"),
        "layout",
        ("log", "linear"),
    ),
]
study.figure("laws", [dataclasses.replace(panel, joined=False) for panel in panels])
