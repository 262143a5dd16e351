"""A script that reads or generates a mesh with gmsh, and saves it as plain arrays.

Usage: python gmsh_worker.py FILE RESULT.npz PARAMETERS_AS_JSON METRES_PER_UNIT
"""

import json
import sys
from functools import cache
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

_MIN_SIZE_AT_TIPS = 5e-4  # m
_HEXAHEDRON = 5  # gmsh's element type
# How far a midside node may be from the middle of its straight edge, in edge lengths: in any
# direction, and along the edge.
_MAX_OFFSET, _MAX_OFFSET_ALONG_EDGE = 0.25, 0.02

Moves = list[tuple[Any, Any]]  # node tags, and the coordinates to move those nodes to


def _limit_size_at_tips(metres: float) -> None:
    """Set a minimum cell size if the geometry has a cone and the script sets none.

    At the tip of a drilled hole the curvature is unbounded. Cells that are sized by curvature would
    shrink there without limit, and become tangled.
    """
    option = gmsh.option.getNumber
    by_curvature = option("Mesh.MeshSizeFromCurvature") and not option("Mesh.MeshSizeMin")
    if by_curvature and any(
        gmsh.model.getType(*surface) == "Cone" for surface in gmsh.model.getEntities(2)
    ):
        gmsh.option.setNumber("Mesh.MeshSizeMin", _MIN_SIZE_AT_TIPS / metres)


def _midside_nodes(entity: tuple[int, int], tags: Any, points: Any, parameters: Any) -> Any:
    """Return the tags of a curved entity's midside nodes, and their positions on the geometry.

    `tags`, `points` and `parameters` describe the corner nodes. A midside node is placed halfway
    between its corners in the entity's parametric coordinates. Return None if any such point is not
    also near the middle in space, as happens across the seam of a cylinder.
    """
    mesh, order = gmsh.model.mesh, np.argsort(tags)
    (kind,), interior_tags = mesh.getElementTypes(*entity), mesh.getNodes(*entity, False, False)[0]
    edges = mesh.getElementEdgeNodes(kind, entity[1]).reshape(-1, 3)
    edges = edges[np.intersect1d(edges[:, 2], interior_tags, return_indices=True)[1]]
    ends = order[np.searchsorted(tags[order], edges[:, :2])]
    halfway = parameters.reshape(len(tags), -1)[ends].mean(axis=1)
    midpoints = gmsh.model.getValue(*entity, halfway.ravel()).reshape(-1, 3)
    first, second = points.reshape(-1, 3)[ends.T]
    lengths = np.linalg.norm(second - first, axis=1, keepdims=True)
    offsets, directions = (midpoints - (first + second) / 2) / lengths, (second - first) / lengths
    is_near = np.linalg.norm(offsets, axis=1) < _MAX_OFFSET
    is_near &= np.abs((offsets * directions).sum(axis=1)) < _MAX_OFFSET_ALONG_EDGE
    return (edges[:, 2], midpoints) if is_near.all() else None


def _generate() -> Moves:
    """Generate the mesh, and return the nodes that must still be moved onto the geometry.

    gmsh curves second-order cells by projecting each node onto the geometry. For hexahedra, that
    takes ten times as long as the meshing. So hexahedra get straight edges where possible, and
    their midside nodes are moved afterwards.
    """
    mesh, option, set_option = gmsh.model.mesh, gmsh.option.getNumber, gmsh.option.setNumber
    set_option("Mesh.HighOrderSkipQualityCheck", 1)  # the build checks the cells itself
    straight_edge_options = ("Mesh.SecondOrderLinear", "Mesh.SecondOrderIncomplete")
    if option("Mesh.ElementOrder") != 2 or any(
        map(option, (*straight_edge_options, "Mesh.HighOrderOptimize"))
    ):
        mesh.generate(3)
        return []
    set_option("Mesh.ElementOrder", 1)
    mesh.generate(3)
    entities = (*gmsh.model.getEntities(1), *gmsh.model.getEntities(2))
    curved = [entity for entity in entities if gmsh.model.getType(*entity) not in ("Line", "Plane")]
    if list(mesh.getElementTypes(3)) == [_HEXAHEDRON] and all(
        len(mesh.getElementTypes(*entity)) == 1 and "Discrete" not in gmsh.model.getType(*entity)
        for entity in curved
    ):
        corners = [mesh.getNodes(*entity, includeBoundary=True) for entity in curved]
        set_option("Mesh.Renumber", 0)
        for name in straight_edge_options:
            set_option(name, 1)
        mesh.setOrder(2)
        moves = [_midside_nodes(entity, *nodes) for entity, nodes in zip(curved, corners)]
        if all(moves):
            return moves
        mesh.setOrder(1)
        for name in straight_edge_options:
            set_option(name, 0)
    mesh.setOrder(2)
    return []


