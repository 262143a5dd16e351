"""Splits prisms, pyramids and mixed cells into tetrahedra.

Each quadrilateral face is cut along the diagonal through its lowest-numbered corner, so the two
cells that share it cut it in the same way. A cell's tetrahedra then join its lowest-numbered corner
to the triangles of all faces that do not contain that corner.
"""

from dataclasses import replace

import numpy as np

from moldfem.arrays import Floats, Integers, group_rows
from moldfem.fem.mesh.formats.cell_shapes import SHAPES, Shape, corners_and_edges
from moldfem.fem.mesh.formats.mesh_data import Block, MeshFile


def _triangles(faces: Integers) -> Integers:
    """Split faces (n, 3) or (n, 4) into triangles (n, 1, 3) or (n, 2, 3)."""
    if faces.shape[1] == 3:
        return faces[:, None]
    rotated = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return rotated[:, [[0, 1, 2], [0, 2, 3]]]


def _tetrahedra(nodes: Integers, shape: Shape) -> Integers:
    """Return the corners (n, 4) of the tetrahedra that fill the cells."""
    apex, tetrahedra = nodes[:, : shape.corners].min(axis=1), []
    for face in (nodes[:, corners] for corners in shape.faces):
        opposite = (face != apex[:, None]).all(axis=1)
        tetrahedra += [
            np.column_stack([apex[opposite], base])
            for base in _triangles(face[opposite]).swapaxes(0, 1)
        ]
    return np.vstack(tetrahedra)


def _midpoints(points: Floats, nodes: Integers, shape: Shape) -> list[tuple[Integers, Floats]]:
    """Return each edge and diagonal of second-order cells, with its midpoint in the curved cell.

    An entry has the two end nodes (cells, 2) and the midpoint's coordinates (cells, 3). The centres
    of faces and hexahedra come from the serendipity shape functions.
    """
    x = points[corners_and_edges(points, nodes, shape)]
    midpoints = [(nodes[:, edge], x[:, shape.corners + n]) for n, edge in enumerate(shape.edges)]
    for quad in (face for face in shape.faces if len(face) == 4):
        midsides = [
            shape.corners + n for n, edge in enumerate(shape.edges) if set(edge) < set(quad)
        ]
        centre = x[:, midsides].sum(axis=1) / 2 - x[:, quad].sum(axis=1) / 4
        midpoints += [(nodes[:, quad[::2]], centre), (nodes[:, quad[1::2]], centre)]
    if shape.corners == 8:
        centre = (x[:, 8:].sum(axis=1) - x[:, :8].sum(axis=1)) / 4
        midpoints += [(nodes[:, pair], centre) for pair in ([0, 6], [1, 7], [2, 4], [3, 5])]
    return midpoints


def as_tetrahedra(mesh: MeshFile) -> MeshFile:
    """Return the mesh with tetrahedra only. Its cells must be all of order 1, or all of order 2."""
    solids = [(block, SHAPES[block.kind.split()[0]]) for block in mesh.blocks if block.dim == 3]
    cells, points = [_tetrahedra(block.nodes, shape) for block, shape in solids], mesh.points
    if solids[0][0].nodes.shape[1] > solids[0][1].corners:  # order 2: add a node on each edge
        candidates = [
            entry for block, shape in solids for entry in _midpoints(points, block.nodes, shape)
        ]
        edges = [corners[:, SHAPES["Tetrahedron"].edges].reshape(-1, 2) for corners in cells]
        pairs, midpoints = map(np.vstack, zip(*candidates))
        first, edge_ids = group_rows(np.sort(np.vstack([pairs, *edges]), axis=1))
        edge_nodes = np.split(
            len(points) + edge_ids[len(pairs) :], np.cumsum(list(map(len, edges)))[:-1]
        )
        cells = [
            np.hstack([corners, midsides.reshape(-1, 6)])
            for corners, midsides in zip(cells, edge_nodes)
        ]
        points = np.vstack([points, midpoints[first]])
    blocks = [
        Block(3, block.entity, f"Tetrahedron {nodes.shape[1]}", nodes)
        for (block, _), nodes in zip(solids, cells)
    ]
    blocks += [
        replace(block, nodes=_triangles(block.nodes).reshape(-1, 3))
        for block in mesh.blocks
        if block.dim == 2
    ]
    return replace(mesh, points=points, blocks=blocks)
