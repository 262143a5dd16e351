"""Warnings, and the errors that end a command with one message instead of a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake that the user can mend. The message names the file, place, cause and mend."""

    place: str | None = None  # with which the message starts, if `located` has put it there


class SolverError(RuntimeError):
    """A linear solve failed or did not converge, so its numbers were discarded."""


class Warnings(list[str]):
    """Warnings in the order in which they arose, each only once."""

    def add(self, *messages: str | None) -> None:
        self.extend(text for text in dict.fromkeys(messages) if text and text not in self)


def located(place: object, error: InputError) -> InputError:
    """The error with its message starting at `place`."""
    if not str(error).startswith(str(place)):
        error = InputError(f"{place}: {error}")
    error.place = str(place)
    return error


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a mistyped one."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.0)
    return f"The nearest known one is '{nearest[0]}'." if nearest else ""


def listing(items: Sequence[object], most: int = 6) -> str:
    """The first few items, and a count of the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def quoted(text: str, most: int = 60) -> str:
    """Users' text, cut short and with control characters escaped, fit for a message."""
    return repr(text if len(text) <= most else text[:most] + "...")
