"""The finite element space of one group of ranks, with its sensors and its hot face."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.fem.mesh.cells import FACET_SHAPES, Cells, facet_dofs, lagrange
from moldfem.fem.mesh.summary import MeshSummary
from moldfem.fem.runtime.parallel import Comm
from moldfem.model.surface import Surface


@dataclass(frozen=True, eq=False)
class Probe:
    """The sparse matrix that evaluates a field at fixed points. Each rank holds its own columns."""

    comm: Comm
    local_size: int  # the number of unknowns on this rank
    dofs: Integers  # those of them that the values depend on
    matrix: Sparse  # (points, dofs)

    def read(self, fields: Floats) -> Floats:
        """Return the values at the points, on every rank. `fields` has this rank's rows."""
        values = np.ascontiguousarray(self.matrix @ fields[self.dofs])
        self.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def read_transpose(self, values: Floats) -> Floats:
        """Apply the exact transpose of `read`. This gives the load of point sources."""
        fields = np.zeros((self.local_size, *values.shape[1:]), order="F")  # PETSc's order
        fields[self.dofs] = self.matrix.T @ values
        return fields


@dataclass(frozen=True, eq=False)
class Space:
    """A Lagrange space on the partitioned mesh. Its lists follow the order of `Case.boundaries`."""

    comm: Comm
    V: Any  # the dolfinx.fem.FunctionSpace
    material: Integers  # the index of each local cell's material
    boundary_facets: list[Integers]  # (facets, 2): the local cell, and the facet's number in it
    boundary_dofs: list[Integers]  # local numbers, including ghosts
    sensors: Probe
    hot: Probe  # reads the hot nodes, which are the nodes of `surface`
    hot_dofs: Integers  # the global number of the unknown at each hot node
    surface: Surface  # the hot face

    @property
    def local_size(self) -> int:
        """The number of unknowns that this rank owns."""
        return int(self.V.dofmap.index_map.size_local)

    @property
    def unknowns(self) -> int:
        """The number of unknowns on all ranks of the group."""
        return int(self.V.dofmap.index_map.size_global)

    def max_norm(self, field: Floats) -> float:
        return self.comm.allreduce(float(np.abs(field).max(initial=0)), MPI.MAX)

    def error_norm(self, error: Floats) -> float:
        """Return the largest error at a sensor or, if greater, a tenth of the largest anywhere."""
        return float(max(np.abs(self.sensors.read(error)).max(), self.max_norm(error) / 10))


def _element(cell: str, degree: int, **options: Any) -> Any:
    return basix.ufl.element("Lagrange", cell, degree, basix.LagrangeVariant.equispaced, **options)


def _partitioned_mesh(comm: Comm, cells: Cells | None, summary: MeshSummary) -> Any:
    nodes_per_cell = lagrange(summary.shape, summary.order).dim
    nodes = np.empty((0, nodes_per_cell)) if cells is None else cells.nodes
    points = np.empty((0, 3)) if cells is None else cells.points
    domain = ufl.Mesh(_element(summary.shape, summary.order, shape=(3,)))
    return dolfinx.mesh.create_mesh(comm, np.ascontiguousarray(nodes, np.int64), domain, points)


def make_space(comm: Comm, cells: Cells | None, summary: MeshSummary, degree: int) -> Space:
    """Partition the mesh over a group, and return its space. Only rank 0 passes the `cells`."""
    mesh = _partitioned_mesh(comm, cells, summary)
    V = dolfinx.fem.functionspace(mesh, _element(summary.shape, degree))
    dofs, index_map = V.dofmap.list, V.dofmap.index_map
    original_cell = np.asarray(mesh.topology.original_cell_index)
    cell_count = mesh.topology.index_map(3).size_local
    local_cell = np.full(len(summary.material), -1, np.int32)  # -1 if another rank owns the cell
    local_cell[original_cell[:cell_count]] = np.arange(cell_count)
    on_facet = facet_dofs(summary.shape, degree)

    def global_dofs(cell: Integers, cell_dofs: Integers) -> Integers:
        """Return, on every rank, the global numbers of the dofs `cell_dofs[i]` of `cell[i]`."""
        is_local = local_cell[cell] >= 0
        numbers = np.zeros(cell_dofs.shape, np.int64)
        local = np.take_along_axis(dofs[local_cell[cell[is_local]]], cell_dofs[is_local], axis=1)
        numbers[is_local] = index_map.local_to_global(local.ravel()).reshape(local.shape)
        comm.Allreduce(MPI.IN_PLACE, numbers)
        return numbers

    def probe(columns: Integers, weights: Floats) -> Probe:
        """Return the probe whose value i is Σ_j weights[i, j] T[columns[i, j]]."""
        first, end = index_map.local_range
        i, j = np.nonzero((columns >= first) & (columns < end))
        used, column = np.unique(columns[i, j] - first, return_inverse=True)
        matrix = sparse.csr_array((weights[i, j], (i, column)), (len(columns), len(used)))
        return Probe(comm, end - first, used, matrix)

    def local_facets(facets: Integers) -> Integers:
        cell, side = np.divmod(facets, len(on_facet))
        return np.column_stack([local_cell[cell], side])[local_cell[cell] >= 0].astype(np.int32)

    boundary_facets = [local_facets(facets) for facets in summary.boundaries]

    # Number the hot nodes in the order in which they first occur in the unpartitioned facets.
    # That order does not depend on the number of ranks.
    cell, side = np.divmod(summary.boundaries[0], len(on_facet))
    facet_unknowns = global_dofs(cell, on_facet[side])
    unknown, first, node = np.unique(facet_unknowns, return_index=True, return_inverse=True)
    order = np.argsort(first)
    facets = np.argsort(order)[node].reshape(facet_unknowns.shape)
    nodes = summary.hot_positions.reshape(-1, 3)[first[order]]

    # The shape functions of each sensor's cell, at the sensor: (sensors, dofs of a cell).
    shapes = lagrange(summary.shape, degree).tabulate(0, summary.sensor_references)[0, :, :, 0]
    return Space(
        comm=comm,
        V=V,
        material=summary.material[original_cell],
        boundary_facets=boundary_facets,
        boundary_dofs=[
            np.unique(dofs[pairs[:, :1], on_facet[pairs[:, 1]]]) for pairs in boundary_facets
        ],
        sensors=probe(global_dofs(summary.sensor_cells, np.indices(shapes.shape)[1]), shapes),
        hot=probe(unknown[order, None], np.ones((len(order), 1))),
        hot_dofs=unknown[order],
        surface=Surface(nodes, facets, FACET_SHAPES[summary.shape], degree),
    )
