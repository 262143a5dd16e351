"""Writes VTK files, which ParaView opens."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from moldfem.arrays import Floats, Integers


def write_grid(
    path: Path, points: Floats, cell_type: str, cells: Integers, fields: dict[str, Floats]
) -> None:
    """Write a .vtu file with cells of one type and fields at the points."""
    import meshio

    meshio.vtu.write(
        path, meshio.Mesh(points, [(cell_type, cells)], point_data=fields), compression=None
    )


def write_collection(path: Path, entries: Sequence[tuple[float, str]]) -> None:
    """Write a .pvd file that lists a grid file for each time."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for time, name in entries:
        ElementTree.SubElement(collection, "DataSet", timestep=f"{time:.15g}", part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
