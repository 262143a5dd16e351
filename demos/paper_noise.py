"""How does the error of the flux grow with the noise in the readings?

The study runs the conjugate gradient method (CGM) and the radial basis function method on both of
the paper's benchmarks. The latter is solved by LU factorization and by the truncated SVD (TSVD).
CGM stops by the discrepancy principle.

The script writes noise.csv, noise.png, and maps of one sample for each benchmark. In noise.png,
each point is the mean of 200 samples, and its bar contains 90 % of them.
"""

from typing import Any

from figures import MAX, RMS, Panel
from study import Study, where

study = Study(__doc__)
count, rows = 20 if study.quick else 200, []
for name, noise_levels, ranks in (
    ("analytical", (0.005, 0.01, 0.02, 0.04, 0.08, 0.16), (3, 6, 10)),
    ("industrial", (0.05, 0.1, 0.2, 0.5, 1.0, 2.0), (5, 7)),
):
    benchmark = study.benchmark(name)
    methods: dict[str, dict[str, Any]] = {
        "CGM": {"method": "cgm"},
        "LU": {"method": "rbf", "solver": "lu"},
    }
    methods |= {f"TSVD, rank {rank}": {"method": "rbf", "rank": rank} for rank in ranks}
    examples: dict[str, Any] = {}
    for noise in noise_levels[1::3] if study.quick else noise_levels:
        for label, settings in methods.items():
            fluxes = benchmark.estimates(benchmark.samples(noise, count), noise=noise, **settings)
            rows.append(
                {
                    "benchmark": name,
                    "method": label,
                    "noise": noise,
                    **benchmark.error_columns(fluxes),
                }
            )
            if noise == noise_levels[4] and len(examples) < 3:
                examples[f"{label}, noise {noise} K"] = fluxes[0]
    study.maps(f"one_sample_{name}", benchmark.matrices, benchmark.truth, examples)

study.table("noise", rows)
x_axis = ("noise", "noise, standard deviation (K)")
panels = [
    Panel(name.capitalize(), where(rows, benchmark=name), x_axis, y, "method")
    for y in (RMS, MAX)
    for name in ("analytical", "industrial")
]
study.figure("noise", panels, columns=2)
