"""Writes VTK files, which ParaView opens."""

import zlib
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from moldfem.arrays import Floats, Integers

_CELL_TYPES = {"triangle": 5, "tetra": 10, "hexahedron": 12}
_NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def _data_array(name: str, values: np.ndarray, compression: int) -> str:
    """Return the element for an array, as one block of zlib data with its header, in base64."""
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    packed = zlib.compress(raw, compression)
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
    kind = f"{_NUMBER_TYPES[values.dtype.kind]}{8 * values.itemsize}"
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return (
        f'<DataArray type="{kind}" Name="{name}"{components} format="binary">'
        f"{b64encode(header).decode()}{b64encode(packed).decode()}</DataArray>\n"
    )


class Grid:
    """A mesh with cells of one type, for several .vtu files.

    It is compressed only once, which meshio cannot do. Fields hardly compress, so they are not.
    """

    def __init__(self, points: Floats, cell_type: str, cells: Integers) -> None:
        arrays = {
            "connectivity": cells.ravel().astype("i4"),
            "offsets": cells.shape[1] * np.arange(1, len(cells) + 1, dtype="i4"),
            "types": np.full(len(cells), _CELL_TYPES[cell_type], "u1"),
        }
        self._head = (
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
            f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">'
            f"\n<Points>\n{_data_array('Points', points, 3)}</Points>\n<Cells>\n"
            f"{''.join(_data_array(name, values, 3) for name, values in arrays.items())}</Cells>\n"
        )

    def write(self, path: Path, fields: dict[str, Floats]) -> None:
        """Write a file with these fields at the points, each in its own precision."""
        data = "".join(_data_array(name, values, 0) for name, values in fields.items())
        tail = f"<PointData>\n{data}</PointData>\n</Piece></UnstructuredGrid></VTKFile>\n"
        path.write_bytes((self._head + tail).encode())


def write_collection(path: Path, entries: Sequence[tuple[float, str]]) -> None:
    """Write a .pvd file that lists a grid file for each time."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for time, name in entries:
        ElementTree.SubElement(collection, "DataSet", timestep=f"{time:.15g}", part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
