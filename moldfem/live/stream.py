"""Turns any live source into a stream of frames.

The source is read in a separate thread, so that the run can be stopped while a read is blocking.
"""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from moldfem.errors import InputError, located
from moldfem.frames import Frames
from moldfem.live.text_input import (
    STDIN,
    Delivery,
    Gap,
    Notice,
    check_readable,
    follow_file,
    read_descriptor,
    read_named_pipe,
)
from moldfem.logs.diagnostics import naming_log_in_errors
from moldfem.logs.growing import GrowingLog

SourceItem = list[str] | Frames | Notice | Gap  # a source yields lines, complete frames or messages
_IDLE_TIMEOUT = 0.1  # s without data, after which the caller gets control again


def text_source(
    source: str, names: tuple[str, ...], stop: threading.Event, gap: Gap | None = None
) -> Iterator[SourceItem]:
    """Return the lines of standard input ("-"), of a pipe or device, or of a growing file."""
    if source == "-":
        return read_descriptor(STDIN, names)
    if Path(source).is_fifo() or Path(source).is_char_device():
        return read_named_pipe(Path(source), names)
    check_readable(Path(source))
    return follow_file(Path(source), names, stop, gap)


class FrameStream:
    """An iterable of frames. `log` parses the source's lines, and `say` shows its notices."""

    def __init__(
        self,
        source: str,
        items: Iterator[SourceItem],
        log: GrowingLog,
        stop: threading.Event,
        say: Callable[[str], None],
    ) -> None:
        self._name = "standard input" if source == "-" else source
        self._items, self._log, self._stop, self._say = items, log, stop, say
        self._queue: queue.Queue[SourceItem | BaseException | None] = queue.Queue(2)

    @property
    def time_style(self) -> str:
        return self._log.time_style

    def _fill_queue(self) -> None:
        """Queue the source's items, and then None at its end or the error that stopped it."""
        try:
            for item in self._items:
                self._queue.put(item)
            self._queue.put(None)
        except OSError as error:
            self._queue.put(
                InputError(f"cannot be read ({error.strerror}). Check the source, and start again.")
            )
        except BaseException as error:
            self._queue.put(error)

    def __iter__(self) -> Iterator[Frames | None]:
        """Yield frames as they arrive, and None whenever the source is idle or may give none."""
        threading.Thread(target=self._fill_queue, daemon=True).start()
        can_repeat = True
        while not self._stop.is_set():
            try:
                item = self._queue.get(timeout=_IDLE_TIMEOUT)
            except queue.Empty:
                yield None
                continue
            if isinstance(item, BaseException):
                raise located(self._name, item) if isinstance(item, InputError) else item
            if isinstance(item, Frames):
                yield item
            elif isinstance(item, Gap):
                self._log.skip_lines(item.lines)
            elif isinstance(item, Notice):
                self._say(item.text)
                if item.new_file:
                    self._log.restart()
            elif not self._stop.is_set():  # after a stop, leave an incomplete frame to the next run
                with naming_log_in_errors(self._name):
                    yield from self._log.finish() if item is None else self._log.feed(item)
                if isinstance(item, Delivery):
                    can_repeat = False
                    item.is_processed.set()
            if item is None:
                break
            if not isinstance(item, Frames):
                yield None
        if not can_repeat:  # so an incomplete frame cannot be left to the next run
            with suppress(InputError):
                yield from self._log.finish()
