"""Prints text and progress bars. Under MPI, only the first rank prints to standard output."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from moldfem import launcher
from moldfem.errors import InputError
from moldfem.plate_naming import PlateNaming


def say(text: str) -> None:
    if launcher.is_first_copy():
        print(text, flush=True)


def warn(text: str) -> None:
    print(f"moldfem: {text}", file=sys.stderr, flush=True)


def say_plate(
    naming: PlateNaming, name: str, rows: Iterable[tuple[str, str]], warnings: Iterable[str]
) -> None:
    """Print a table about one plate, and its warnings."""
    for title, text in [("Plate", name), *rows] if naming.has_plates else rows:
        say(f"{title + ':':<19}{''.join(c if c.isprintable() else ' ' for c in text)}")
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
