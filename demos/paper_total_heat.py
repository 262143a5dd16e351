"""Does a measurement of the total heat Ĝ improve the estimate?

The measurement enters the cost function with a weight p_g:

    J₂ = J₁ + ½ p_g (∫ q ds - Ĝ)²

The study varies p_g, and computes the error of the flux and of its total. The readings and Ĝ are
exact.

The script writes total_heat.csv and total_heat.png.
"""

from typing import Any

import numpy as np

from figures import MAX, RMS, Panel
from study import Study, node_areas, where

study = Study(__doc__)
rows = []
for name, tolerance, exponents in (
    ("analytical", 1e-4, range(-8, 5)),
    ("industrial", 100, range(-14, 1)),
):
    benchmark = study.benchmark(name)
    areas = node_areas(benchmark.matrices)
    total = float(areas @ benchmark.truth)
    methods: dict[str, dict[str, Any]] = {
        "CGM": {"method": "cgm", "tolerance": tolerance},
        "RBF, LU": {"method": "rbf", "solver": "lu"},
        "RBF, rank 15": {"method": "rbf", "rank": 15},
    }
    for label, settings in methods.items():
        for weight in 10.0 ** np.array(exponents[::4] if study.quick else exponents):
            flux = benchmark.estimates(
                benchmark.readings, total, total_heat_weight=weight, **settings
            )
            total_error = max(abs(flux[0] @ areas / total - 1), 1e-16)
            rows.append(
                {
                    "benchmark": name,
                    "method": label,
                    "weight": weight,
                    "total": total_error,
                    **benchmark.error_columns(flux),
                }
            )

study.table("total_heat", rows)
columns = (RMS, MAX, ("total", "relative error of the total heat"))
panels = [
    Panel(name.capitalize(), where(rows, benchmark=name), ("weight", "p_g (K²/W²)"), y, "method")
    for name in ("analytical", "industrial")
    for y in columns
]
study.figure("total_heat", panels, columns=3)
