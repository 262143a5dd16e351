"""The results folder. New files replace the old ones together, or not at all.

The functions take `Run.folders`: the plates' folders, and then the top one.
"""

import re
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from moldfem.errors import InputError
from moldfem.files import replace_file, writing
from moldfem.history.exports import EXPORTS
from moldfem.interrupts import STOP_SIGNALS
from moldfem.result_files import HISTORY, RECORD, SENSOR_HEALTH
from moldfem.sinks.journal import JOURNAL
from moldfem.sinks.tables import TABLE_NAMES

GROWING_FILES = (*TABLE_NAMES, JOURNAL)
HISTORY_FILES = (HISTORY, *EXPORTS.values())
_PARAVIEW_FILE = re.compile(r"hot_face\.(\d+\.vtu|pvd)")


def refuse_overwriting(folders: list[Path], inputs: list[Path | None]) -> None:
    for path in filter(None, inputs):
        if path.is_dir() and path.resolve() in map(Path.resolve, folders):
            raise InputError(
                f"{path}: the results would lie among the logs. Choose another folder for -o."
            )
        names = (*GROWING_FILES, *HISTORY_FILES, SENSOR_HEALTH)
        if path.resolve() in ((f / name).resolve() for f in folders for name in names):
            raise InputError(
                f"{path}: the results would overwrite this input. Choose another folder for -o."
            )


@contextmanager
def _locked(folder: Path) -> Iterator[BaseFileLock]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder for -o.")
    is_new, lock = not folder.exists(), FileLock(folder / ".lock", timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another moldfem is writing here. Stop it, or choose another folder."
            ) from None
    try:
        yield lock
    finally:
        with suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()
        if is_new:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def locked(folders: list[Path]) -> Iterator[list[BaseFileLock]]:
    """Create the folders and keep other runs out. A new folder that stays empty is removed."""
    with ExitStack() as stack:
        yield [stack.enter_context(_locked(folder)) for folder in reversed(folders)]


@contextmanager
def _uninterrupted() -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    numbers = STOP_SIGNALS if is_main else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: a folder is in the way of a result. Move it.")
    if path.exists():  # Windows cannot replace a table that is open in a spreadsheet
        path.open("ab").close()


def _swap_in(folder: Path, new_files: dict[str, Path], keep_tables: bool) -> None:
    for path in list(folder.iterdir()):
        is_old_table = path.name in GROWING_FILES and not keep_tables
        if (is_old_table or _PARAVIEW_FILE.fullmatch(path.name)) and path.name not in new_files:
            path.unlink()
    for name in sorted(new_files, key=RECORD.__eq__):  # run.json last: it marks a finished run
        replace_file(new_files[name], folder / name)


@contextmanager
def staged(folders: list[Path], keep_tables: bool = False) -> Iterator[Path]:
    """Yield a scratch copy of the folder tree. Its files replace the results on success."""
    top = folders[-1]
    scratch = {folder: top / ".partial" / folder.relative_to(top) for folder in folders}
    with writing(top):
        try:
            shutil.rmtree(scratch[top], ignore_errors=True)  # a killed run may have left it
            for path in reversed(scratch.values()):
                path.mkdir()
            yield scratch[top]
            new_files = {
                folder: {path.name: path for path in scratch[folder].iterdir() if path.is_file()}
                for folder in folders
            }
            for path in (folder / name for folder in folders for name in new_files[folder]):
                _check_replaceable(path)
            with _uninterrupted():
                for folder in folders:
                    _swap_in(folder, new_files[folder], keep_tables)
        finally:
            shutil.rmtree(scratch[top], ignore_errors=True)
