"""Warnings, and the errors that end a command with one message instead of a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """An input that the user can correct, such as a file, an option or an argument.

    The message names the file, the place in it, the cause and the fix. The command line prints it
    and exits with status 2. It is a `ValueError`.
    """

    place: str | None = None  # the start of the message, if `located` has put it there


class SolverError(RuntimeError):
    """A linear solve failed or did not converge, so its result was discarded.

    The command line prints the message and exits with status 1. It is a `RuntimeError`.
    """


class Warnings(list[str]):
    """Warnings in the order in which they arose, each only once."""

    def __init__(self) -> None:
        self.recent: set[str] = set()  # those that were added again since someone cleared this

    def add(self, *messages: str | None) -> None:
        texts = [text for text in dict.fromkeys(messages) if text]
        self.extend(text for text in texts if text not in self)
        self.recent.update(texts)


def located(place: object, error: InputError) -> InputError:
    """Return the error with `place` at the start of its message."""
    if not str(error).startswith(str(place)):
        error = InputError(f"{place}: {error}")
    error.place = str(place)
    return error


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known name closest to a mistyped one."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.0)
    return f"The nearest known one is '{nearest[0]}'." if nearest else ""


def listing(items: Sequence[object], limit: int = 6) -> str:
    """Return the first few items as text, followed by the number of the others."""
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"


def quoted(text: str, limit: int = 60) -> str:
    """Return a user's text for a message: quoted, shortened, with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "...")
