"""Matches a case's materials and boundaries to the mesh's physical groups."""

import numpy as np

from moldfem.arrays import Integers, group_rows
from moldfem.case.case import Case, Selection
from moldfem.errors import InputError, listing, quoted
from moldfem.fem.mesh.cells import Cells, cells_from_gmsh, row_kinds
from moldfem.fem.mesh.formats.mesh_data import Block, Group, MeshFile

_WORDS = {2: "surface", 3: "volume"}


def _groups(case: Case, mesh: MeshFile, selection: Selection, dim: int) -> list[Group]:
    there = [group for group in mesh.groups if group.dim == dim]
    found = []
    for wanted in selection.groups:
        named = [group for group in there if group.name == wanted != ""]
        # Abaqus writes names in capitals.
        named = named or [own for own in there if own.name.upper() == str(wanted).upper() != ""]
        numbered = [group for group in there if str(group.number) == str(wanted)]
        if not named and not numbered:
            raise InputError(
                f"{case.path}: {selection.key}: {case.mesh_file.name} has no physical "
                f"{_WORDS[dim]} {quoted(str(wanted))}. "
                + (
                    f"Choose among: {listing(there, 40)}."
                    if there
                    else "It has none: add one in the mesher."
                )
            )
        found += named or numbered
    return found


def _blocks(case: Case, mesh: MeshFile, selection: Selection, dim: int) -> list[int]:
    """The indices of the blocks that a selection covers."""
    indices: set[int] = set()
    for group in _groups(case, mesh, selection, dim):
        entities = set(map(abs, group.entities))
        own = {
            i
            for i, block in enumerate(mesh.blocks)
            if block.dim == dim and block.entity in entities
        }
        if not own:
            raise InputError(
                f"{case.path}: {selection.key}: the group {group} has no elements. Mend it in "
                f"{case.mesh_file.name}."
            )
        indices |= own
    return sorted(indices)


def _volume_blocks(case: Case, mesh: MeshFile) -> dict[int, Block]:
    path = case.mesh_file
    blocks = {index: block for index, block in enumerate(mesh.blocks) if block.dim == 3}
    if not blocks:
        raise InputError(
            f"{path}: this is a surface mesh, with no volume cells. Mesh it in 3D, and put every "
            "volume in a Physical Volume: gmsh saves only what is in a group."
        )
    if not mesh.groups:
        raise InputError(
            f"{path}: the mesh has no physical groups. Add a Physical Volume for each material and "
            "a Physical Surface for the hot face and the cooled walls, and save without "
            "Mesh.SaveAll."
        )
    if lost := sorted(set(mesh.volumes) - {block.entity for block in blocks.values()}):
        raise InputError(
            f"{path}: volume {listing(lost)} has no cells and so no material: gmsh saves only what "
            "is in a group. Put it in a Physical Volume, or delete it from the geometry."
        )
    return blocks


def assign_materials(case: Case, mesh: MeshFile) -> tuple[Cells, Integers, Integers]:
    """The cells, and for each its material's index and its volume entity."""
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
        own = _blocks(case, mesh, entry.region, 3) if entry.region.groups else list(blocks)
        chosen = cell_of[np.isin(block_of, own)]
        if (earlier := material[chosen].max()) >= 0:
            raise InputError(
                f"{case.path}: {entry.region.key} and {case.materials[earlier].region.key} share "
                "cells. Give each volume one material."
            )
        material[chosen] = index
    entity = np.array([block.entity for block in mesh.blocks])[block_of[first]]
    if (material < 0).any():
        bare = entity[material.argmin()]
        names = [group for group in mesh.groups if group.dim == 3 and bare in group.entities]
        raise InputError(
            f"{case.path}: volume {listing(names) or bare} of {case.mesh_file.name} has no "
            "material. "
            + (
                "Add a [[material]] for it."
                if names
                else "Put it in a Physical Volume, and give that a [[material]]."
            )
        )
    kind = next(iter(blocks.values())).kind
    return cells_from_gmsh(mesh.points, nodes[first], kind), material, entity


def assign_boundaries(case: Case, mesh: MeshFile, cells: Cells) -> tuple[list[Integers], Integers]:
    """The facets of each of the case's boundaries; and for every facet the one that it shares
    with the next cell, or -1 on the outside."""
    corners = cells.facet_corners()
    wanted = []
    for selection in case.boundaries:
        elements = [mesh.blocks[index].nodes for index in _blocks(case, mesh, selection, 2)]
        if any(part.shape[1] != corners.shape[1] for part in elements):
            raise _detached(case, selection)
        wanted.append(np.vstack(elements))
    kinds, *wanted_kinds = np.split(
        row_kinds(np.vstack([corners, *wanted])), np.cumsum([len(corners), *map(len, wanted)])[:-1]
    )
    count = int(max(part.max() for part in (kinds, *wanted_kinds))) + 1
    sharing = np.bincount(kinds, minlength=count)
    if sharing.max() > 2:
        raise InputError(
            f"{case.mesh_file}: cells overlap. Fuse the volumes with BooleanFragments and mesh "
            "again."
        )
    facets = np.arange(len(kinds))
    sums = np.bincount(kinds, facets, count).astype(np.int64)
    owner = np.full(count, -1)
    boundaries = []
    for index, (selection, own) in enumerate(zip(case.boundaries, map(np.unique, wanted_kinds))):
        if (sharing[own] == 0).any():
            raise _detached(case, selection)
        if interior := (sharing[own] == 2).sum():
            raise InputError(
                f"{case.path}: {selection.key}: {interior} of its facets are interior, with metal "
                "on both sides. Choose an outer surface; cut a channel out of the volume."
            )
        if (earlier := owner[own].max()) >= 0:
            raise InputError(
                f"{case.path}: {case.boundaries[earlier].key} and {selection.key} overlap on "
                f"{(owner[own] == earlier).sum()} facets, which would get two boundary conditions. "
                "Make the groups disjoint."
            )
        owner[own] = index
        boundaries.append(np.sort(sums[own]))
    return boundaries, np.where(sharing[kinds] == 2, sums[kinds] - facets, -1)


def _detached(case: Case, selection: Selection) -> InputError:
    return InputError(
        f"{case.path}: {selection.key}: part of this surface bounds no cell of "
        f"{case.mesh_file.name}. Put every volume in a Physical Volume (gmsh saves no other, so it "
        "has no material), and make the surface a face of one."
    )
