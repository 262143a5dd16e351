"""The direct problem on the analytical benchmark: the L² error against the cell size.

    -k ΔT = 0 in the unit cube, with T = 5x² + 10xy + 15y - 5z² + 15.

Degree 1 converges at order 2, as the paper's finite volumes do. Degree 2 holds this T exactly.
"""

from mpi4py import MPI

import ufl

from moldfem.benchmarks.cube import cube_flux, cube_temperature
from moldfem.fem.job import start_job

from study import Panel, Study

study = Study(__doc__)
rows = []
for degree, sizes in ((1, (5, 10, 20) if study.quick else (5, 10, 20, 30, 40)), (2, (2, 5, 10))):
    for n in sizes:
        with start_job(
            study.case("analytical", degree=degree, mesh_parameters={"n": n}), MPI.COMM_WORLD
        ) as job:
            mold = job.mold
            x, _, z = mold.space.surface.nodes.T
            T = mold.function(mold.direct(cube_flux(x, z)))
            exact = cube_temperature(*ufl.SpatialCoordinate(T.function_space.mesh))
            error, norm = (
                mold.integrate(f**2 * mold.dx(degree=4)) ** 0.5 for f in (T - exact, exact)
            )
        rows.append(
            {"degree": degree, "cell_size": 1 / n, "absolute": error, "relative": error / norm}
        )

study.table("convergence", rows)
size = ("cell_size", "cell size (m)")
linear = [row for row in rows if row["degree"] == 1]
study.figure(
    "convergence",
    [
        Panel("Absolute error", linear, size, ("absolute", "L² error (K m^1.5)"), "degree"),
        Panel("Relative error", rows, size, ("relative", "relative L² error"), "degree"),
    ],
)