def _load(path: Path, parameters: dict[str, float], metres: float, swap_tags: bool) -> Moves:
    """Open the file with the case's parameters, and mesh it if it is a script without a mesh."""
    moves: Moves = []
    numbers = [
        word for name, value in parameters.items() for word in ("-setnumber", name, repr(value))
    ]
    gmsh.initialize(["gmsh", *numbers], readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 1)
    gmsh.option.setNumber("Mesh.SwitchElementTags", swap_tags)
    gmsh.open(str(path))
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(
                f"the file overwrites the case's parameter '{name}'; declare it as "
                f"DefineConstant[ {name} = ... ];"
            )
    if path.suffix == ".geo" and not len(gmsh.model.mesh.getElementTypes(3)):
        _limit_size_at_tips(metres)
        moves = _generate()
    if gmsh.model.getNumberOfPartitions():
        gmsh.model.mesh.unpartition()
    return moves


def _groups(swap_tags: bool) -> list[dict[str, Any]]:
    """Return the physical groups. With `swap_tags`, each entity is one group."""
    groups = (
        [(dim, tag, [tag]) for dim, tag in gmsh.model.getEntities() if tag > 0]
        if swap_tags
        else [
            (dim, tag, gmsh.model.getEntitiesForPhysicalGroup(dim, tag).tolist())
            for dim, tag in gmsh.model.getPhysicalGroups()
        ]
    )
    return [
        {
            "dim": dim,
            "number": tag,
            "name": gmsh.model.getPhysicalName(dim, tag).strip(),
            "entities": entities,
        }
        for dim, tag, entities in groups
    ]


def _export(result: Path, swap_tags: bool, moves: Moves) -> None:
    """Save the points, all elements' nodes, and a JSON header that divides those into blocks."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags)  # node numbers may have gaps
    tags, points = tags[order], coordinates.reshape(-1, 3)[order]
    for moved, positions in moves:
        points[np.searchsorted(tags, moved)] = positions
    elements = [np.empty(0, int)]
    properties = cache(gmsh.model.mesh.getElementProperties)
    blocks: list[dict[str, Any]] = []
    for dim, entity in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dim, entity)):
            name, _, _, size, _, corners = properties(kind)
            cells = np.searchsorted(tags, nodes).reshape(-1, size)
            cells = cells if dim == 3 else cells[:, :corners]
            elements.append(cells.ravel())
            blocks.append({"dim": dim, "entity": entity, "kind": name, "shape": cells.shape})
    header = json.dumps(
        {
            "groups": _groups(swap_tags),
            "blocks": blocks,
            "volumes": [entity for _, entity in gmsh.model.getEntities(3)],
        }
    )
    np.savez(result, header=np.array(header), points=points, elements=np.concatenate(elements))


def main() -> None:
    path, result = Path(sys.argv[1]), Path(sys.argv[2])
    # MSH 2 stores the physical number on each element, and some programs put many groups in one
    # entity. Reading the physical number as the entity number keeps those groups apart.
    with path.open("rb") as stream:
        swap_tags = path.suffix == ".msh" and stream.read(64).split()[1].startswith(b"2")
    try:
        moves = _load(path, json.loads(sys.argv[3]), float(sys.argv[4]), swap_tags)
        _export(result, swap_tags, moves)
    except Exception as error:  # gmsh raises nothing more specific
        sys.exit(str(error))


if __name__ == "__main__":
    main()
