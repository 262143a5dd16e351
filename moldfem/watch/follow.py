"""`moldfem watch`: estimates each frame of a live source as it arrives."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from moldfem.errors import InputError
from moldfem.live.mqtt.subscription import Subscription
from moldfem.live.opcua.access import OpcOptions
from moldfem.live.opcua.source import OpcSource
from moldfem.live.stream import FrameStream, SourceItem, text_source
from moldfem.live.text_input import Gap
from moldfem.logs.growing import GrowingLog
from moldfem.outputs import systemd
from moldfem.outputs.latest_frame import LatestFrame
from moldfem.pipeline.mold_results import Sink
from moldfem.pipeline.warm_up import WarmUp
from moldfem.run.run import Run
from moldfem.watch.log_shortcut import find_shortcut
from moldfem.watch.plant_outputs import OutputOptions, PlantOutputs
from moldfem.watch.repeats import Repeats
from moldfem.watch.results_folder import ResultsFolder

_PAUSE = 2.0  # s without a frame, after which the history is written without waiting for a minute
_LAYOUT_INTERVAL = 60.0  # s after which the pages get the latest findings about the run
_BACKWARD = (
    "time runs backward in this source, and rows are taken as they come. For a finished log that "
    "is not in the order of time, use `moldfem estimate`."
)


def _open_source(
    run: Run,
    access: OpcOptions,
    outputs: PlantOutputs,
    stop: threading.Event,
    gap: Gap | None = None,
) -> Iterator[SourceItem]:
    sensors = run.channels.signals.sensors
    if run.source.startswith("opc.tcp://"):
        if run.log_options.hold or run.log_options.read_as:
            raise InputError("--hold and --read-as only act on logs, not on OPC UA. Remove them.")
        return OpcSource(run.source, access, run.model, run.channels.signals).frames(stop)
    if run.source.lower().startswith(("mqtt:", "mqtts:")):
        return Subscription(run.source, run.folder, sensors, outputs.own_topics).lines(stop)
    if "://" in run.source:
        raise InputError(
            "the source's protocol is unknown. Give a file, - for standard input, "
            "opc.tcp://HOST:PORT or mqtt://HOST:PORT/TOPIC."
        )
    return text_source(run.source, sensors, stop, gap)


def _check_options(
    run: Run, access: OpcOptions, options: OutputOptions, keep: float | None
) -> None:
    if keep is not None and not 0 < keep < math.inf:
        raise InputError("--keep must be a positive number of days. Without it, all frames stay.")
    unused = access if options.opc_serve is None else replace(access, certificate=None, key=None)
    if unused != OpcOptions() and not run.source.startswith("opc.tcp://"):
        raise InputError(
            "--interval and the --opc options only act on an opc.tcp:// source. Remove them. "
            "--opc-serve takes only --opc-certificate and --opc-key."
        )


def _follow(
    run: Run,
    stream: FrameStream,
    repeats: Repeats,
    folder: ResultsFolder,
    sinks: list[Sink],
    latest: LatestFrame,
) -> Iterator[list[str]]:
    """Process the frames that are new. Yield the messages after each block or pause."""
    last_time, busy_at = folder.files.last_time, time.monotonic()
    for frames in stream:
        messages = [f"warning: {text}" for text in folder.repair()] if frames else []
        block = repeats.new_frames(run.channels.split(frames), stream.time_style) if frames else []
        for part in folder.files.parts(block) if block else ():
            started = time.monotonic()
            events = run.pipeline.process(part, sinks).alarms.events
            messages += [f"{event.kind} at {event.time}: {event.detail}" for event in events]
            if (np.diff(part[0].seconds, prepend=last_time) < 0).any():
                run.log_warnings.add(_BACKWARD)
            last_time, busy_at = part[0].seconds[-1], time.monotonic()
            latest.add_work(len(part[0]), busy_at - started)
        if time.monotonic() > busy_at + _PAUSE and folder.history.is_behind:
            folder.history.flush()
            busy_at = time.monotonic()
        yield messages
    yield [f"warning: {text}" for text in folder.repair()]


def watch(
    run: Run,
    access: OpcOptions,
    options: OutputOptions,
    keep: float | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> None:
    """Run until the source ends or `stop` is set. Frames older than `keep` days are deleted."""
    outputs = PlantOutputs(run, options, say)
    items = _open_source(run, access, outputs, stop)
    _check_options(run, access, options, keep)
    signals, transient = run.channels.signals, run.settings.transient
    log = GrowingLog(signals, run.log_options, transient, say, run.log_warnings.add)
    with ExitStack() as stack:
        folder = ResultsFolder(run, stack)
        outputs.listen(access, stack)
        files, *slower = folder.open(keep)
        is_in_order = not run.pipeline.casting.clock.has_stepped_back
        repeats = Repeats(folder.stored, run.statistics.last_label, is_in_order, run.log_warnings)
        if shortcut := find_shortcut(run, folder.stored):
            items = _open_source(run, access, outputs, stop, shortcut.gap)
            repeats.skip(shortcut.repeats, shortcut.shift)
        if count := run.statistics.frames:
            change = ", with another model or other options" if folder.has_new_settings else ""
            say(
                f"carrying on after the {count:,} frames in {run.folder}{change}; any that come "
                "again are skipped"
            )
        sinks = [files, *outputs.start(stack), *slower, WarmUp(run.pipeline.plates)]
        stream, printed = FrameStream(run.source, items, log, stop, say), set[str]()
        described_at = time.monotonic()
        try:
            for messages in _follow(run, stream, repeats, folder, sinks, outputs.latest):
                new_warnings = [text for text in run.warnings if text not in printed]
                printed.update(new_warnings)
                for message in (*messages, *(f"warning: {text}" for text in new_warnings)):
                    say(message)
                if new_warnings or time.monotonic() > described_at + _LAYOUT_INTERVAL:
                    folder.layout.refresh()
                    described_at = time.monotonic()
                outputs.tick()
        finally:
            systemd.notify("STOPPING=1")
            if run.statistics.frames or stop.is_set():
                run.notes = log.notes()
                folder.write_report()
