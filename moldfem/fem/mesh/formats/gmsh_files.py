"""Meshes a .geo script or reads a mesh file with gmsh, which runs in a separate process."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from difflib import get_close_matches
from pathlib import Path
from typing import BinaryIO

import numpy as np

from moldfem.case.case import Case
from moldfem.errors import InputError, listing, quoted
from moldfem.fem.mesh.formats.geo import GeoCopy
from moldfem.fem.mesh.formats.mesh_data import Block, Group, MeshFile
from moldfem.fem.runtime.requirements import missing_gmsh_library
from moldfem.tables.text import open_input

GMSH_SUFFIXES = (".geo", ".msh", ".med")
_STAGE = re.compile(r"Info +: ((?:Meshing (?:[123]D|order 2)|Optimizing (?:high-order )?mesh))")
_FIRST_REPORT, _REPORT_INTERVAL = 4.0, 15.0  # s until the first progress report, and between them
_WORKER = Path(__file__).with_name("gmsh_worker.py")


def _check_msh(path: Path, stream: BinaryIO) -> int:
    """Check that the file is a complete MSH mesh, and return the offset of its $MeshFormat."""
    preamble = re.match(
        rb"(?:\xef\xbb\xbf)?\s*(?:\$Comments.*?\$EndComments\s*)?(?=\$MeshFormat\s+\d)",
        stream.read(1 << 16),
        re.DOTALL,
    )
    if preamble is None:
        raise InputError(
            f"{path}: not a gmsh mesh, which starts with $MeshFormat. Export it from gmsh as "
            "MSH 2.2 or 4.1; a geometry script must be named .geo."
        )
    stream.seek(max(0, path.stat().st_size - 200))
    if not re.search(rb"\$End\w+\s*$", stream.read()):
        raise InputError(f"{path}: the mesh file is cut off. Save or copy it again.")
    return preamble.end()


def _copy_mesh(path: Path, scratch: Path) -> Path:
    """Check a mesh file's format, and copy it into `scratch` under a plain name.

    gmsh would run a file with any other content as a script, and also a FILE.opt beside it.
    """
    copy = scratch / f"mesh{path.suffix.lower()}"
    with open_input(path) as stream, copy.open("wb") as target:
        if copy.suffix == ".med" and stream.read(4) != b"\x89HDF":
            raise InputError(f"{path}: not a MED mesh. Export it again.")
        stream.seek(_check_msh(path, stream) if copy.suffix == ".msh" else 0)
        shutil.copyfileobj(stream, target)
    return copy


def _copy_geo(case: Case, geo: GeoCopy) -> Path:
    """Copy the case's script, and check that it uses each of the case's mesh parameters."""
    copy = geo.add(case.mesh_file)
    for name in case.mesh_parameters.keys() - geo.identifiers:
        near = listing(get_close_matches(name, geo.identifiers, n=3, cutoff=0.4)) or "none"
        raise InputError(
            f"{case.source}: [mesh] parameters: {case.mesh_file.name} has no parameter "
            f"{quoted(name)}. Correct the name (nearest: {near})."
        )
    return copy


def _gmsh_error(case: Case, geo: GeoCopy, input_file: Path, output: str) -> InputError:
    """Return the error for a failed gmsh run. It names the user's files instead of the copies."""
    reason = (output.strip().splitlines() or ["it ended without a message"])[-1]
    for copy, original in {**geo.originals, input_file: case.mesh_file}.items():
        reason = re.sub(rf"[^\s'\"]*{re.escape(copy.name)}", lambda _, o=original: o.name, reason)  # type: ignore[misc]
    fix = (
        "Curved cells are tangled: raise Mesh.MeshSizeMin at sharp tips, or refine thin layers."
        if re.search("ScaledJac|[Hh]igh.order|critical value", reason)
        else "Open the file in gmsh and fix it there."
    )
    return missing_gmsh_library(output) or InputError(
        f"{case.mesh_file}: gmsh stopped: {reason.rstrip('.;')}. {fix}"
    )


def _run_worker(command: list[str], log: Path, report: Callable[[str], None]) -> tuple[int, str]:
    """Run the worker, and return its exit status and error output. Long runs report progress."""
    started, timeout, errors = time.monotonic(), _FIRST_REPORT, log.with_suffix(".errors")
    with log.open("wb") as out, errors.open("wb") as err:
        worker = subprocess.Popen(
            command, cwd=log.parent, stdin=subprocess.DEVNULL, stdout=out, stderr=err
        )
    with worker, ThreadPoolExecutor(1) as thread:
        ended = thread.submit(worker.wait)  # wait(timeout) would poll, which adds a delay
        try:
            while not wait([ended], timeout).done:
                stage = ["Reading", *_STAGE.findall(log.read_text(errors="replace"))][-1]
                report(f"{stage[0].lower()}{stage[1:]}, after {time.monotonic() - started:.0f} s")
                timeout = _REPORT_INTERVAL
        finally:
            worker.kill()
    return worker.returncode, errors.read_text(errors="replace")


def read_with_gmsh(case: Case, notify: Callable[[str], None] | None) -> MeshFile:
    """Return the case's mesh. If gmsh takes long, progress messages are passed to `notify`."""
    suffix, name = case.mesh_file.suffix.lower(), case.mesh_file.name
    with tempfile.TemporaryDirectory(prefix="moldfem-") as folder:
        scratch = Path(folder)
        geo, result = GeoCopy(scratch), scratch / "result.npz"
        input_file = (
            _copy_geo(case, geo) if suffix == ".geo" else _copy_mesh(case.mesh_file, scratch)
        )
        arguments = (
            _WORKER,
            input_file,
            result,
            json.dumps(case.mesh_parameters),
            case.units.metres,
        )
        status, errors = _run_worker(
            [sys.executable, "-P", *map(str, arguments)],
            scratch / "gmsh.log",
            lambda progress: notify(f"{name}: {progress}") if notify else None,
        )
        if status or not result.exists():
            raise _gmsh_error(case, geo, input_file, errors)
        with np.load(result) as arrays:
            header = json.loads(str(arrays["header"]))
            shapes = [block.pop("shape") for block in header["blocks"]]
            parts = np.split(arrays["elements"], np.cumsum([a * b for a, b in shapes], dtype=int))
            blocks = [
                Block(**block, nodes=nodes.reshape(shape))
                for block, nodes, shape in zip(header["blocks"], parts, shapes)
            ]
            return MeshFile(
                points=arrays["points"],
                blocks=blocks,
                groups=[Group(**group) for group in header["groups"]],
                volumes=header["volumes"],
            )
