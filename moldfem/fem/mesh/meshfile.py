"""Reads a case's mesh file into arrays: in metres, with z up, and with one type of cell."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from moldfem.case.case import Case
from moldfem.errors import InputError, listing
from moldfem.fem.mesh.formats.abaqus import read_abaqus
from moldfem.fem.mesh.formats.cell_shapes import SHAPE_BY_NODE_COUNT
from moldfem.fem.mesh.formats.exodus import read_exodus
from moldfem.fem.mesh.formats.gmsh_files import GMSH_SUFFIXES, read_with_gmsh
from moldfem.fem.mesh.formats.mesh_builder import MeshFormatError
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.formats.splitting import as_tetrahedra
from moldfem.fem.mesh.formats.unv import read_unv
from moldfem.fem.mesh.formats.xdmf import read_xdmf

_READERS = {
    ".inp": ("Abaqus", read_abaqus),
    ".unv": ("UNV", read_unv),
    **dict.fromkeys((".e", ".exo", ".ex2", ".g", ".gen"), ("Exodus", read_exodus)),
    **dict.fromkeys((".xdmf", ".xmf"), ("XDMF", read_xdmf)),
}
_CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".brep")


def _read(case: Case, notify: Callable[[str], None] | None) -> MeshFile:
    path, suffix = case.mesh_file, case.mesh_file.suffix.lower()
    if suffix in _CAD_SUFFIXES:
        raise InputError(
            f"{case.source}: [mesh] file is a drawing, with no cells and no groups. Wrap it in a "
            ".geo, as docs/meshes.md shows for a STEP file."
        )
    if suffix not in (*GMSH_SUFFIXES, *_READERS):
        raise InputError(
            f"{case.source}: [mesh] file must end in one of "
            f"{', '.join((*GMSH_SUFFIXES, *_READERS))}. Export the mesh in one of these formats."
        )
    if case.mesh_parameters and suffix != ".geo":
        raise InputError(f"{case.source}: [mesh] parameters only act on a .geo file. Remove them.")
    if suffix in GMSH_SUFFIXES:
        return read_with_gmsh(case, notify)
    name, reader = _READERS[suffix]
    try:
        return reader(path)
    except MeshFormatError as cause:
        raise InputError(f"{path}: {cause}.") from None
    except ImportError as error:
        raise InputError(
            f"{path}: {name} needs {error.name}. Run: pip install {error.name}"
        ) from None
    except (OSError, ValueError, LookupError, SyntaxError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{path}: not a valid {name} mesh ({str(error)[:150]}). Export or copy it again."
        ) from None


def _with_one_cell_type(case: Case, mesh: MeshFile) -> MeshFile:
    """Return the mesh, split into tetrahedra if it has prisms, pyramids or mixed cells."""
    kinds = {(block.kind, block.nodes.shape[1]) for block in mesh.blocks if block.dim == 3}
    names = sorted(kind for kind, _ in kinds)
    known = all(kind == f"{SHAPE_BY_NODE_COUNT.get(count)} {count}" for kind, count in kinds)
    orders = {1 if count in (4, 5, 6, 8) else 2 for _, count in kinds}
    if not known or len(orders) > 1:
        raise InputError(
            f"{case.mesh_file}: unsupported cells ({listing(names)}). Mesh it all at order 1, or "
            "all at order 2."
        )
    must_split = len(names) > 1 or any(name.startswith(("Prism", "Pyramid")) for name in names)
    return as_tetrahedra(mesh) if must_split else mesh


def mesh_key(case: Case) -> str:
    """Return a text that is equal for cases with the same mesh, even from copies in one folder."""
    folder = case.mesh_file.resolve().parent  # a script may include files by computed names
    return repr((case.geometry_digest, folder, sorted(case.mesh_parameters.items()), case.units))


def read_mesh_file(case: Case, notify: Callable[[str], None] | None = None) -> MeshFile:
    """Return the case's mesh. `notify` gets progress messages if meshing takes long."""
    mesh = _read(case, notify)
    if not np.isfinite(mesh.points).all():
        raise InputError(
            f"{case.mesh_file}: the mesh has nodes that are not finite. If gmsh made it, a sharp "
            "tip has broken its optimizer: raise Mesh.MeshSizeMin, and set Mesh.HighOrderOptimize "
            "to 2."
        )
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(mesh.points) for block in mesh.blocks):
        raise InputError(
            f"{case.mesh_file}: elements use nodes that are not in the file. Export it again."
        )
    points = case.units.upright(mesh.points * case.units.metres)
    return _with_one_cell_type(case, replace(mesh, points=points))
