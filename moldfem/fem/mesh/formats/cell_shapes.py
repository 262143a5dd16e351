"""The topology of the four cell shapes. All supported formats number the corners alike."""

from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats, Integers


class Shape(NamedTuple):
    """A cell shape. Its edges and faces are lists of corner indices."""

    corners: int  # how many
    edges: list[list[int]]  # in gmsh's order
    faces: list[list[int]]  # anticlockwise from outside, in the order of Abaqus's S1, S2...


def _shape(corners: int, edges: str, faces: str) -> Shape:
    """Make a shape from texts with one word for each edge or face, and a digit for each corner."""
    return Shape(
        corners, *([list(map(int, word)) for word in text.split()] for text in (edges, faces))
    )


SHAPES = {
    "Tetrahedron": _shape(4, "01 12 20 30 32 31", "021 013 123 032"),
    "Pyramid": _shape(5, "01 03 04 12 14 23 24 34", "0321 014 124 234 304"),
    "Prism": _shape(6, "01 02 03 12 14 25 34 35 45", "021 345 0143 1254 2035"),
    "Hexahedron": _shape(8, "01 03 04 12 15 23 26 37 45 47 56 67", "0321 4567 0154 1265 2376 3047"),
}
# The shape of a cell, by its number of nodes at order 1 or 2.
SHAPE_BY_NODE_COUNT = {
    **dict.fromkeys((4, 10), "Tetrahedron"),
    **dict.fromkeys((5, 13, 14), "Pyramid"),
    **dict.fromkeys((6, 15, 18), "Prism"),
    **dict.fromkeys((8, 20, 27), "Hexahedron"),
}


def corners_and_edges(points: Floats, nodes: Integers, shape: Shape) -> Integers:
    """Return the cells' corner nodes, followed by their midside nodes in gmsh's order.

    Each format orders the midside nodes differently. So they are identified by their positions in
    a sample of the cells, in coordinates that are relative to each cell's size.
    """
    if nodes.shape[1] == shape.corners:
        return nodes
    sample = points[nodes[:: 1 + len(nodes) // 500]]
    corners = sample[:, : shape.corners]
    centre = corners.mean(axis=1, keepdims=True)
    to_relative = np.linalg.pinv(corners - centre)
    edge_midpoints = (corners[:, shape.edges].mean(axis=2) - centre) @ to_relative
    extra_nodes = (sample[:, shape.corners :] - centre) @ to_relative
    distances = np.median(
        np.linalg.norm(edge_midpoints[:, :, None] - extra_nodes[:, None], axis=3), axis=0
    )
    return nodes[:, [*range(shape.corners), *(shape.corners + distances.argmin(axis=1))]]
