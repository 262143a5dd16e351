"""Compiles forms through a cache that may be shared, read-only, or used by jobs that get killed.

FFCx's cache waits on lock files, which a killed job leaves behind. Here a form is compiled in a
private folder, which is then renamed into place. So a cache entry is either complete or absent.
"""

import hashlib
import os
import platform
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
from cffi import VerificationError

from moldfem.errors import InputError
from moldfem.fem.runtime.parallel import Comm, collective_errors
from moldfem.fem.runtime.requirements import missing_compiler

# -O3 vectorizes the kernels. No -march=native: nodes that share a cache may differ in processor.
_FLAGS = ["-O3", "-g0"]


def _cache_entry(form: Any) -> Path:
    """Return the cache folder for this form, these library versions and this platform."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    build = (
        form.signature(),
        ffcx.__version__,
        dolfinx.__version__,
        sys.version,
        sys.prefix,
        platform.machine(),
        _FLAGS,
    )
    root = Path(os.environ.get("MOLDFEM_CACHE") or Path(home) / "moldfem")
    return root / hashlib.sha256(repr(build).encode()).hexdigest()[:24]


def _jit_options(folder: Path) -> dict[str, Any]:
    return {"cache_dir": folder, "timeout": 1, "cffi_extra_compile_args": _FLAGS}


def _is_complete(entry: Path) -> bool:
    try:
        return (entry / "checksum").read_text() == _checksum(entry)
    except (OSError, ValueError):
        return False


def _checksum(folder: Path) -> str:
    """Return a hash of the names of FFCx's files, and of the contents of its library."""
    contents = b"".join(
        path.name.encode() + (path.read_bytes() if path.suffix == ".so" else b"")
        for path in sorted(folder.glob("libffcx*"))
    )
    return hashlib.sha256(contents).hexdigest()


def _compile(form: Any, folder: Path) -> None:
    try:
        dolfinx.jit.ffcx_jit(
            MPI.COMM_SELF, form, {"scalar_type": dolfinx.default_scalar_type}, _jit_options(folder)
        )
    except VerificationError as error:
        raise missing_compiler() or InputError(
            f"the C compiler failed on a form ({error}). Check that it can build Python extensions."
        ) from None


def _publish(form: Any, entry: Path) -> None:
    """Compile a form in a private folder, and then move that folder into the cache."""
    with suppress(OSError):  # a read-only cache, or another job was first
        entry.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=entry.parent, prefix="partial-") as private:
            folder = Path(private) / "form"
            _compile(form, folder)
            (folder / "checksum").write_text(_checksum(folder))
            if not _is_complete(entry):
                shutil.rmtree(entry, ignore_errors=True)
            folder.rename(entry)


def compiled(form: Any, job: Comm) -> Any:
    """Return the compiled DOLFINx form.

    This is collective on all ranks of the job, and not only on the group that uses the form. A rank
    that finds no complete cache entry compiles the form in a temporary folder.
    """
    entry = _cache_entry(form)
    with collective_errors(job):
        if job.rank == 0 and not _is_complete(entry):
            _publish(form, entry)
    with tempfile.TemporaryDirectory(prefix="moldfem-", ignore_cleanup_errors=True) as private:
        with collective_errors(job):
            if not _is_complete(entry):
                entry = Path(private)
                _compile(form, entry)
        return dolfinx.fem.form(form, jit_options=_jit_options(entry), jit_comm=MPI.COMM_SELF)
