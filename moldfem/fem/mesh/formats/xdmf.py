"""Reads XDMF files, with one grid as meshio writes them or with several as DOLFINx does.

Each value of an integer cell attribute defines a group. If all cells of a grid have the same value,
that group can also be addressed by the grid's name.
"""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from moldfem.arrays import Integers, members
from moldfem.fem.mesh.formats.mesh_builder import MeshBuilder, MeshFormatError, element_dimension
from moldfem.fem.mesh.formats.mesh_data import MeshFile

# The dimension and the number of nodes for each type code in a mixed topology.
_MIXED_TYPES = {
    **{34: (1, 3), 4: (2, 3), 5: (2, 4), 35: (2, 9), 36: (2, 6), 37: (2, 8)},
    **{6: (3, 4), 7: (3, 5), 8: (3, 6), 9: (3, 8)},
    **{38: (3, 10), 39: (3, 13), 40: (3, 15), 41: (3, 18), 48: (3, 20), 50: (3, 27)},
}


def _read_array(path: Path, parent: ElementTree.Element) -> Any:
    """Return the first DataItem under `parent`, from the XML itself or from an HDF5 file."""
    item = parent.findall("DataItem")[0]
    shape, text = list(map(int, item.attrib["Dimensions"].split())), (item.text or "").strip()
    if item.get("Format", "XML") == "XML":
        return np.array(text.split(), float).reshape(shape)
    if item.get("Format") != "HDF":
        raise MeshFormatError("its data are raw binary. Write it with HDF5 or XML data")
    import h5py

    name, _, dataset = text.rpartition(":")
    if not (path.parent / name).is_file():
        raise MeshFormatError(f"its data are in {name}, which is not beside it. Copy that file too")
    with h5py.File(path.parent / name) as file:
        return file[dataset][()].reshape(shape)


def _add_topology(builder: MeshBuilder, type_name: str, data: Integers) -> Integers:
    """Add a topology's elements to `builder`, and return their numbers in the file's order."""
    if type_name != "mixed":
        return builder.add_elements(element_dimension(type_name), data)
    # A mixed topology is a flat list: each element's type code, and then its nodes.
    values, position, elements = data.ravel().tolist(), 0, []
    while position < len(values):
        has_count = values[position] in (1, 2)  # points and lines also state their node count
        dim, size = (1, values[position + 1]) if has_count else _MIXED_TYPES[values[position]]
        elements.append((10 * max(size, 0) + dim, position + 1 + has_count))  # kind, first node
        position += 1 + has_count + max(size, 0)
    (kinds, starts), numbers = np.transpose(elements), np.empty(len(elements), int)
    for rows in members(kinds):
        size, dim = divmod(int(kinds[rows[0]]), 10)
        numbers[rows] = builder.add_elements(
            dim, data.ravel()[starts[rows, None] + np.arange(size)]
        )
    return numbers


def _cell_tags(path: Path, grid: ElementTree.Element) -> Integers | None:
    """Return the grid's first integer cell attribute, or None.

    gmsh's "physical" attribute is preferred, and its "geometrical" attribute is ignored.
    """
    fields = [
        field
        for field in grid.findall("Attribute")
        if field.get("Center") == "Cell" and "geometrical" not in field.get("Name", "")
    ]
    fields.sort(key=lambda field: "physical" not in field.get("Name", ""))
    for values in (_read_array(path, field) for field in fields):
        if values.size == len(values) and (values % 1 == 0).all():
            return values.ravel().astype(np.int64)
    return None


def read_xdmf(path: Path) -> MeshFile:
    root = ElementTree.parse(path).getroot()
    geometry = next(filter(len, root.iter("Geometry")), None)
    if geometry is None:
        raise MeshFormatError("it has no Geometry. Give the file that holds the mesh")
    builder = MeshBuilder(np.asarray(_read_array(path, geometry), float))
    names = {  # meshio writes the groups' names as <map> entries
        int(entry.text or 0): entry.attrib["key"]
        for information in root.iter("Information")
        if information.text and "<map" in information.text
        for entry in ElementTree.fromstring(information.text)
    }
    for grid in root.iter("Grid"):
        if (topology := grid.find("Topology")) is not None:
            type_name = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
            numbers = _add_topology(
                builder, type_name, _read_array(path, topology).astype(np.int64)
            )
            if (tags := _cell_tags(path, grid)) is not None:
                for rows in members(tags):
                    tag = int(tags[rows[0]])
                    name = names.get(tag, grid.get("Name", "") if len(rows) == len(tags) else "")
                    builder.element_sets[tag, name].append(numbers[rows])
    return builder.build()
