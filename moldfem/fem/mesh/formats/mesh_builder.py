"""Builds a `MeshFile` from formats that name sets of elements, of element sides or of nodes."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from moldfem.arrays import Floats, Integers, group_rows, members
from moldfem.errors import quoted
from moldfem.fem.mesh.formats.cell_shapes import SHAPE_BY_NODE_COUNT, SHAPES, corners_and_edges
from moldfem.fem.mesh.formats.mesh_data import Block, Group, MeshFile

Label = tuple[int | None, str]  # a set's number and its name
Sets = dict[Label, list[Integers]]
FREE_SIDES = -1  # stands for all sides of an element that are on the boundary of the mesh
# By the start of an element type's name: the shape, and the numbers of nodes at order 1 and 2.
# The larger numbers include nodes in the middle of faces or of the cell, which are not used.
_SOLIDS = {
    "tet": ("Tetrahedron", (4, 5, 8), (10, 11, 14, 15)),
    "pyr": ("Pyramid", (5,), (13, 14, 18, 19)),
    "wed": ("Prism", (6,), (15, 16, 18, 20, 21)),
    "hex": ("Hexahedron", (8, 9), (20, 21, 27)),
}
_WITHOUT_AREA = re.compile(
    "bar|beam|truss|rod|line|edge|sphere|circle|point|poly(line|vertex)|null"
)


class MeshFormatError(ValueError):
    """A mesh file cannot be read. The message gives the cause and the fix, without the path."""


def indices_of(numbers: Integers, wanted: Integers, noun: str, modulus: int = 2**62) -> Integers:
    """Return the last index of each wanted number. An error shows it modulo `modulus`."""
    order = np.argsort(numbers, kind="stable")
    positions = np.searchsorted(numbers, wanted, "right", sorter=order) - 1
    if (missing := ~np.isin(wanted, numbers)).any():
        raise MeshFormatError(
            f"{noun} {wanted[missing][0] % modulus} is used and not defined. Export it again"
        )
    return order[positions]


class MeshBuilder:
    """Collects elements and named sets. Elements are numbered from 0, in the order of adding."""

    def __init__(self, points: Floats) -> None:
        if points.ndim != 2 or points.shape[1] != 3:
            raise MeshFormatError("its nodes do not have three coordinates. Mesh the mold in 3D")
        self._points, self._count = points, 0
        # For each call of `add_elements`: the first element's number, the dimension and the nodes.
        self._batches: list[tuple[int, int, Integers]] = []
        self.element_sets: Sets = defaultdict(list)
        self.node_sets: Sets = defaultdict(list)
        self._side_sets: Sets = defaultdict(list)

    def add_elements(self, dim: int, nodes: Integers, shape: str | None = None) -> Integers:
        """Add elements of one type, with `nodes` (elements, nodes each). Return their numbers.

        The corners come first. Without a `shape`, the number of nodes shows it.
        """
        if dim == 3 and not (shape := shape or SHAPE_BY_NODE_COUNT.get(nodes.shape[1])):
            raise MeshFormatError(f"it has cells of {nodes.shape[1]} nodes. Mesh at order 1 or 2")
        nodes = (
            corners_and_edges(self._points, nodes, SHAPES[shape])
            if shape
            else nodes[:, : 3 if nodes.shape[1] in (3, 6, 7) else 4]  # facets keep only corners
        )
        self._batches.append((self._count, dim, nodes))
        self._count += len(nodes)
        return np.arange(self._count - len(nodes), self._count)

    def add_typed_elements(self, type_name: str, nodes: Integers) -> Integers:
        """Add elements of an Exodus or XDMF type, such as TETRA15. Return their numbers."""
        name, count = type_name.lower(), nodes.shape[-1]
        if _WITHOUT_AREA.match(name):
            return self.add_elements(1, nodes)
        if name.startswith(("tri", "quad", "shell")) or (name == "polygon" and count < 5):
            return self.add_elements(2, nodes[:, :3] if name.startswith("tri") else nodes)
        shape, linear, quadratic = _SOLIDS.get(name[:3], ("", (), ()))
        if count not in (*linear, *quadratic) or "shell" in name:
            raise MeshFormatError(
                f"it has cells of the type {quoted(type_name)}, which moldfem does not read. Mesh "
                "it with tetrahedra, pyramids, prisms or hexahedra of order 1 or 2"
            )
        return self.add_elements(3, nodes[:, : linear[0]] if count in linear else nodes, shape)

    def add_side_set(
        self, label: Label, elements: Integers, sides: Integers, order: dict[str, list[int]]
    ) -> None:
        """Add one side of each element, or its `FREE_SIDES`, to a set of facets.

        Sides count from 0. `order` maps them to indices into `Shape.faces`, for each shape whose
        sides the file numbers differently. The first two sides of a surface element are the
        element itself, and the others are its edges.
        """
        if not ((elements >= 0) & (elements < self._count)).all():
            raise MeshFormatError(
                "a set of sides uses elements that are not in it. Export it again"
            )
        facets = self._side_sets[label]
        for first, dim, nodes in self._batches:
            in_batch = (elements >= first) & (elements < first + len(nodes))
            if dim == 2:
                facets.append(nodes[elements[in_batch & (sides < 2)] - first])
            elif dim == 3:
                shape = SHAPE_BY_NODE_COUNT[nodes.shape[1]]
                for side in np.unique(sides[in_batch & (sides != FREE_SIDES)]):
                    face = SHAPES[shape].faces[order[shape][side] if shape in order else side]
                    facets.append(nodes[elements[in_batch & (sides == side)] - first][:, face])
        if len(free := elements[sides == FREE_SIDES]):
            facets += [faces[np.isin(cells, free)] for faces, cells in self._boundary()]

    def _batches_of(self, dimension: int) -> list[tuple[int, Integers]]:
        return [(first, nodes) for first, dim, nodes in self._batches if dim == dimension]

    def _boundary(self) -> Iterator[tuple[Integers, Integers]]:
        """Yield the faces that belong to only one cell, and those cells, for each corner count."""
        faces = [
            np.column_stack([nodes[:, face], first + np.arange(len(nodes))])
            for first, nodes in self._batches_of(3)
            for face in SHAPES[SHAPE_BY_NODE_COUNT[nodes.shape[1]]].faces
        ]
        for width in {batch.shape[1] for batch in faces}:
            alike = np.vstack([batch for batch in faces if batch.shape[1] == width])
            first_rows, face_ids = group_rows(np.sort(alike[:, :-1], axis=1))
            single = alike[first_rows[np.bincount(face_ids) == 1]]
            yield single[:, :-1], single[:, -1]

    def _facet_sets(self) -> Sets:
        """Return the facets of the sets of sides, of surface elements, and of nodes.

        A node set stands for the boundary facets whose corners are all in it. Each kind has its
        own names and numbers, so a set loses a name or a number that an earlier kind has.
        """
        boundary = [faces for faces, _ in self._boundary()] if self.node_sets else []
        of_elements = {
            label: [
                nodes[np.isin(first + np.arange(len(nodes)), np.concatenate(parts))]
                for first, nodes in self._batches_of(2)
            ]
            for label, parts in self.element_sets.items()
        }
        of_nodes = {
            label: [faces[np.isin(faces, np.concatenate(parts)).all(axis=1)] for faces in boundary]
            for label, parts in self.node_sets.items()
        }
        facet_sets: Sets = {}
        for kind in (self._side_sets, of_elements, of_nodes):
            taken = {key for number, name in facet_sets for key in (number, name.upper())}
            for (number, name), parts in kind.items():
                label = (None if number in taken else number, "" if name.upper() in taken else name)
                if label != (None, "") and any(map(len, parts)):
                    facet_sets[label] = parts
        return facet_sets

    def build(self) -> MeshFile:
        """Return the mesh, with a group for each set. Cells in the same sets form one entity."""
        in_set = np.zeros((self._count, 1 + len(self.element_sets)), bool)
        for column, parts in enumerate(self.element_sets.values()):
            in_set[np.concatenate(parts), column] = True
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
        for number, (label, parts) in enumerate(self._facet_sets().items(), 1):
            blocks += [Block(2, number, "", facets) for facets in parts if len(facets)]
            entities[2, label] = [number]
        groups = [Group(dim, *label, tags) for (dim, label), tags in entities.items() if tags]
        return MeshFile(self._points, blocks, groups, volumes)
