"""Matches a case's materials and boundaries to the mesh's physical groups."""

import numpy as np

from moldfem.arrays import Integers, group_rows
from moldfem.case.case import Case, Selection
from moldfem.errors import InputError, listing, quoted
from moldfem.fem.mesh.cells import Cells, cells_from_gmsh, facet_ids
from moldfem.fem.mesh.formats.mesh_data import Block, Group, MeshFile


def _groups(
    case: Case, mesh: MeshFile, selection: Selection, dim: int, key: str | int
) -> list[Group]:
    """Return the physical groups that have this name or, failing that, this number."""
    groups = [group for group in mesh.groups if group.dim == dim]
    if matches := (
        [group for group in groups if group.name == key != ""]
        # Abaqus writes names in capitals.
        or [group for group in groups if group.name.upper() == str(key).upper() != ""]
        or [group for group in groups if group.number is not None and str(group.number) == str(key)]
    ):
        return matches
    raise InputError(
        f"{case.source}: {selection.key}: {case.mesh_file.name} has no physical "
        f"{'volume' if dim == 3 else 'surface'} {quoted(str(key))}. "
        + (
            f"Choose among: {listing(groups, 40)}."
            if groups
            else "It has none: add one in the mesher."
        )
    )


def _block_indices(case: Case, mesh: MeshFile, selection: Selection, dim: int) -> list[int]:
    """Return the indices of the element blocks that a selection covers."""
    groups = [
        group for key in selection.groups for group in _groups(case, mesh, selection, dim, key)
    ]
    entities = np.array([block.entity if block.dim == dim else -1 for block in mesh.blocks])
    in_group = [np.isin(entities, np.abs(group.entities)) for group in groups]
    for group, blocks in zip(groups, in_group):
        if not blocks.any():
            raise InputError(
                f"{case.source}: {selection.key}: the group {group} has no elements. Fix it in "
                f"{case.mesh_file.name}."
            )
    return np.flatnonzero(np.any(in_group, axis=0)).tolist()


def _volume_blocks(case: Case, mesh: MeshFile) -> dict[int, Block]:
    """Return the blocks of cells, by their index in the mesh."""
    blocks = {index: block for index, block in enumerate(mesh.blocks) if block.dim == 3}
    if not blocks:
        raise InputError(
            f"{case.mesh_file}: this is a surface mesh, with no volume cells. Mesh it in 3D, and "
            "put every volume in a Physical Volume: gmsh saves only what is in a group."
        )
    if not mesh.groups:
        raise InputError(
            f"{case.mesh_file}: the mesh has no physical groups. Add a Physical Volume for each "
            "material and a Physical Surface for the hot face and the cooled walls, and save "
            "without Mesh.SaveAll."
        )
    if empty := sorted(set(mesh.volumes) - {block.entity for block in blocks.values()}):
        raise InputError(
            f"{case.mesh_file}: volume {listing(empty)} has no cells and so no material: gmsh "
            "saves only what is in a group. Put it in a Physical Volume, or delete it from the "
            "geometry."
        )
    return blocks


def assign_materials(case: Case, mesh: MeshFile) -> tuple[Cells, Integers, Integers]:
    """Return the cells, the index of each cell's material, and each cell's volume entity."""
    blocks = _volume_blocks(case, mesh)
    nodes = np.vstack([block.nodes for block in blocks.values()])
    block_of = np.repeat(list(blocks), [len(block.nodes) for block in blocks.values()])
    # MSH 2 repeats a cell for every group that it is in.
    first, cell_of = (
        group_rows(np.sort(nodes[:, :8], axis=1))
        if len(blocks) > 1
        else (np.arange(len(nodes)),) * 2
    )
    material = np.full(len(first), -1)
    for index, entry in enumerate(case.materials):
        selected = (
            _block_indices(case, mesh, entry.region, 3) if entry.region.groups else list(blocks)
        )
        chosen = cell_of[np.isin(block_of, selected)]
        if (earlier := material[chosen].max()) >= 0:
            raise InputError(
                f"{case.source}: {entry.region.key} and {case.materials[earlier].region.key} share "
                "cells. Give each volume one material."
            )
        material[chosen] = index
    entity = np.array([block.entity for block in mesh.blocks])[block_of[first]]
    if (material < 0).any():
        unassigned = entity[material.argmin()]
        names = [group for group in mesh.groups if group.dim == 3 and unassigned in group.entities]
        raise InputError(
            f"{case.source}: volume {listing(names) or unassigned} of {case.mesh_file.name} has no "
            "material. "
            + (
                "Add a [[material]] for it."
                if names
                else "Put it in a Physical Volume, and give that a [[material]]."
            )
        )
    return cells_from_gmsh(mesh.points, nodes[first], blocks[block_of[0]].kind), material, entity


def assign_boundaries(case: Case, mesh: MeshFile, cells: Cells) -> tuple[list[Integers], Integers]:
    """Return the facets of each of `Case.boundaries`, and every facet's twin.

    The twin is the same facet's index in the neighbouring cell, or -1 on the outside of the mesh.
    """
    corners = cells.facet_corners()
    boundary_corners = []
    for selection in case.boundaries:
        blocks = [mesh.blocks[index].nodes for index in _block_indices(case, mesh, selection, 2)]
        if any(nodes.shape[1] != corners.shape[1] for nodes in blocks):
            raise _detached_error(case, selection)
        boundary_corners.append(np.vstack(blocks))
    # Facets and surface elements with the same corners get the same id.
    all_ids = facet_ids(np.vstack([corners, *boundary_corners]))
    ids, *boundary_ids = np.split(
        all_ids, np.cumsum([len(corners), *map(len, boundary_corners)])[:-1]
    )
    cell_count = np.bincount(ids, minlength=all_ids.max() + 1)  # for each id
    if cell_count.max() > 2:
        raise InputError(
            f"{case.mesh_file}: cells overlap. Fuse the volumes with BooleanFragments and mesh "
            "again."
        )
    # For each id, the sum of its facets' indices. On the outside, that is the index of its facet.
    facets = np.arange(len(ids))
    index_sum = np.bincount(ids, facets, len(cell_count)).astype(np.int64)
    boundary_of = np.full(len(cell_count), -1)
    for index, (selection, selected) in enumerate(
        zip(case.boundaries, map(np.unique, boundary_ids))
    ):
        if (cell_count[selected] == 0).any():
            raise _detached_error(case, selection)
        if interior := (cell_count[selected] == 2).sum():
            raise InputError(
                f"{case.source}: {selection.key}: {interior} of its facets are interior, with "
                "metal on both sides. Choose an outer surface; cut a channel out of the volume."
            )
        if (earlier := boundary_of[selected].max()) >= 0:
            raise InputError(
                f"{case.source}: {case.boundaries[earlier].key} and {selection.key} overlap on "
                f"{(boundary_of[selected] == earlier).sum()} facets, which would get two boundary "
                "conditions. Make the groups disjoint."
            )
        boundary_of[selected] = index
    boundaries = [np.sort(index_sum[boundary_of == index]) for index in range(len(boundary_ids))]
    return boundaries, np.where(cell_count[ids] == 2, index_sum[ids] - facets, -1)


def _detached_error(case: Case, selection: Selection) -> InputError:
    return InputError(
        f"{case.source}: {selection.key}: part of this surface bounds no cell of "
        f"{case.mesh_file.name}. Make the surface a face of a volume, and put every volume in a "
        "Physical Volume: any other has no material, because gmsh does not save it."
    )
