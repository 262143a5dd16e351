"""Refuses meshes that would give a plausible wrong answer."""

import numpy as np

from moldfem.arrays import Floats, Integers, group_rows, members
from moldfem.case.case import Case
from moldfem.errors import InputError
from moldfem.fem.mesh.cells import Cells
from moldfem.model.nearest import nearest_points

SIZE_LIMITS = (0.005, 8.0)  # m: the longest side of anything that passes for a mold or a test rig


def check_size(case: Case, cells: Cells) -> None:
    used = cells.points[cells.nodes[:, :4]].reshape(-1, 3)
    longest = np.ptp(used, axis=0).max()
    if not SIZE_LIMITS[0] <= longest <= SIZE_LIMITS[1]:
        other = "mm" if case.units.length == "m" else "m"
        raise InputError(
            f'{case.path}: with length_unit = "{case.units.length}", {case.mesh_file.name} is '
            f"{longest:.4g} m long, which is implausible for a mold (5 mm to 8 m). A mesh file "
            f'carries no unit: set length_unit = "{other}", or scale the mesh.'
        )


def check_orientation(case: Case, cells: Cells, entity: Integers) -> None:
    """A mirrored volume is harmless, but a cell that opposes its volume is inside out."""
    volumes, determinants = cells.jacobians
    usual = np.sign(np.bincount(entity, np.sign(volumes)) + 0.5)[entity]
    inverted = ~((determinants * usual[:, None]).min(axis=1) > 1e-12 * np.abs(determinants).mean())
    if inverted.any():
        where = case.units.show_point(cells.middle(inverted.argmax()))
        raise InputError(
            f"{case.mesh_file}: {inverted.sum()} cells are inverted or flat, the first at {where}. "
            "Refine the mesh there, or for curved cells set Mesh.HighOrderOptimize = 2."
        )


def _pieces(cells: Cells, across: Integers) -> Integers:
    """A label for each cell, shared by cells that conduct to each other through faces."""
    inner = np.flatnonzero(across > np.arange(len(across)))
    left, right = inner // cells.sides, across[inner] // cells.sides
    label = np.arange(len(cells.nodes))
    while len(left):  # hook each tree to its lowest neighbour, then flatten the trees
        np.minimum.at(label, np.maximum(left, right), np.minimum(left, right))
        while (label != label[label]).any():
            label = label[label]
        left, right = label[left], label[right]
        left, right = left[left != right], right[left != right]
    return label


def _unfused(case: Case, where: Floats) -> InputError:
    return InputError(
        f"{case.mesh_file}: volumes touch at {case.units.show_point(where)} but are not fused, so "
        "no heat would cross between them. Join them with BooleanFragments or Coherence and mesh "
        "again, or leave a real gap."
    )


def check_pieces(
    case: Case, cells: Cells, across: Integers, cooled: Integers, entity: Integers
) -> None:
    outer = np.flatnonzero(across < 0)
    centres = cells.facet_positions(outer, 1).mean(axis=1)
    tolerance = 1e-6 * np.ptp(centres, axis=0).max()
    first, kind = group_rows(np.round(centres / tolerance).astype(np.int64))
    if len(first) < len(outer):
        raise _unfused(case, centres[first[np.bincount(kind).argmax()]])
    piece = _pieces(cells, across)
    volumes = members((entity + (entity.max() + 1) * piece)[outer // cells.sides])
    if piece.max() > 0:
        _check_contact(case, cells, [outer[own] for own in volumes], tolerance)
    uncooled = ~np.isin(piece, piece[cooled // cells.sides])
    if uncooled.any():
        where = case.units.show_point(cells.middle(uncooled.argmax()))
        raise InputError(
            f"{case.mesh_file}: the piece at {where} is joined to no cooled boundary, so it has no "
            "steady temperature. If it is unfused, join it with BooleanFragments; else cool it or "
            "remove it."
        )


def _check_contact(case: Case, cells: Cells, skins: list[Integers], tolerance: float) -> None:
    """Meshes that do not match still touch where a facet's centre lies on another skin."""
    surfaces = [cells.surface(skin) for skin in skins]
    for own in surfaces:
        centres = own.quadrature(1).points
        for other in surfaces:
            low, high = other.nodes.min(axis=0) - tolerance, other.nodes.max(axis=0) + tolerance
            near = centres[((centres >= low) & (centres <= high)).all(axis=1)]
            if other is not own and len(near):
                projections = nearest_points(other, near[:: 1 + len(near) // 300])
                if projections.distances.min() < 10 * tolerance:
                    raise _unfused(case, projections.positions[projections.distances.argmin()])
