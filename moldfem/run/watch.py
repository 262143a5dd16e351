"""`moldfem watch`: estimates each frame of a live source as it arrives."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from moldfem.errors import InputError
from moldfem.files import writing
from moldfem.live.opcua.access import OpcOptions
from moldfem.live.opcua.source import OpcSource
from moldfem.live.server import serving
from moldfem.live.stream import FrameStream, SourceItem, text_source
from moldfem.logs.growing import GrowingLog
from moldfem.pipeline.mold_results import Sink
from moldfem.pipeline.warm_up import WarmUp
from moldfem.run.checkpoints import Checkpoints
from moldfem.run.folder import GROWING_FILES, RECORD, locked, staged
from moldfem.run.live_state import LiveState
from moldfem.run.replay import EarlierFrames, replay
from moldfem.run.report_files import write_report_files
from moldfem.run.resume import earlier_alarms, resume
from moldfem.run.run import Run
from moldfem.sinks.journal import Journal, JournalWriter
from moldfem.sinks.tables import appending

_BACKWARD = (
    "time runs backward in this source, and rows are taken as they come. For a finished log that "
    "is not in the order of time, use `moldfem estimate`."
)


def _open_source(run: Run, access: OpcOptions, stop: threading.Event) -> Iterator[SourceItem]:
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
    return text_source(run.source, run.channels.signals.sensors, stop)


@contextmanager
def _resumed(run: Run) -> Iterator[list[Journal]]:
    """Yield the plates' journals. If the run fails before its first frame, remove its files."""
    with writing(run.folder):
        journals = resume(run)
    try:
        yield journals
    except BaseException:
        # They would only block a second attempt with other options.
        for folder in () if len(journals[0]) else run.folders:
            for name in (*GROWING_FILES, RECORD):
                (folder / name).unlink(missing_ok=True)
        raise


def _follow(
    run: Run, stream: FrameStream, earlier: list[EarlierFrames], sinks: list[Sink]
) -> Iterator[list[str]]:
    """Process the frames that are new. Yield the events' messages after each block or pause."""
    last_time = -np.inf
    for frames in stream:
        block = run.channels.split(frames) if frames else []
        is_new = np.any(list(map(EarlierFrames.is_new, earlier, block)), axis=0)
        if not is_new.any():
            yield []
            continue
        block = block if is_new.all() else [frames[is_new] for frames in block]
        events = run.pipeline.process(block, sinks).alarms.events
        if (np.diff(block[0].seconds, prepend=last_time) < 0).any():
            run.log_warnings.add(_BACKWARD)
        last_time = block[0].seconds[-1]
        yield [f"{event.kind} at {event.time}: {event.detail}" for event in events]
    yield []  # the end of the source may have added a warning


def watch(
    run: Run,
    access: OpcOptions,
    address: tuple[str, int] | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> None:
    """Run until the source ends or `stop` is set. With an `address`, serve the live pages."""
    signals, transient = run.channels.signals, run.settings.transient
    items = _open_source(run, access, stop)
    log = GrowingLog(signals, run.log_options, transient, say, run.log_warnings.add)
    stream = FrameStream(run.source, items, log, stop, say)
    with ExitStack() as stack:
        stack.enter_context(locked(run.folders))
        live = url = None
        if address:
            live = LiveState(run)
            url = stack.enter_context(serving(live.pages, live.routes, *address))
        journals = stack.enter_context(_resumed(run))
        earlier = list(map(EarlierFrames, journals))
        checkpoints = Checkpoints(run.folder, run.pipeline, len(journals[0]), run.log_warnings)
        restored: list[Sink] = [run.statistics, run.work_list, *([live.history] if live else [])]
        replay(run, earlier, checkpoints, restored)
        run.work_list.folder = run.folder
        run.pipeline.alarms.alarm_list.restore(earlier_alarms(run))
        if count := run.statistics.frames:
            say(
                f"carrying on after the {count:,} frames in {run.folder}; any that come again are "
                "skipped"
            )
        if url:
            say(f"the live page is at {url}")
        streams = [stack.enter_context(appending(journal.path)) for journal in journals]
        sinks: list[Sink] = [
            JournalWriter(run.folder, streams),
            stack.enter_context(run.result_writer(run.folder)),
            run.events,
            run.statistics,
            run.work_list,
            checkpoints,
            WarmUp(run.pipeline.plates),
        ]
        if live:
            sinks += [live.history, live]
        printed: set[str] = set()
        try:
            for messages in _follow(run, stream, earlier, sinks):
                new_warnings = [text for text in run.warnings if text not in printed]
                printed.update(new_warnings)
                for message in (*messages, *(f"warning: {text}" for text in new_warnings)):
                    say(message)
                if live:
                    live.redraw()
        finally:
            if run.statistics.frames or stop.is_set():
                run.notes = log.notes()
                with staged(run.folders, keep_tables=True) as scratch:
                    write_report_files(scratch, run)
