"""Writing files so that a failure never leaves half of one."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from moldfem.errors import InputError

MODEL, TABLE = "a model file", "a log or a list"
_KINDS = {
    ".toml": "a case or mold file",
    ".xlsx": "a workbook",
    **dict.fromkeys((".zip", ".gz"), "an archive"),
    **dict.fromkeys((".geo", ".msh", ".step", ".stp"), "a geometry"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".jsonl"), TABLE),
}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write at `path` into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot write here ({error.strerror or error}). "
            "Choose a place that you may write to and that has room."
        ) from None


def kind_of(path: Path) -> str | None:
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        if not path.is_file() or not path.stat().st_size:
            return None
        with zipfile.ZipFile(path) as archive:
            if "header.npy" in archive.namelist():
                return MODEL
    return _KINDS.get(path.suffix.lower())


def check_writable(path: Path, inputs: tuple[Path, ...] = (), kind: str = TABLE) -> None:
    """Refuse an output file before long work is spent on it. It may replace one of its `kind`."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path}: writing here would destroy an input. Choose another name.")
    if (found := kind_of(path)) not in (None, kind):
        raise InputError(
            f"{path}: this is {found}, which writing here would destroy. Choose another name."
        )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(
            f"{path}: cannot write in {folder}. Choose a folder that you may write to."
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
