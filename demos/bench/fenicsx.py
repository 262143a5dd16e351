"""Solves the industrial plate in plain FEniCSx, as a reference for the time of `moldfem build`.

    python fenicsx.py bare|plain OUT.npy

bare   Assembles, factorizes, and solves 200 right-hand sides as one block. This is a lower bound.
plain  Solves one LinearProblem for each of the 100 basis functions, and one for the true flux.

Both variants save the readings for the true flux, so that their accuracy can be reported.
"""

import sys

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, geometry, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc

box = mesh.create_box(
    MPI.COMM_SELF, [[0, 0, 0], [2, 0.1, 1.2]], [40, 2, 24], mesh.CellType.hexahedron
)
space = fem.functionspace(box, ("Lagrange", 2))
faces = [
    mesh.locate_entities_boundary(box, 2, lambda x, y=y: np.isclose(x[1], y)) for y in (0, 0.1)
]
facets, tags = np.concatenate(faces), np.repeat(np.int32([1, 2]), list(map(len, faces)))  # type: ignore[arg-type]
ds = ufl.Measure(
    "ds", box, subdomain_data=mesh.meshtags(box, 2, np.sort(facets), tags[facets.argsort()])
)
T, v, q, z = (
    ufl.TrialFunction(space),
    ufl.TestFunction(space),
    fem.Function(space),
    ufl.SpatialCoordinate(box)[2],
)
a = 300 * ufl.inner(ufl.grad(T), ufl.grad(v)) * ufl.dx + 5.66e4 * T * v * ds(2)
load = q * v * ds(1) + 5.66e4 * (303 + 8 * (1.2 - z)) * v * ds(2)
sensors = np.array([(2 * i / 11, 0.02, 1.2 * j / 11) for i in range(1, 11) for j in range(1, 11)])
options = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
field = fem.Function(space)

if sys.argv[1] == "plain":
    problem = petsc.LinearProblem(
        a, load, u=field, petsc_options=options, petsc_options_prefix="plain_"
    )
    for x0, _, z0 in sensors:
        q.interpolate(lambda x, x0=x0, z0=z0: np.exp(-0.09 * ((x[0] - x0) ** 2 + (x[2] - z0) ** 2)))
        problem.solve()
q.interpolate(lambda x: 1e5 * (5 + 2 * x[2] - 2 * (x[0] - 1) ** 2))
if sys.argv[1] == "plain":
    problem.solve()
else:
    matrix = petsc.assemble_matrix(fem.form(a))
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(matrix)
    for key, value in {**options, "mat_mumps_icntl_7": "2", "mat_mumps_icntl_27": "64"}.items():
        PETSc.Options().setValue(key, value)
    ksp.setFromOptions()
    columns = np.tile(fem.assemble_vector(fem.form(load)).array, (200, 1)).T
    loads = PETSc.Mat().createDense(columns.shape, array=columns, comm=MPI.COMM_SELF)
    solutions = loads.duplicate()
    ksp.matSolve(loads, solutions)
    field.x.array[:] = solutions.getDenseArray()[:, -1]

candidates = geometry.compute_collisions_points(geometry.bb_tree(box, 3), sensors)
cells = geometry.compute_colliding_cells(box, candidates, sensors)
np.save(sys.argv[2], field.eval(sensors, cells.array[cells.offsets[:-1]]).ravel())
