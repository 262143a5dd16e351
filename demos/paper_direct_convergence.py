"""How does the L² error of the direct problem fall with the cell size?

The problem is the paper's analytical benchmark:

    -k ΔT = 0 in the unit cube, with T = 5x² + 10xy + 15y - 5z² + 15.

Elements of degree 1 converge at order 2, as the paper's finite volumes do. Elements of degree 2
represent this T exactly. The L² integral is computed as a mean over sensors that fill the cube
evenly, at the points of a Halton sequence.

The script writes convergence.csv and convergence.png.
"""

import numpy as np
from scipy.stats import qmc

import moldfem

from figures import Panel
from study import Study
from truth.cube import cube_temperature

study = Study(__doc__)
points = qmc.Halton(3, seed=0).random(1000 if study.quick else 8000)
exact, rows = cube_temperature(*points.T), []
for degree, sizes in ((1, (5, 10, 20) if study.quick else (5, 10, 20, 30, 40)), (2, (2, 5, 10))):
    for n in sizes:
        mesh = {"degree": degree, "parameters": {"n": n}}
        case = study.case("analytical", sensors=points, mesh=mesh)
        T = moldfem.simulate(case, "-3 * (10*x + 15)").readings[0]
        error, norm = (np.sqrt(np.mean(values**2)) for values in (T - exact, exact))
        rows.append(
            {"degree": degree, "cell_size": 1 / n, "absolute": error, "relative": error / norm}
        )

study.table("convergence", rows)
x_axis = ("cell_size", "cell size (m)")
degree_1 = [row for row in rows if row["degree"] == 1]
study.figure(
    "convergence",
    [
        Panel("Absolute error", degree_1, x_axis, ("absolute", "L² error (K m^1.5)"), "degree"),
        Panel("Relative error", rows, x_axis, ("relative", "relative L² error"), "degree"),
    ],
)
