"""Reads Exodus II files: element blocks, side sets and node sets, by name or by number."""

from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Integers
from moldfem.fem.mesh.formats.mesh_builder import Label, MeshBuilder, MeshFormatError
from moldfem.fem.mesh.formats.mesh_data import MeshFile

# The index in `Shape.faces` of each side, in Exodus's order of sides.
_SIDE_ORDER = {
    "Tetrahedron": [1, 2, 3, 0],
    "Pyramid": [1, 2, 3, 4, 0],
    "Prism": [2, 3, 4, 0, 1],
    "Hexahedron": [2, 3, 4, 5, 0, 1],
}


def _labels(variables: Any, kind: str, prefix: str) -> list[tuple[int, Label]]:
    """Return the position (from 1) and the label of each block or set that has data.

    `kind` is "eb", "ss" or "ns". The data are in variables named `prefix` and then the position.
    A set without a number in the file gets its position as its number.
    """
    positions = sorted(
        int(name[len(prefix) :]) for name in variables if name.rstrip("0123456789") == prefix
    )
    numbers = dict(enumerate(variables.get(f"{kind}_prop1", [])[:], 1))
    names = {
        position: characters.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
        for position, characters in enumerate(variables.get(f"{kind}_names", [])[:], 1)
    }
    return [
        (position, (int(numbers.get(position, position)), names.get(position, "")))
        for position in positions
    ]


def read_exodus(path: Path) -> MeshFile:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        variables = file.variables

        def indices(name: str) -> Integers:
            """Return a variable's numbers counted from 0. Exodus counts from 1."""
            return np.asarray(variables[name][:], np.int64) - 1

        axes = [variables[name][:] for name in ("coordx", "coordy", "coordz") if name in variables]
        if not (axes or "coord" in variables):
            raise MeshFormatError("it has no coordinates. Export the mesh as Exodus II")
        if any(name.startswith("facconn") for name in variables):
            raise MeshFormatError("it has polyhedra (NFACED). Mesh it with tetrahedra or hexahedra")
        builder = MeshBuilder(np.array(axes or variables["coord"][:], float).T)
        for position, label in _labels(variables, "eb", "connect"):
            name = f"connect{position}"
            elements = builder.add_typed_elements(variables[name].elem_type, indices(name))
            builder.element_sets[label].append(elements)
        for position, label in _labels(variables, "ss", "elem_ss"):
            if (sides := indices(f"side_ss{position}")).min(initial=0) < 0:
                raise MeshFormatError("a side set has a side below 1. Export it again")
            builder.add_side_set(label, indices(f"elem_ss{position}"), sides, _SIDE_ORDER)
        for position, label in _labels(variables, "ns", "node_ns"):
            builder.node_sets[label].append(indices(f"node_ns{position}"))
    return builder.build()
