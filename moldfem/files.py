"""Safe writing of files: no input is overwritten, and a failure leaves no partial file."""

import os
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from moldfem.errors import InputError

MODEL, TABLE = "a model file", "a log or a list"
REPLACE_TIMEOUT = 2.0  # s: a virus scanner or a backup holds a file only briefly
_KIND_BY_SUFFIX = {
    ".toml": "a case or mold file",
    ".xlsx": "a workbook",
    **dict.fromkeys((".zip", ".gz"), "an archive"),
    **dict.fromkeys((".geo", ".msh", ".step", ".stp"), "a geometry"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".jsonl"), TABLE),
}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Convert an `OSError` raised while writing `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        fix = "Choose a place that you may write to and that has room."
        if isinstance(error, PermissionError):
            fix = f"If a file is open in another program, close it. Otherwise, {fix.lower()}"
        raise InputError(f"{path}: cannot write here ({error.strerror or error}). {fix}") from None


def kind_of(path: Path) -> str | None:
    """Return words for the kind of a file, or None if it is missing, empty or unknown."""
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        if not path.is_file() or not path.stat().st_size:
            return None
        with zipfile.ZipFile(path) as archive:
            if "header.npy" in archive.namelist():
                return MODEL
    return _KIND_BY_SUFFIX.get(path.suffix.lower())


def check_writable(path: Path, inputs: tuple[Path, ...] = (), kind: str = TABLE) -> None:
    """Raise `InputError` if an output file cannot or must not be written.

    Call it before long work starts. An existing file may be replaced only if it is of the same
    `kind`, empty, or of an unknown kind, and is not one of the `inputs`.
    """
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path}: writing here would destroy an input. Choose another name.")
    if (existing_kind := kind_of(path)) not in (None, kind):
        raise InputError(
            f"{path}: this is {existing_kind}, which writing here would destroy. "
            "Choose another name."
        )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(
            f"{path}: cannot write in {folder}. Choose a folder that you may write to."
        )


def replace_file(source: Path, target: Path, timeout: float = REPLACE_TIMEOUT) -> None:
    """Rename a file over another. On Windows, wait `timeout` seconds for that one to be closed."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.05)


@contextmanager
def replacing(path: Path, timeout: float = REPLACE_TIMEOUT) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` if the block succeeds."""
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("r+b") as written:
                os.fsync(written.fileno())
            replace_file(temporary, path, timeout)
        finally:
            temporary.unlink(missing_ok=True)
