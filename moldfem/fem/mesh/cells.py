"""The unpartitioned mesh as plain arrays: its cells, their geometry and their facets."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401

import basix
import numpy as np
from dolfinx.io.gmsh import cell_perm_array
from dolfinx.mesh import to_type

from moldfem.arrays import Floats, Integers, group_rows
from moldfem.model.surface import Surface, lattice

# The shape and the geometric order of each supported cell type, by gmsh's name for it.
_CELL_TYPES = {
    "Tetrahedron 4": ("tetrahedron", 1),
    "Tetrahedron 10": ("tetrahedron", 2),
    "Hexahedron 8": ("hexahedron", 1),
    "Hexahedron 20": ("hexahedron", 2),
    "Hexahedron 27": ("hexahedron", 2),
}
FACET_SHAPES = {"tetrahedron": "triangle", "hexahedron": "quadrilateral"}


@cache
def lagrange(shape: str, degree: int) -> Any:
    """Return Basix's Lagrange element. Equispaced nodes let `Surface` work without Basix."""
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[shape], degree, basix.LagrangeVariant.equispaced
    )


def facet_lattices(shape: str, degree: int) -> Floats:
    """Return the reference coordinates of the nodes on each facet of a cell: (facets, nodes, 3)."""
    cell = basix.CellType[shape]
    corners = basix.geometry(cell)[np.array(basix.topology(cell)[2])]
    steps = lattice(FACET_SHAPES[shape], degree) / degree
    return corners[:, :1] + steps @ (corners[:, 1:3] - corners[:, :1])


def facet_dofs(shape: str, degree: int) -> Integers:
    """Return the numbers, within a cell, of the nodes on each of its facets: (facets, nodes)."""
    offsets = facet_lattices(shape, degree)[:, :, None] - lagrange(shape, degree).points
    return np.abs(offsets).sum(axis=3).argmin(axis=2)


def facet_ids(rows: Integers) -> Integers:
    """Return a number for each row of corners. Rows with the same corners get the same number."""
    rows = np.sort(rows, axis=1).astype(np.int64)
    base = rows.max(initial=0) + 1
    ids = rows[:, 0]
    for column in rows.T[1:]:  # pack each row into one integer, which sorts much faster
        if (int(ids.max(initial=0)) + 1) * int(base) >= 2**63:
            ids = np.unique(ids, return_inverse=True)[1]
        ids = ids * base + column
    return np.unique(ids, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one shape and geometric order.

    A facet's index is its cell's index times `sides`, plus its number within the cell. So a facet
    between two cells has two indices.
    """

    points: Floats  # m
    nodes: Integers  # (cells, nodes per cell), in Basix's order
    shape: str
    order: int

    @property
    def sides(self) -> int:
        return 4 if self.shape == "tetrahedron" else 6

    def tabulate(self, reference: Floats) -> Floats:
        """Return the geometry's shape functions and their three derivatives: (4, points, nodes)."""
        return lagrange(self.shape, self.order).tabulate(1, np.ascontiguousarray(reference))[..., 0]

    def centroid(self, cell: int | np.intp) -> Floats:
        return self.points[self.nodes[cell]].mean(axis=0)

    def facet_corners(self) -> Integers:
        """Return the corner nodes of every facet: (facets, 3 or 4)."""
        corners = np.array(basix.topology(basix.CellType[self.shape])[2])
        return self.nodes[:, corners].reshape(-1, corners.shape[1])

    def facet_positions(self, facets: Integers, degree: int) -> Floats:
        """Return the positions of the facets' Lagrange nodes of a degree: (facets, nodes, 3)."""
        lattices = facet_lattices(self.shape, degree)
        shapes = self.tabulate(lattices.reshape(-1, 3))[0].reshape(*lattices.shape[:2], -1)
        cell, side = np.divmod(facets, self.sides)
        positions = np.empty((len(facets), lattices.shape[1], 3))
        for local in range(self.sides):
            positions[side == local] = shapes[local] @ self.points[self.nodes[cell[side == local]]]
        return positions

    def surface(self, facets: Integers) -> Surface:
        """Return the facets as a `Surface` of their exact shape. Each has separate nodes."""
        positions = self.facet_positions(facets, self.order)
        numbers = np.arange(positions.size // 3).reshape(positions.shape[:2])
        return Surface(positions.reshape(-1, 3), numbers, FACET_SHAPES[self.shape], self.order)

    @cached_property
    def jacobians(self) -> tuple[Floats, Floats]:
        """The cells' signed volumes, and their Jacobian determinants (cells, Gauss points)."""
        affine = self.shape == "tetrahedron" and self.order == 1
        reference, weights = basix.make_quadrature(basix.CellType[self.shape], 1 if affine else 3)
        derivatives = self.tabulate(reference)[1:]
        determinants = np.empty((len(self.nodes), len(weights)))
        for start in range(0, len(self.nodes), 50_000):  # in blocks, to limit the memory
            a, b, c = derivatives[:, None] @ self.points[self.nodes[start : start + 50_000]]
            determinants[start : start + 50_000] = (a * np.cross(b, c)).sum(axis=2)
        return determinants @ weights, determinants


def _complete_hexahedra(points: Floats, nodes: Integers) -> tuple[Floats, Integers]:
    """Return the points and nodes of 27-node hexahedra with the shape of the 20-node ones.

    The nodes are in gmsh's order. The serendipity shape functions place the new ones.
    """
    faces = [(0, 1, 2, 3), (0, 1, 5, 4), (0, 3, 7, 4), (1, 2, 6, 5), (2, 3, 7, 6), (4, 5, 6, 7)]
    midsides = [  # of each face
        (8, 11, 13, 9), (8, 12, 16, 10), (9, 15, 17, 10),
        (11, 14, 18, 12), (13, 15, 19, 14), (16, 18, 19, 17),
    ]  # fmt: skip
    corners = nodes[:, faces].reshape(-1, 4)
    face_centres = (
        points[nodes[:, midsides].reshape(-1, 4)].sum(axis=1) / 2 - points[corners].sum(axis=1) / 4
    )
    centres = (points[nodes[:, 8:]].sum(axis=1) - points[nodes[:, :8]].sum(axis=1)) / 4
    first, face = group_rows(np.sort(corners, axis=1))
    centre = len(first) + np.arange(len(nodes))
    added = len(points) + np.column_stack([face.reshape(-1, 6), centre])
    return np.vstack([points, face_centres[first], centres]), np.hstack([nodes, added])


def cells_from_gmsh(points: Floats, nodes: Integers, kind: str) -> Cells:
    """Return the cells for nodes in gmsh's order. `kind` is gmsh's name of the cell type."""
    shape, order = _CELL_TYPES[kind]
    if kind == "Hexahedron 20":
        points, nodes = _complete_hexahedra(points, nodes)
    return Cells(points, nodes[:, cell_perm_array(to_type(shape), nodes.shape[1])], shape, order)
