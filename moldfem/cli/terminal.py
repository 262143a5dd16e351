"""Prints text and progress bars. Under MPI, only the first rank prints to standard output."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from moldfem import launcher
from moldfem.errors import InputError
from moldfem.plate_naming import PlateNaming


def say(text: str) -> None:
    if launcher.is_first_copy():
        print(text, flush=True)


def _is_journal() -> bool:
    """Return whether standard error leads to systemd's journal."""
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def warn(text: str) -> None:
    """Print one line, from any thread. A log that can no longer be written does not end the run."""
    priority = "<4>" if text.startswith("warning:") else ""  # as syslog numbers it
    with suppress(OSError):
        sys.stderr.write(f"{priority if _is_journal() else 'moldfem: '}{_printable(text)}\n")
        sys.stderr.flush()


def print_error(text: str) -> None:
    print(f"{'<3>' if _is_journal() else 'moldfem: '}error: {text}", file=sys.stderr)


def say_plate(
    naming: PlateNaming, name: str, rows: Iterable[tuple[str, str]], warnings: Iterable[str]
) -> None:
    """Print a table about one plate, and its warnings."""
    for title, text in [("Plate", name), *rows] if naming.has_plates else rows:
        say(f"{title + ':':<19}{_printable(text)}")
    for warning in warnings:
        warn(f"warning: {naming.message(name, warning)}")
    if naming.has_plates:
        say("")


def require_one_copy(command: str) -> None:
    """Raise `InputError` if a launcher such as mpirun has started several processes."""
    if launcher.launched_copies()[1] > 1:
        raise InputError(f"`{command}` runs as one process. Start it without mpirun.")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a function of (done, total) that moves a bar, or None if there is no terminal."""
    if not (launcher.is_first_copy() and launcher.writes_to_terminal()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, force_terminal=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total or None)
