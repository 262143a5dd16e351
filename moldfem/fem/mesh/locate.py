"""Finds each sensor's cell, and its reference coordinates in that cell.

This is done before the mesh is partitioned, so the cell does not depend on the number of ranks.
"""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.errors import InputError
from moldfem.fem.mesh.cells import Cells
from moldfem.model.nearest import nearest_points

_SNAP_DISTANCE = 5e-5  # m; a sensor up to this far outside the metal is moved onto its surface
_INSIDE_TOLERANCE = 1e-9  # in reference coordinates; allows for rounding errors


def _candidates(cells: Cells, points: Floats) -> tuple[Integers, Integers]:
    """Return the point and the cell of each pair in which the cell's bounding box holds the point.

    The boxes of curved cells have a margin, because such cells may bulge past their nodes.
    """
    boxes = []
    for axis in range(3):
        coordinates = cells.points[:, axis][cells.nodes]
        low, high = coordinates.min(axis=1), coordinates.max(axis=1)
        margin = (0.2 if cells.order > 1 else 0) * (high - low) + 1e-9
        boxes.append((low - margin, high + margin))
    candidates = []
    for point in points:
        near = np.flatnonzero((boxes[0][0] <= point[0]) & (point[0] <= boxes[0][1]))
        for (low, high), x in zip(boxes[1:], point[1:]):
            near = near[(low[near] <= x) & (x <= high[near])]
        candidates.append(near)
    return np.repeat(np.arange(len(points)), list(map(len, candidates))), np.concatenate(candidates)


def _pull_back(cells: Cells, cell: Integers, points: Floats) -> tuple[Floats, Floats]:
    """Return each point's reference coordinates in its cell, and how far outside the cell it is.

    Newton's method inverts the cell's mapping. Where it fails, the distance is infinite.
    """
    nodes = cells.points[cells.nodes[cell]] - points[:, None]
    reference = np.full((len(cell), 3), 0.25 if cells.shape == "tetrahedron" else 0.5)  # the centre
    tolerance = 1e-11 * np.abs(nodes).max(axis=(1, 2))
    for _ in range(20):
        residual, *derivatives = np.einsum("dnk,nki->dni", cells.tabulate(reference), nodes)
        converged = np.abs(residual).max(axis=1) <= tolerance
        jacobians = np.stack(derivatives, axis=2)
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(3)
        reference = np.clip(
            reference - np.linalg.solve(jacobians, residual[:, :, None])[:, :, 0], -1, 2
        )
        if converged.all():
            break
    upper = reference.sum(axis=1) if cells.shape == "tetrahedron" else reference.max(axis=1)
    outside = np.maximum(-reference.min(axis=1), upper - 1)
    return reference, np.where(converged, outside, np.inf)


def locate_sensors(
    case: Case, cells: Cells, outer: Integers, cooled: Integers
) -> tuple[Integers, Floats]:
    """Return each sensor's cell and reference coordinates.

    `outer` holds the facets on the outside of the mesh, and `cooled` those of the cooled walls.
    """
    positions = case.sensors.positions
    cell, reference = np.full(len(positions), -1), np.zeros((len(positions), 3))
    point, candidate = _candidates(cells, positions)
    if len(point):
        coordinates, outside = _pull_back(cells, candidate, positions[point])
        inside = np.flatnonzero(outside <= _INSIDE_TOLERANCE)
        best = inside[np.unique(point[inside], return_index=True)[1]]
        cell[point[best]], reference[point[best]] = candidate[best], coordinates[best]
    if len(unlocated := np.flatnonzero(cell < 0)):
        nearest = nearest_points(cells.surface(outer), np.clip(positions[unlocated], -1e6, 1e6))
        if len(far := np.flatnonzero(nearest.distances > _SNAP_DISTANCE)):
            position = positions[unlocated[far[0]]]
            in_box = (cells.points.min(axis=0) < position) & (position < cells.points.max(axis=0))
            in_channel = in_box.all() and outer[nearest.facets[far[0]]] in cooled
            raise InputError(
                f"{case.sensors.place(unlocated[far[0]])} at {case.units.show_point(position)} "
                f"lies {case.units.show_length(nearest.distances[far[0]])} outside the metal"
                + (", in a cooling channel" if in_channel else "")
                + (f"; so do {len(far) - 1} more sensors" if len(far) > 1 else "")
                + f". The nearest metal is at {case.units.show_point(nearest.positions[far[0]])}. "
                "Correct the position, or the length unit."
            )
        cell[unlocated] = outer[nearest.facets] // cells.sides
        reference[unlocated] = _pull_back(cells, cell[unlocated], nearest.positions)[0]
    return cell, reference
