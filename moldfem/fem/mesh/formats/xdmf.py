"""Reads XDMF files, with one grid as meshio writes them or with several as DOLFINx does.

Each value of an integer cell attribute defines a group, and so does each Set of cells or nodes. If
all cells of a grid have the same value or none, that group also has the grid's name.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring, parse

import numpy as np

from moldfem.arrays import Floats, Integers, members
from moldfem.errors import quoted
from moldfem.fem.mesh.formats.mesh_builder import MeshBuilder, MeshFormatError
from moldfem.fem.mesh.formats.mesh_data import MeshFile

# The element types, by their code in a mixed topology.
_TYPES = {
    **{1: "polyvertex", 2: "polyline", 3: "polygon", 4: "triangle", 5: "quadrilateral"},
    **{6: "tetrahedron", 7: "pyramid", 8: "wedge", 9: "hexahedron", 34: "edge_3"},
    **{35: "quadrilateral_9", 36: "triangle_6", 37: "quadrilateral_8", 38: "tetrahedron_10"},
    **{39: "pyramid_13", 40: "wedge_15", 41: "wedge_18", 48: "hexahedron_20", 50: "hexahedron_27"},
}
_CORNERS = {"tri": 3, "qua": 4, "tet": 4, "pyr": 5, "wed": 6, "hex": 8}  # by the name's start
_SAME_POINT = 1e-6  # of the mesh's size: two grids' nodes that are closer are one node


def _refusal(feature: str) -> MeshFormatError:
    return MeshFormatError(
        f"it has {feature}, which moldfem does not read. Save it again with meshio or DOLFINx"
    )


class _Document:
    def __init__(self, path: Path) -> None:
        self._path, self.root = path, parse(path).getroot()

    def _target(self, element: Element) -> Element:
        """Return the element that a reference or an xi:include points to, or else the element."""
        xpath = element.get("xpointer") or element.get("Reference")
        if not xpath:
            return element
        xpath = (
            (element.text or "") if xpath == "XML" else re.sub(r"^xpointer.(.*).$", r"\1", xpath)
        )
        target = self.root.find("." + xpath.strip().removeprefix("/Xdmf"))
        if target is None or element.get("href"):
            raise _refusal(f"a reference to {quoted(xpath.strip())}")
        return target

    def children(self, parent: Element, tag: str) -> list[Element]:
        linked = (self._target(child) for child in parent if child.tag.endswith((tag, "}include")))
        return [child for child in linked if child.tag == tag]

    def arrays(self, parent: Element) -> Iterator[Any]:
        """Yield each DataItem under `parent`, from the XML itself or from an HDF5 file."""
        for item in self.children(parent, "DataItem"):
            kind = item.get("ItemType") or item.get("Type") or ""
            if kind.lower() in ("hyperslab", "function", "coordinate", "coordinates"):
                raise _refusal(f"a DataItem of the type {kind}")
            shape = list(map(int, item.attrib["Dimensions"].split()))
            name, _, dataset = (text := (item.text or "").strip()).rpartition(":")
            if item.get("Format", "XML") == "XML":
                yield np.array(text.split(), float).reshape(shape)
            elif item.get("Format") != "HDF":
                raise MeshFormatError("its data are raw binary. Write it with HDF5 or XML data")
            elif not (self._path.parent / name).is_file():
                raise MeshFormatError(
                    f"its data are in {name}, which is not beside it. Copy that file too"
                )
            else:
                import h5py

                with h5py.File(self._path.parent / name) as file:
                    yield file[dataset][()].reshape(shape)

    def array(self, parent: Element) -> Any:
        first, *_ = self.arrays(parent)
        return first

    def grids(self, parent: Element) -> Iterator[Element]:
        """Yield the grids that have cells. Of a series in time, only the first counts."""
        is_series = parent.get("CollectionType", "").lower() == "temporal"
        for grid in parent.findall("Grid")[: 1 if is_series else None]:
            yield from [grid] if self.children(grid, "Topology") else self.grids(grid)


def _points(document: _Document, geometry: Element) -> Floats:
    kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    if kind not in ("XYZ", "X_Y_Z", "XY", "X_Y"):
        raise _refusal(f"a structured grid, with the Geometry {kind[:20]}")
    if "Z" not in kind:
        raise MeshFormatError("its nodes do not have three coordinates. Mesh the mold in 3D")
    columns = [array.ravel() for array in document.arrays(geometry)]
    origin = np.array(geometry.get("Origin", "").split() or 0, float)
    return np.column_stack(columns).reshape(-1, 3).astype(float) + origin


def _joined(point_sets: list[Floats]) -> tuple[Floats, list[Integers]]:
    """Return all points, and each set's indices into them. The sets share coincident points."""
    from scipy.spatial import KDTree

    points, indices = point_sets[0], [np.arange(len(point_sets[0]))]
    for others in point_sets[1:]:
        distances, nearest = KDTree(points).query(others)
        is_new = distances > _SAME_POINT * np.ptp(points, axis=0).max()
        indices.append(np.where(is_new, len(points) + is_new.cumsum() - 1, nearest))
        points = np.vstack([points, others[is_new]])
    return points, indices


