"""The start of a command that solves: MPI, the case, and the mesh."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from moldfem.fem.runtime.requirements import require_fenicsx

if TYPE_CHECKING:
    from moldfem.case.case import Case
    from moldfem.case.mold_case import MoldCase
    from moldfem.fem.mesh.formats.mesh_data import MeshFile
    from moldfem.fem.runtime.parallel import Comm


def start(
    case_path: Path, output: Path, kind: str, say: Callable[[str], None]
) -> tuple["Comm", "Case | MoldCase", dict[str, "MeshFile"]]:
    """Rank 0 alone reads files, and alone gets the meshes, by their `mesh_key`. gmsh works while
    DOLFINx is imported."""
    require_fenicsx()
    from moldfem.case.load import load_case
    from moldfem.case.mold_case import plate_cases
    from moldfem.fem.mesh.meshfile import mesh_key, read_mesh_file
    from moldfem.fem.runtime.parallel import abort_on_error, collective_errors, on_root, world
    from moldfem.files import check_writable

    comm = world()
    with abort_on_error(comm):
        case = on_root(comm, lambda: load_case(case_path))
        on_root(comm, lambda: check_writable(output, case.inputs, kind))
        with collective_errors(comm), ThreadPoolExecutor(2) as threads:
            plates = {mesh_key(own): own for own in plate_cases(case).values() if comm.rank == 0}
            meshing = {key: threads.submit(read_mesh_file, own, say) for key, own in plates.items()}
            import moldfem.fem.job  # noqa: F401

            meshes = {key: own.result() for key, own in meshing.items()}
    return comm, case, meshes
