"""`moldfem watch`: estimates each frame of a live source as it arrives."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import numpy as np

from moldfem.errors import InputError
from moldfem.live.opcua.access import OpcOptions
from moldfem.live.opcua.source import OpcSource
from moldfem.live.server import serving
from moldfem.live.stream import FrameStream, SourceItem, text_source
from moldfem.live.text_input import Gap
from moldfem.logs.growing import GrowingLog
from moldfem.pipeline.mold_results import Sink
from moldfem.pipeline.warm_up import WarmUp
from moldfem.run.run import Run
from moldfem.watch.live_state import LiveState
from moldfem.watch.log_shortcut import find_shortcut
from moldfem.watch.repeats import Repeats
from moldfem.watch.results_folder import ResultsFolder

_PAUSE = 2.0  # s without a frame, after which the history is written without waiting for a minute
_BACKWARD = (
    "time runs backward in this source, and rows are taken as they come. For a finished log that "
    "is not in the order of time, use `moldfem estimate`."
)


def _open_source(
    run: Run, access: OpcOptions, stop: threading.Event, gap: Gap | None = None
) -> Iterator[SourceItem]:
    if run.source.startswith("opc.tcp://"):
        if run.log_options.hold or run.log_options.read_as:
            raise InputError("--hold and --read-as only act on logs, not on OPC UA. Remove them.")
        return OpcSource(run.source, access, run.model, run.channels.signals).frames(stop)
    if "://" in run.source:
        raise InputError(
            "the source's protocol is unknown. Give a file, - for standard input, or "
            "opc.tcp://HOST:PORT."
        )
    if access != OpcOptions():
        raise InputError(
            "--interval and the --opc options only act on an opc.tcp:// source. Remove them."
        )
    return text_source(run.source, run.channels.signals.sensors, stop, gap)


def _follow(
    run: Run, stream: FrameStream, repeats: Repeats, folder: ResultsFolder, sinks: list[Sink]
) -> Iterator[list[str]]:
    """Process the frames that are new. Yield the messages after each block or pause."""
    last_time, busy_at = folder.files.last_time, time.monotonic()
    for frames in stream:
        messages = [f"warning: {text}" for text in folder.repair()] if frames else []
        block = repeats.new_frames(run.channels.split(frames), stream.time_style) if frames else []
        for part in folder.files.parts(block) if block else ():
            events = run.pipeline.process(part, sinks).alarms.events
            messages += [f"{event.kind} at {event.time}: {event.detail}" for event in events]
            if (np.diff(part[0].seconds, prepend=last_time) < 0).any():
                run.log_warnings.add(_BACKWARD)
            last_time, busy_at = part[0].seconds[-1], time.monotonic()
        if time.monotonic() > busy_at + _PAUSE and folder.history.is_behind:
            folder.history.flush()
            busy_at = time.monotonic()
        yield messages
    yield [f"warning: {text}" for text in folder.repair()]


def watch(
    run: Run,
    access: OpcOptions,
    address: tuple[str, int] | None,
    keep: float | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> None:
    """Run until the source ends or `stop` is set. With an `address`, serve the live pages.

    Frames that are older than `keep` days are deleted.
    """
    if keep is not None and not 0 < keep < math.inf:
        raise InputError("--keep must be a positive number of days. Without it, all frames stay.")
    items = _open_source(run, access, stop)
    signals, transient = run.channels.signals, run.settings.transient
    log = GrowingLog(signals, run.log_options, transient, say, run.log_warnings.add)
    with ExitStack() as stack:
        folder, live, url = ResultsFolder(run, stack), None, None
        if address:
            live = LiveState(run)
            url = stack.enter_context(serving(live.pages, live.routes, *address))
        sinks = [*folder.open(keep, [live.recent] if live else []), WarmUp(run.pipeline.plates)]
        sinks += [live.recent, live] if live else []
        is_in_order = not run.pipeline.casting.clock.has_stepped_back
        repeats = Repeats(folder.stored, run.statistics.last_label, is_in_order, run.log_warnings)
        if shortcut := find_shortcut(run, folder.stored):
            items = _open_source(run, access, stop, shortcut.gap)
            repeats.skip(shortcut.repeats, shortcut.shift)
        if count := run.statistics.frames:
            change = ", with another model or other options" if folder.has_new_settings else ""
            say(
                f"carrying on after the {count:,} frames in {run.folder}{change}; any that come "
                "again are skipped"
            )
        if url:
            say(f"the live page is at {url}")
        stream, printed = FrameStream(run.source, items, log, stop, say), set[str]()
        try:
            for messages in _follow(run, stream, repeats, folder, sinks):
                new_warnings = [text for text in run.warnings if text not in printed]
                printed.update(new_warnings)
                for message in (*messages, *(f"warning: {text}" for text in new_warnings)):
                    say(message)
                if live:
                    live.redraw(folder.history)
        finally:
            if run.statistics.frames or stop.is_set():
                run.notes = log.notes()
                folder.write_report()
