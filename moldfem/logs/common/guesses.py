"""Tracks the guesses about a log's format, which are checked against every row.

Each guess collects evidence as the rows arrive. If its result changes after it has been used, files
are read a second time with all the evidence. A stream cannot be read again, so it raises an error.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from moldfem.errors import InputError

Evidence = TypeVar("Evidence")


class Guesses:
    """The evidence for each question about the format, and the questions still unresolved."""

    def __init__(self, streaming: bool) -> None:
        self.streaming = streaming
        self.first_pass = True  # the second pass collects no more evidence
        self.revised = False  # whether a second pass is needed
        self._evidence: dict[Hashable, Any] = {}
        self._unresolved: dict[Hashable, str] = {}  # the error message for each question

    def evidence(self, question: Hashable, create: Callable[[], Evidence]) -> Evidence:
        """Return the object that collects evidence on `question`, creating it on first use."""
        if question not in self._evidence:
            self._evidence[question] = create()
        return self._evidence[question]

    def revise(self, cause: str, fix: str) -> None:
        """Record that earlier rows were misread. For a stream, raise an InputError instead."""
        if self.streaming:
            raise InputError(
                f"{cause}, so earlier rows were misread. {fix}, and start again with a new folder."
            )
        self.revised = True

    def set_unresolved(self, question: Hashable, message: str | None) -> None:
        """Mark `question` as unresolved with an error message, or as resolved with None.

        A stream raises the error at once. In files, later rows may still resolve the question.
        """
        if message is None:
            self._unresolved.pop(question, None)
        elif self.streaming:
            raise InputError(message)
        else:
            self._unresolved.setdefault(question, message)

    def start_second_pass(self) -> None:
        self.first_pass = self.revised = False
        self._unresolved.clear()

    def check_resolved(self) -> None:
        """Raise the error of the first unresolved question, if there is one."""
        for message in self._unresolved.values():
            raise InputError(message)
