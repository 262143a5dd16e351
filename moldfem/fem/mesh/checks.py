"""Checks that refuse a mesh which would give a plausible but wrong answer."""

from itertools import permutations

import numpy as np

from moldfem.arrays import Floats, Integers, group_rows, members
from moldfem.case.case import Case
from moldfem.errors import InputError
from moldfem.fem.mesh.cells import Cells
from moldfem.model.nearest import nearest_points
from moldfem.model.surface import Surface

_SIZE_RANGE = (0.005, 8.0)  # m; the longest side of any mold or test rig lies in this range


def check_size(case: Case, cells: Cells) -> None:
    """Refuse a mesh whose size shows that the length unit is wrong."""
    longest = np.ptp(cells.points[cells.nodes[:, :4]].reshape(-1, 3), axis=0).max()
    if not _SIZE_RANGE[0] <= longest <= _SIZE_RANGE[1]:
        other_unit = "mm" if case.units.length == "m" else "m"
        raise InputError(
            f'{case.source}: with length_unit = "{case.units.length}", {case.mesh_file.name} is '
            f"{longest:.4g} m long, which is implausible for a mold (5 mm to 8 m). A mesh file "
            f'carries no unit: set length_unit = "{other_unit}", or scale the mesh.'
        )


def check_orientation(case: Case, cells: Cells, entity: Integers) -> None:
    """Refuse flat and inverted cells. A volume whose cells are all mirrored is harmless."""
    volumes, determinants = cells.jacobians
    majority_sign = np.sign(np.bincount(entity, np.sign(volumes)) + 0.5)[entity]
    inverted = ~(
        (determinants * majority_sign[:, None]).min(axis=1) > 1e-12 * np.abs(determinants).mean()
    )
    if inverted.any():
        where = case.units.show_point(cells.centroid(inverted.argmax()))
        raise InputError(
            f"{case.mesh_file}: {inverted.sum()} cells are inverted or flat, the first at {where}. "
            "Refine the mesh there, or for curved cells set Mesh.HighOrderOptimize = 2."
        )


def _connected_components(cells: Cells, twin: Integers) -> Integers:
    """Return a label for each cell. Cells that are connected through facets share a label."""
    inner = np.flatnonzero(twin > np.arange(len(twin)))
    left, right = inner // cells.sides, twin[inner] // cells.sides
    label = np.arange(len(cells.nodes))
    while len(left):  # union-find: attach each tree to its lowest neighbour, and then flatten it
        np.minimum.at(label, np.maximum(left, right), np.minimum(left, right))
        while (label != label[label]).any():
            label = label[label]
        left, right = label[left], label[right]
        left, right = left[left != right], right[left != right]
    return label


def _unfused_error(case: Case, where: Floats) -> InputError:
    return InputError(
        f"{case.mesh_file}: volumes touch at {case.units.show_point(where)} but are not fused, so "
        "no heat would cross between them. Join them with BooleanFragments or Coherence and mesh "
        "again, or leave a real gap."
    )


def check_connectivity(
    case: Case, cells: Cells, twin: Integers, cooled: Integers, entity: Integers
) -> None:
    """Refuse volumes that touch without sharing facets, and pieces that are not cooled.

    `twin` is from `assign_boundaries`, and `cooled` holds the facets of all cooled walls.
    """
    outer = np.flatnonzero(twin < 0)
    centres = cells.facet_positions(outer, 1).mean(axis=1)
    tolerance = 1e-6 * np.ptp(centres, axis=0).max()
    first, centre_id = group_rows(np.round(centres / tolerance).astype(np.int64))
    if len(first) < len(outer):  # two outer facets coincide
        raise _unfused_error(case, centres[first[np.bincount(centre_id).argmax()]])
    piece = _connected_components(cells, twin)
    if piece.max() > 0:
        volumes = members((entity + (entity.max() + 1) * piece)[outer // cells.sides])
        _check_no_contact(case, [cells.surface(outer[rows]) for rows in volumes], tolerance)
    if (uncooled := ~np.isin(piece, piece[cooled // cells.sides])).any():
        where = case.units.show_point(cells.centroid(uncooled.argmax()))
        raise InputError(
            f"{case.mesh_file}: the piece at {where} is joined to no cooled boundary, so it has no "
            "steady temperature. If it is unfused, join it with BooleanFragments; else cool it or "
            "remove it."
        )


def _check_no_contact(case: Case, surfaces: list[Surface], tolerance: float) -> None:
    """Refuse volumes that touch with non-matching meshes.

    They touch where the centre of a facet of one volume lies on the surface of another.
    """
    centres = [surface.quadrature(1).points for surface in surfaces]
    for (points, _), (_, other) in permutations(zip(centres, surfaces), 2):
        low, high = other.nodes.min(axis=0) - tolerance, other.nodes.max(axis=0) + tolerance
        if len(near := points[((points >= low) & (points <= high)).all(axis=1)]):
            projections = nearest_points(other, near[:: 1 + len(near) // 300])
            if projections.distances.min() < 10 * tolerance:
                raise _unfused_error(case, projections.positions[projections.distances.argmin()])