def _node_count(type_name: str) -> int | None:
    """Return the number of nodes that a type's name states or implies."""
    stated = type_name.rpartition("_")[2]
    return int(stated) if stated.isdigit() else _CORNERS.get(type_name[:3])


def _batches(topology: Element, data: Integers) -> Iterator[tuple[str, Integers, Integers]]:
    """Yield each element type, the positions of its elements in the file, and their nodes."""
    name = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    if "Order" in topology.attrib:
        raise _refusal("a Topology with its own Order of nodes")
    if name != "mixed":
        count = data.shape[1] if data.ndim > 1 else topology.get("NodesPerElement")
        nodes = data.reshape(-1, int(count or _node_count(name) or 1))
        yield name, np.arange(len(nodes)), nodes
        return
    # A mixed topology is a flat list: each element's type code, and then its nodes.
    values, position, elements = data.ravel().tolist(), 0, []
    while position < len(values):
        if (code := values[position]) not in _TYPES:
            raise _refusal(f"cells with the type code {code}")
        count = _node_count(_TYPES[code])  # points, lines and polygons state theirs
        start, count = position + (1 if count else 2), count or max(values[position + 1], 0)
        elements.append((code, count, start))
        if (position := start + count) > len(values):
            raise MeshFormatError("its last element is cut off. Save or copy it again")
    codes, counts, starts = np.transpose(elements)
    for rows in members(codes + 100 * counts):
        positions = starts[rows, None] + np.arange(counts[rows[0]])
        yield _TYPES[codes[rows[0]]], rows, data.ravel()[positions]


def _cell_tags(document: _Document, grid: Element) -> Integers | None:
    """Return the grid's first integer cell attribute, or None.

    gmsh's "physical" attribute is preferred, and its "geometrical" attribute is ignored.
    """
    fields = [
        field
        for field in grid.findall("Attribute")
        if field.get("Center") == "Cell" and "geometrical" not in field.get("Name", "")
    ]
    fields.sort(key=lambda field: "physical" not in field.get("Name", ""))
    for values in map(document.array, fields):
        if values.size == len(values) and (values % 1 == 0).all():
            return values.ravel().astype(np.int64)
    return None


def _add_grid(builder: MeshBuilder, document: _Document, grid: Element, nodes: Integers) -> None:
    """Add a grid's elements and groups. `nodes` maps its nodes to those of the builder."""
    topology = document.children(grid, "Topology")[0]
    batches = list(_batches(topology, document.array(topology).astype(np.int64)))
    numbers = np.empty(sum(len(rows) for _, rows, _ in batches), int)
    for type_name, rows, indices in batches:
        if (indices := indices - int(topology.get("BaseOffset", 0))).min(initial=0) < 0:
            raise MeshFormatError("elements use nodes that are not in the file. Export it again")
        numbers[rows] = builder.add_typed_elements(type_name, nodes[indices])
    names = {  # meshio writes the groups' names as <map> entries
        int(entry.text or 0): entry.attrib["key"]
        for information in document.root.iter("Information")
        if information.text and "<map" in information.text
        for entry in fromstring(information.text)
    }
    if (tags := _cell_tags(document, grid)) is not None:
        for rows in members(tags):
            tag = int(tags[rows[0]])
            name = names.get(tag, grid.get("Name", "") if len(rows) == len(tags) else "")
            builder.element_sets[tag, name].append(numbers[rows])
    elif name := grid.get("Name", ""):
        builder.element_sets[None, name].append(numbers)
    for group in grid.findall("Set"):
        kind = group.get("SetType") or group.get("Type")
        if kind not in ("Cell", "Node"):
            raise _refusal(f"a Set of the type {quoted(str(kind))}")
        sets, known = (
            (builder.node_sets, nodes) if kind == "Node" else (builder.element_sets, numbers)
        )
        sets[None, group.get("Name", "")].append(known[document.array(group).ravel().astype(int)])


def read_xdmf(path: Path) -> MeshFile:
    document = _Document(path)
    first = list(filter(len, document.root.iter("Geometry")))[:1]
    grids = [grid for domain in document.root.iter("Domain") for grid in document.grids(domain)]
    if not (first and grids):
        raise MeshFormatError("it has no Geometry and Topology. Give the file that holds the mesh")
    geometries = [
        next(filter(len, document.children(grid, "Geometry")), first[0]) for grid in grids
    ]
    distinct = list(dict.fromkeys(geometries))
    points, indices = _joined([_points(document, geometry) for geometry in distinct])
    builder = MeshBuilder(points)
    for grid, geometry in zip(grids, geometries):
        _add_grid(builder, document, grid, indices[distinct.index(geometry)])
    return builder.build()
