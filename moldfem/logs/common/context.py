"""The state that all stages share while they read one log."""

from collections.abc import Callable

from moldfem.errors import Warnings
from moldfem.frames import Signals
from moldfem.logs.common.guesses import Guesses
from moldfem.logs.common.overrides import LogOptions, Overrides
from moldfem.logs.common.read_summary import ReadSummary
from moldfem.logs.common.signal_names import SignalFinder


class Context:
    """The shared state of one log, across all its files.

    A stream, which cannot be read twice, gives `on_skip` for a message about each skipped row.
    """

    def __init__(
        self, signals: Signals, options: LogOptions, on_skip: Callable[[str], None] | None = None
    ) -> None:
        self.signals, self.options = signals, options
        self.warnings = Warnings()
        self.overrides = Overrides(options.read_as, signals)
        self.finder = SignalFinder(signals, self.overrides)
        self.guesses = Guesses(streaming=on_skip is not None)
        self.summary = ReadSummary(signals, on_skip)
