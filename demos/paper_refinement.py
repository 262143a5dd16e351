"""Do the paper's two methods improve with a finer mesh, or with more sensors?

The study runs the conjugate gradient method (CGM) and the radial basis function method (RBF) on the
analytical benchmark. The mesh is refined at degree 1, because degree 2 is already exact. The "best
approximation" is the L² projection of the true flux on the basis, so no weights can do better.

The script writes refinement.csv and refinement.png.
"""

from typing import Any

import numpy as np

from figures import MAX, RMS, Panel
from study import Benchmark, Study, where


def compare(benchmark: Benchmark) -> list[dict[str, Any]]:
    """Return a row of errors for each method, and one for the best approximation."""
    basis = benchmark.matrices.basis(0.7)
    mass_factor = np.linalg.cholesky(benchmark.matrices.mass.toarray()).T
    best = np.linalg.lstsq(mass_factor @ basis, mass_factor @ benchmark.truth)[0]
    fluxes = {
        "CGM": benchmark.estimates(benchmark.readings, method="cgm", tolerance=1e-4),
        "RBF, LU": benchmark.estimates(benchmark.readings, method="rbf", solver="lu"),
        "RBF, SVD at full rank": benchmark.estimates(benchmark.readings, method="rbf", rank="full"),
        "best approximation": basis @ best,
    }
    return [{"method": method, **benchmark.error_columns(flux)} for method, flux in fluxes.items()]


study = Study(__doc__)
rows = []
for n in (5, 10) if study.quick else (5, 10, 20, 30, 40):
    cube = study.benchmark("analytical", mesh={"degree": 1, "parameters": {"n": n}})
    rows += [{"refined": "mesh", "count": n**3, **row} for row in compare(cube)]
for side in (2, 4) if study.quick else range(2, 11):
    grid = np.arange(1, side + 1) / (side + 1)
    cube = study.benchmark(
        "analytical", sensors=np.array([(x, 0.2, z) for x in grid for z in grid])
    )
    rows += [{"refined": "sensors", "count": side**2, **row} for row in compare(cube)]

study.table("refinement", rows)
parts = (("mesh", "cells of degree 1"), ("sensors", "sensors"))
panels = [
    Panel(f"Refining the {part}", where(rows, refined=part), ("count", label), y, "method")
    for y in (RMS, MAX)
    for part, label in parts
]
study.figure("refinement", panels, columns=2)
