"""Finds the cell and the reference position of each sensor, before the mesh is partitioned.

So every sensor has exactly one cell, the same on any number of ranks.
"""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.errors import InputError
from moldfem.fem.mesh.cells import Cells
from moldfem.model.nearest import nearest_points

SNAP = 5e-5  # m: a sensor this close outside the metal is read on its surface
_INSIDE = 1e-9


def _candidates(cells: Cells, points: Floats) -> tuple[Integers, Integers]:
    """Pairs of a point and a cell whose box holds it. Curved cells may bulge past their nodes."""
    boxes = []
    for axis in range(3):
        spans = cells.points[:, axis][cells.nodes]
        low, high = spans.min(axis=1), spans.max(axis=1)
        margin = (0.2 if cells.order > 1 else 0) * (high - low) + 1e-9
        boxes.append((low - margin, high + margin))
    found = []
    for point in points:
        near = np.flatnonzero((boxes[0][0] <= point[0]) & (point[0] <= boxes[0][1]))
        for (low, high), x in zip(boxes[1:], point[1:]):
            near = near[(low[near] <= x) & (x <= high[near])]
        found.append(near)
    return np.repeat(np.arange(len(points)), list(map(len, found))), np.concatenate(found)


def _pull_back(cells: Cells, cell: Integers, points: Floats) -> tuple[Floats, Floats]:
    """Reference positions, and how far outside its cell each is; infinite where Newton fails."""
    nodes = cells.points[cells.nodes[cell]] - points[:, None]
    reference = np.tile(cells.centre, (len(cell), 1))
    tolerance = 1e-11 * np.abs(nodes).max(axis=(1, 2))
    for _ in range(20):
        miss, *slopes = np.einsum("dnk,nki->dni", cells.tabulate(reference), nodes)
        converged = np.abs(miss).max(axis=1) <= tolerance
        jacobians = np.stack(slopes, axis=2)
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(3)
        reference = np.clip(
            reference - np.linalg.solve(jacobians, miss[:, :, None])[:, :, 0], -1, 2
        )
        if converged.all():
            break
    beyond = reference.sum(axis=1) if cells.shape == "tetrahedron" else reference.max(axis=1)
    outside = np.maximum(-reference.min(axis=1), beyond - 1)
    return reference, np.where(converged, outside, np.inf)


def locate_sensors(
    case: Case, cells: Cells, outer: Integers, cooled: Integers
) -> tuple[Integers, Floats]:
    """Each sensor's cell and reference position."""
    positions = case.sensors.positions
    cell, reference = np.full(len(positions), -1), np.zeros((len(positions), 3))
    point, candidate = _candidates(cells, positions)
    if len(point):
        pulled, outside = _pull_back(cells, candidate, positions[point])
        inside = np.flatnonzero(outside <= _INSIDE)
        best = inside[np.unique(point[inside], return_index=True)[1]]
        cell[point[best]], reference[point[best]] = candidate[best], pulled[best]
    lost = np.flatnonzero(cell < 0)
    if len(lost):
        nearest = nearest_points(cells.surface(outer), np.clip(positions[lost], -1e6, 1e6))
        far = np.flatnonzero(nearest.distances > SNAP)
        if len(far):
            position = positions[lost[far[0]]]
            enclosed = (cells.points.min(axis=0) < position).all() and (
                position < cells.points.max(axis=0)
            ).all()
            in_channel = enclosed and outer[nearest.facets[far[0]]] in cooled
            raise InputError(
                f"{case.sensors.place(lost[far[0]])} at {case.units.show_point(position)} lies "
                f"{case.units.show_length(nearest.distances[far[0]])} outside the metal"
                + (", in a cooling channel" if in_channel else "")
                + (f"; so do {len(far) - 1} more sensors" if len(far) > 1 else "")
                + f". The nearest metal is at {case.units.show_point(nearest.positions[far[0]])}. "
                "Correct the position, or the length unit."
            )
        cell[lost] = outer[nearest.facets] // cells.sides
        reference[lost] = _pull_back(cells, cell[lost], nearest.positions)[0]
    return cell, reference
