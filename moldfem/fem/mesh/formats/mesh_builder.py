"""Builds a `MeshFile` from formats that name sets of elements, of element sides or of nodes."""

from collections import defaultdict

import numpy as np

from moldfem.arrays import Floats, Integers, group_rows, members
from moldfem.fem.mesh.formats.cell_shapes import SHAPE_BY_NODE_COUNT, SHAPES, corners_and_edges
from moldfem.fem.mesh.formats.mesh_data import Block, Group, MeshFile

Label = tuple[int, str]  # a set's number and its name


class MeshFormatError(ValueError):
    """A mesh file cannot be read. The message gives the cause and the fix, without the path."""


def element_dimension(type_name: str) -> int:
    """Return the dimension of an Exodus or XDMF element type. Unknown types count as lines."""
    if type_name.lower().startswith(("tet", "pyr", "wedge", "hex")):
        return 3
    return 2 if type_name.lower().startswith(("tri", "quad", "shell")) else 1


class MeshBuilder:
    """Collects elements and named sets. Elements are numbered from 0, in the order of adding."""

    def __init__(self, points: Floats) -> None:
        if points.ndim != 2 or points.shape[1] != 3:
            raise MeshFormatError("its nodes do not have three coordinates. Mesh the mold in 3D")
        self._points, self._count = points, 0
        # For each call of `add_elements`: the first element's number, the dimension and the nodes.
        self._batches: list[tuple[int, int, Integers]] = []
        self.element_sets: dict[Label, list[Integers]] = defaultdict(list)
        self._facet_sets: dict[Label, list[Integers]] = defaultdict(list)
        self.node_sets: dict[Label, Integers] = {}

    def add_elements(self, dim: int, nodes: Integers) -> Integers:
        """Add elements of one type, with `nodes` (elements, nodes each). Return their numbers."""
        if dim == 3 and nodes.shape[1] not in SHAPE_BY_NODE_COUNT:
            raise MeshFormatError(f"it has cells of {nodes.shape[1]} nodes. Mesh at order 1 or 2")
        nodes = (
            corners_and_edges(self._points, nodes, SHAPES[SHAPE_BY_NODE_COUNT[nodes.shape[1]]])
            if dim == 3
            else nodes[:, : 3 if nodes.shape[1] in (3, 6, 7) else 4]  # facets keep only corners
        )
        self._batches.append((self._count, dim, nodes))
        self._count += len(nodes)
        return np.arange(self._count - len(nodes), self._count)

    def add_side_set(
        self, label: Label, elements: Integers, sides: Integers, order: dict[str, list[int]]
    ) -> None:
        """Add one side of each element to a set of facets.

        Sides count from 0. `order` maps them to indices into `Shape.faces`, for each shape whose
        sides the file numbers differently. The side of a surface element is the element itself.
        """
        for first, dim, nodes in self._batches:
            in_batch = (elements >= first) & (elements < first + len(nodes))
            if dim == 2:
                self._facet_sets[label].append(nodes[elements[in_batch] - first])
            elif dim == 3:
                shape = SHAPE_BY_NODE_COUNT[nodes.shape[1]]
                for side in np.unique(sides[in_batch]):
                    face = SHAPES[shape].faces[order[shape][side] if shape in order else side]
                    self._facet_sets[label].append(
                        nodes[elements[in_batch & (sides == side)] - first][:, face]
                    )

    def _batches_of(self, dimension: int) -> list[tuple[int, Integers]]:
        return [(first, nodes) for first, dim, nodes in self._batches if dim == dimension]

    def _boundary_facets(self) -> list[Integers]:
        """Return the faces that belong to only one cell, in one array for each corner count."""
        faces = [
            nodes[:, face]
            for _, nodes in self._batches_of(3)
            for face in SHAPES[SHAPE_BY_NODE_COUNT[nodes.shape[1]]].faces
        ]
        boundary = []
        for corners in {batch.shape[1] for batch in faces}:
            alike = np.vstack([batch for batch in faces if batch.shape[1] == corners])
            first, face_ids = group_rows(np.sort(alike, axis=1))
            boundary.append(alike[first[np.bincount(face_ids) == 1]])
        return boundary

    def build(self) -> MeshFile:
        """Return the mesh, with a group for each set.

        A node set stands for the boundary facets whose corners are all in it, unless a facet set
        has the same name. Cells that are in the same sets form one volume entity.
        """
        in_set = np.zeros((self._count, 1 + len(self.element_sets)), bool)
        for column, (label, parts) in enumerate(self.element_sets.items()):
            in_set[np.concatenate(parts), column] = True
            for first, nodes in self._batches_of(2):
                self._facet_sets[label].append(nodes[in_set[first : first + len(nodes), column]])
        facet_set_names = {
            name or number
            for (number, name), parts in self._facet_sets.items()
            if any(map(len, parts))
        }
        boundary = self._boundary_facets() if self.node_sets else []
        for (number, name), nodes in self.node_sets.items():
            if (name or number) not in facet_set_names:
                self._facet_sets[number, name] = [
                    facets[np.isin(facets, nodes).all(axis=1)] for facets in boundary
                ]

        blocks = []
        entities: dict[tuple[int, Label], list[int]] = defaultdict(list)  # by dimension and set
        entity = 1 + group_rows(np.packbits(in_set, axis=1))[1]
        for first, nodes in self._batches_of(3):
            kind = f"{SHAPE_BY_NODE_COUNT[nodes.shape[1]]} {nodes.shape[1]}"
            for rows in members(entity[first : first + len(nodes)]):
                blocks.append(Block(3, int(entity[first + rows[0]]), kind, nodes[rows]))
                for label, is_member in zip(self.element_sets, in_set[first + rows[0]]):
                    entities[3, label] += [blocks[-1].entity] if is_member else []
        volumes = [block.entity for block in blocks]
        for number, (label, parts) in enumerate(self._facet_sets.items(), 1):
            blocks += [Block(2, number, "", facets) for facets in parts if len(facets)]
            entities[2, label] = [number] if any(map(len, parts)) else []
        groups = [Group(dim, *label, tags) for (dim, label), tags in entities.items() if tags]
        return MeshFile(self._points, blocks, groups, volumes)
