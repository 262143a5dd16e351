"""How does the shape parameter η of the radial basis functions affect the estimate?

For each η, the study computes the singular values and the condition number of ΘᵀΘ, and the error of
the flux. One build serves every η, because Θ = SΦ. The readings have no noise.

The script writes errors.csv, singular_values.csv, shape_parameter.png, and a map of the flux at the
paper's best η for each benchmark.
"""

import numpy as np

from figures import MAX, RMS, Panel
from study import Study, where

study = Study(__doc__)
etas = (
    (0.1, 0.7, 2.0) if study.quick else (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 2.0, 5.0, 10.0)
)
rows, spectra = [], []
for name, papers_best in (("analytical", 0.1), ("industrial", 0.3)):
    benchmark = study.benchmark(name)
    for eta in etas:
        singular_values = np.linalg.svd(benchmark.matrices.theta(eta), compute_uv=False) ** 2
        if eta in (0.03, 0.1, 0.3, 1.0, 2.0, 10.0):
            spectra += [
                {"benchmark": name, "eta": eta, "index": i, "value": v / singular_values[0]}
                for i, v in enumerate(singular_values, 1)
            ]
        for solver, label in (("lu", "LU"), ("tsvd", "SVD at full rank")):
            flux = benchmark.estimates(
                benchmark.readings, method="rbf", eta=eta, solver=solver, rank="full"
            )
            rows.append(
                {
                    "benchmark": name,
                    "eta": eta,
                    "solver": label,
                    "condition": singular_values[0] / singular_values[-1],
                    **benchmark.error_columns(flux),
                }
            )
    flux = benchmark.estimates(benchmark.readings, method="rbf", eta=papers_best, solver="lu")[0]
    study.maps(
        f"flux_{name}", benchmark.matrices, benchmark.truth, {f"LU, η = {papers_best}": flux}
    )

study.table("errors", rows)
study.table("singular_values", spectra)
eta_axis, panels = ("eta", "η (1/m)"), []
for name in ("analytical", "industrial"):
    selected = where(rows, benchmark=name)
    panels += [
        Panel(
            f"Singular values of ΘᵀΘ, {name}",
            where(spectra, benchmark=name),
            ("index", "index"),
            ("value", "relative to the largest"),
            "eta",
            ("linear", "log"),
        ),
        Panel(
            "Condition number",
            where(selected, solver="LU"),
            eta_axis,
            ("condition", "of ΘᵀΘ"),
            "benchmark",
        ),
        Panel("Mean error", selected, eta_axis, RMS, "solver"),
        Panel("Largest error", selected, eta_axis, MAX, "solver"),
    ]
study.figure("shape_parameter", panels, columns=4)
