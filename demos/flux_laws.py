"""The default estimate on flux laws and slab molds that are drawn at random. Noise 0.5 K.

Readings come from the exact series. Errors are ‖q - q_true‖ / ‖q_true‖ below the level.
"""

import dataclasses
from typing import Any

import numpy as np

import moldfem

from figures import Panel
from study import Study, areas, where
from truth.laws import Law, random_law
from truth.slabs import SlabMold, random_mold, score


def judged(mold: SlabMold, model: moldfem.Model, law: Law) -> dict[str, float]:
    """The means over some noisy frames."""
    flux, estimator, plate = law.flux(mold.level), moldfem.Estimator(model), moldfem.Matrices(model)
    nodes = plate.nodes
    truth, results = flux(nodes[:, 0], nodes[:, 2]), []
    top = np.meshgrid(np.unique(nodes[:, 0]), mold.level - np.linspace(0, 0.06, 241))
    peak = flux(*top).max()
    for readings in rng.normal(mold.readings(flux), 0.5, (5, len(mold.positions))):
        frame = estimator.estimate(readings)
        face, miss = frame.hot_face(), frame.peak_flux - peak
        found = score(face, areas(plate), truth, mold.level)
        peaks = {"peak_error": abs(miss) / peak, "peak_miss": abs(miss) / frame.peak_flux_std}
        results.append(found._asdict() | peaks)
    return {name: float(np.mean([own[name] for own in results])) for name in results[0]}


study, rng = Study(__doc__), np.random.default_rng(2026)
rows: list[dict[str, Any]] = []
for count, plain in ((8, SlabMold()), (3, SlabMold(rows=(0.08, 0.215, 0.35)))):
    molds = [plain] + [random_mold(rng, count) for _ in range(0 if study.quick else 14)]
    for number, mold in enumerate(molds):
        model = study.slab(dataclasses.replace(mold, cells=(12, 45)))
        for law in [random_law(rng) for _ in range(3 if study.quick else 8)]:
            case = {"layout": f"{count} rows", "mold": number, "first_row": mold.rows[0]}
            rows.append(case | {"peak_depth": law.peak_depth} | judged(mold, model, law))

summary = []
for layout in ("8 rows", "3 rows"):
    column = {name: np.array([r[name] for r in where(rows, layout=layout)]) for name in rows[0]}
    targets = {
        "in_band": column["in_band"] >= 0.85,
        "top_in_band": column["top_in_band"] >= 0.8,
        "peak_miss": column["peak_miss"] <= 2,
    }
    for name in ("error", "deviation", "in_band", "top_in_band", "peak_error", "peak_miss"):
        worst = column[name].min() if "band" in name else column[name].max()
        met = {"share_of_laws_within_bound": targets[name].mean()} if name in targets else {}
        summary.append(
            {"layout": layout, "what": name, "mean": column[name].mean(), "worst": worst, **met}
        )
study.table("laws", rows)
study.table("summary", summary, show=True)
error = ("error", "relative error")
panels = [
    Panel("Stated and actual", rows, error, ("deviation", "stated deviation"), "layout"),
    Panel("The band", rows, error, ("in_band", "share of the face"), "layout", ("log", "linear")),
]
study.figure("laws", [dataclasses.replace(panel, joined=False) for panel in panels])
