"""Reads I-DEAS universal files, as Salome, gmsh and NX write them: nodes, elements and groups."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from moldfem.arrays import Integers, members
from moldfem.fem.mesh.formats.mesh_builder import Label, MeshBuilder, MeshFormatError, indices_of
from moldfem.fem.mesh.formats.mesh_data import MeshFile

_NODES, _ELEMENTS, _OBSOLETE = ("2411", "781"), "2412", ("15", "71", "780")  # datasets
# The datasets of groups, and how many numbers they have for each member.
_GROUPS = {
    **dict.fromkeys(("752", "2417", "2429", "2430", "2432"), 2),
    **dict.fromkeys(("2435", "2452", "2467", "2477"), 4),
}
_NODE, _ELEMENT = 7, 8  # the kinds of a group's members
_BEAMS, _FACETS, _SOLIDS = range(1, 40), range(40, 100), (*range(101, 120), 312)  # descriptors
# By dimension and number of nodes: where the corners are among the nodes of a parabolic element.
_CORNERS = {
    (2, 6): [0, 2, 4],
    (2, 7): [0, 2, 4],
    (2, 8): [0, 2, 4, 6],
    (2, 9): [0, 2, 4, 6],
    (3, 10): [0, 2, 4, 9],
    (3, 13): [0, 2, 4, 6, 12],
    (3, 15): [0, 2, 4, 9, 11, 13],
    (3, 20): [0, 2, 4, 6, 12, 14, 16, 18],
}


def _datasets(path: Path) -> dict[str, str]:
    """Return the text of the datasets, by their number. Each lies between two lines of -1."""
    text = path.read_text("utf-8-sig", errors="replace")
    before, *parts = re.split(r"(?m)^ {0,5}-1[ \t]*$\n?", text)
    if before.strip() or not parts:
        raise MeshFormatError("not a UNV mesh. Export it again")
    if len(parts) % 2:
        raise MeshFormatError("the mesh file is cut off. Save or copy it again")
    datasets: dict[str, str] = defaultdict(str)
    for number, _, body in (part.partition("\n") for part in parts[::2]):
        datasets[number.strip()] += body
    for number in filter(datasets.get, _OBSOLETE):
        raise MeshFormatError(f"it has the obsolete dataset {number}. Export 2411 and 2412 instead")
    return datasets


def _element_rows(text: str) -> dict[tuple[int, int], list[list[int]]]:
    """Return each element's number, material and nodes, by its dimension and node count."""
    values, position, rows = list(map(int, text.split())), 0, defaultdict(list)
    while position < len(values):
        number, descriptor, _, material, _, count = values[position : position + 6]
        position += 9 if descriptor in _BEAMS else 6  # a beam also has its cross-sections
        if not 0 < count <= len(values) - position:
            raise MeshFormatError(f"element {number} lacks its nodes. Export it again")
        dim = 2 if descriptor in _FACETS else 3 if descriptor in _SOLIDS else 1
        rows[dim, count].append([number, material, *values[position : position + count]])
        position += count
    return rows


def _groups(text: str, width: int) -> Iterator[tuple[Label, Integers]]:
    """Yield each group's label, and the kind and the number of its members, (members, 2)."""
    lines = iter(text.splitlines())
    for heading in filter(str.strip, lines):
        number, *_, count = map(int, heading.split())
        name, values = next(lines, "").strip(), list[str]()
        while len(values) < count * width and (line := next(lines, None)) is not None:
            values += line.split()
        yield (number, name), np.array(values, np.int64).reshape(count, width)[:, :2]


def read_unv(path: Path) -> MeshFile:
    datasets = _datasets(path)
    text = "".join(datasets[number] for number in _NODES).upper().replace("D", "E")
    nodes = np.array(text.split(), float).reshape(-1, 7)
    builder, tables = MeshBuilder(nodes[:, 4:]), [np.zeros((0, 2), np.int64)]
    node_numbers = nodes[:, 0].astype(np.int64)
    for (dim, count), rows in _element_rows(datasets[_ELEMENTS]).items():
        table, corners = np.array(rows, np.int64), _CORNERS.get((dim, count), [])
        order = [*corners, *(index for index in range(count) if index not in corners)]
        builder.add_elements(dim, indices_of(node_numbers, table[:, 2:][:, order], "node"))
        tables.append(table[:, :2])
    element_numbers, materials = np.vstack(tables).T
    for dataset, width in _GROUPS.items():
        for label, group in _groups(datasets[dataset], width):
            if len(wanted := group[group[:, 0] == _ELEMENT, 1]):
                builder.element_sets[label].append(indices_of(element_numbers, wanted, "element"))
            if len(wanted := group[group[:, 0] == _NODE, 1]):
                builder.node_sets[label].append(indices_of(node_numbers, wanted, "node"))
    if not builder.element_sets:  # then the materials' numbers serve as groups
        for elements in members(materials):
            builder.element_sets[int(materials[elements[0]]), ""].append(elements)
    return builder.build()
