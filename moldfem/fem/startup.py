"""The first steps of `build` and `simulate`: start MPI, load the case and read its meshes."""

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
    case_path: Path, output: Path, output_kind: str, notify: Callable[[str], None]
) -> tuple["Comm", "Case | MoldCase", dict[str, "MeshFile"]]:
    """Return the communicator, the case, and the meshes by their `mesh_key`.

    Only rank 0 reads files, and only it gets the meshes. It also checks that `output` can be
    written. `notify` gets progress messages if meshing takes long.
    """
    require_fenicsx()
    from moldfem.case.load import load_case
    from moldfem.case.mold_case import plate_cases
    from moldfem.fem.mesh.meshfile import mesh_key, read_mesh_file
    from moldfem.fem.runtime.parallel import abort_on_error, collective_errors, on_root, world
    from moldfem.files import check_writable

    comm = world()
    with abort_on_error(comm):
        case = on_root(comm, lambda: load_case(case_path))
        on_root(comm, lambda: check_writable(output, case.inputs, output_kind))
        with collective_errors(comm), ThreadPoolExecutor(2) as threads:
            plates = {
                mesh_key(plate): plate for plate in plate_cases(case).values() if comm.rank == 0
            }
            meshing = {
                key: threads.submit(read_mesh_file, plate, notify) for key, plate in plates.items()
            }
            # Import DOLFINx while gmsh is working, because both take time.
            import moldfem.fem.job  # noqa: F401

            meshes = {key: future.result() for key, future in meshing.items()}
    return comm, case, meshes
