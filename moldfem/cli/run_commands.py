"""The commands `estimate`, `watch` and `view`. They need no FEniCSx."""

import gc
import os
import signal
import threading
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import moldfem
from moldfem.cli.model_commands import Logs, ModelPath
from moldfem.cli.options import with_estimate_options
from moldfem.cli.terminal import progress_bar, require_one_copy, say, warn
from moldfem.errors import listing
from moldfem.interrupts import STOP_SIGNALS

if TYPE_CHECKING:
    from moldfem.run.run import Run

_SHUTDOWN_TIMEOUT = 20.0  # s that `watch` has to finish after a signal

Folder = Annotated[
    Path, Option("-o", "--output", metavar="DIR", help="The folder for the results.")
]


def _prepare_run(
    command: str, model: Path, logs: list[str], folder: Path, options: dict[str, Any]
) -> "Run":
    from moldfem.run.run import Run

    require_one_copy(command)
    for name, convert in (("eta", float), ("rank", int)):
        with suppress(ValueError, TypeError):  # otherwise it is a word such as auto, or None
            options[name] = convert(options[name])
    settings = moldfem.Settings(
        **{field.name: options.pop(field.name) for field in fields(moldfem.Settings)}
    )
    loaded = moldfem.load_model(model)
    gc.freeze()  # keeps the garbage collector from scanning the imports throughout a long log
    return Run(command, loaded, logs, folder, settings, **options)


def _stop_on_signals() -> threading.Event:
    """Return an event that Ctrl-C, Ctrl-Break and SIGTERM set.

    If the run does not finish in time, the process exits anyway. This is safe, because a results
    folder can be resumed after any kill.
    """
    stop = threading.Event()

    def on_signal(number: int, _: object) -> None:
        stop.set()
        deadline = threading.Timer(_SHUTDOWN_TIMEOUT, os._exit, [128 + number])
        deadline.daemon = True
        deadline.start()

    for number in STOP_SIGNALS:
        signal.signal(number, on_signal)
    return stop


def _say_outcome(run: "Run") -> None:
    """Print the warnings about limits, statuses and events, and where the report is."""
    frames, plates = run.statistics.frames, run.statistics.plates
    for name, plate in plates.items():
        texts = [
            *(
                f"{key} was over its limit in {n:,} frames"
                for key, n in plate.over_limit.items()
                if n
            ),
            *(
                f"{n:,} of {frames:,} frames are marked {status}"
                for status, n in plate.untrusted.items()
            ),
        ]
        if run.naming.has_plates and (missing := frames - plate.estimated):
            texts.append(f"{missing:,} frames had no usable reading, so the mold's total is empty")
        for text in texts:
            warn(run.naming.message(name, text))
    if counts := run.events.counts:
        warn(f"events: {', '.join(f'{n:,} {kind}' for kind, n in counts.items())}; see events.csv")
    estimated = max(plate.estimated for plate in plates.values())
    gaps = f" ({frames - estimated:,} more had no usable reading)" if frames > estimated else ""
    say(
        f"Estimated {estimated:,} {'frame' if estimated == 1 else 'frames'} by "
        f"{run.settings.method}{gaps}. Report: {run.folder / 'report.html'}"
    )


@with_estimate_options
def estimate(
    model: ModelPath,
    logs: Logs,
    folder: Folder,
    **options: Any,
) -> None:
    """Estimate the flux in every frame of a log."""
    from moldfem.run.estimate import estimate as estimate_run

    run = _prepare_run("estimate", model, logs, folder, options)
    with progress_bar("Estimating") as progress:
        estimate_run(run, progress)
    for note in run.notes:
        say(f"{listing([Path(log).name for log in logs], 2)}: {note}")
    for warning in run.warnings:
        warn(f"warning: {warning}")
    _say_outcome(run)


@with_estimate_options
def watch(
    model: ModelPath,
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A growing log, - for standard input, opc.tcp://HOST:PORT or mqtt://HOST:PORT/TOPIC.",
        ),
    ],
    folder: Folder,
    serve: Annotated[
        int | None, Option(metavar="PORT", help="Serve the live page and /metrics on this port.")
    ] = None,
    opc_serve: Annotated[
        int | None, Option(metavar="PORT", help="Serve the results over OPC UA on this port.")
    ] = None,
    publish: Annotated[
        str | None,
        Option(metavar="URL", help="Publish the results to mqtt[s]://[USER@]HOST:PORT/TOPIC."),
    ] = None,
    on_event: Annotated[
        str | None,
        Option(metavar="COMMAND", help="Run this for each event, with JSON on standard input."),
    ] = None,
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to serve on.")] = "127.0.0.1",
    keep: Annotated[
        float | None,
        Option(metavar="DAYS", help="Delete older rows of the frames' tables. The history stays."),
    ] = None,
    interval: Annotated[float, Option(metavar="S", help="OPC UA: seconds between frames.")] = 1.0,
    opc_user: Annotated[
        str | None,
        Option(metavar="NAME", help="OPC UA: the user; the password is in MOLDFEM_OPC_PASSWORD."),
    ] = None,
    opc_certificate: Annotated[
        Path | None, Option(metavar="FILE", help="OPC UA: moldfem's own certificate.")
    ] = None,
    opc_key: Annotated[Path | None, Option(metavar="FILE", help="OPC UA: its private key.")] = None,
    opc_server_certificate: Annotated[
        Path | None, Option(metavar="FILE", help="OPC UA: the only server certificate to accept.")
    ] = None,
    **options: Any,
) -> None:
    """Estimate each frame of a running caster. This is a monitor, not a safety system."""
    stop = _stop_on_signals()
    from moldfem.live.opcua.access import OpcOptions
    from moldfem.watch import follow
    from moldfem.watch.plant_outputs import OutputOptions

    run = _prepare_run("watch", model, [source], folder, options)
    access = OpcOptions(interval, opc_user, opc_certificate, opc_key, opc_server_certificate)
    outputs = OutputOptions(host, serve, opc_serve, publish, on_event)
    follow.watch(run, access, outputs, keep, stop, warn)
    _say_outcome(run)


def view(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder of estimate or watch.")],
    serve: Annotated[
        int, Option(metavar="PORT", help="The port on this computer; 0 takes a free one.")
    ] = 0,
) -> None:
    """Browse any moment of a run in a web browser, also while watch is writing it."""
    stop = _stop_on_signals()
    from moldfem.live.server import serving
    from moldfem.view.routes import FolderRoutes
    from moldfem.view.stored_folder import StoredFolder

    require_one_copy("view")
    stored = StoredFolder(folder)
    stored.check()
    routes = FolderRoutes(stored, is_watch=False)
    with serving(routes, "127.0.0.1", serve) as url:
        say(f"The results are at {url}\nPress Ctrl-C to stop.")
        routes("/overview.json")  # reads the history while the user opens a browser
        while not stop.wait(0.5):  # Windows delivers no Ctrl-C during an endless wait
            pass


COMMANDS = (estimate, watch, view)
