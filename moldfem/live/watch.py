"""Estimates each frame of a live source as it arrives."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from moldfem.inverse.pipeline import Pipeline
from moldfem.live.ledger import Ledger
from moldfem.live.opcua import Access
from moldfem.live.server import Board, serving
from moldfem.live.stream import Stream
from moldfem.report.digest import Digest
from moldfem.report.folder import claimed, staged, write_overview
from moldfem.report.run import Run

_REPLAYED = 3000  # frames that are estimated again after a restart, to regain the estimator's state
_BACKWARD = (
    "time runs backward in this source, and rows are taken as they come. For a finished log that "
    "is not in the order of time, use `moldfem estimate`."
)


def _replay(ledger: Ledger, pipeline: Pipeline, digest: Digest) -> None:
    for frames, series in ledger.history():
        if ledger.earlier - digest.frames > _REPLAYED:
            digest.add_summary(frames.labels, series)
            pipeline.hold_water(frames)
        else:
            digest.add(pipeline.estimate(frames))


def watch(
    run: Run,
    folder: Path,
    access: Access,
    address: tuple[str, int] | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> Digest:
    """Until the source ends or `stop` is set."""
    pipeline, digest = Pipeline(run.model, run.settings, run.points.places), Digest(run)
    stream = Stream(run, access, stop, say)
    run.warnings, told, latest = pipeline.warnings, 0, -np.inf
    with ExitStack() as stack:
        stack.enter_context(claimed(folder))
        board = Board(run, digest) if address else None
        url = stack.enter_context(serving(board, *address)) if board and address else None
        ledger = stack.enter_context(Ledger(folder, run))
        _replay(ledger, pipeline, digest)
        if ledger.earlier:
            say(
                f"carrying on after the {ledger.earlier:,} frames in {folder}; any that come again "
                "are skipped"
            )
        if url:
            say(f"the live page is at {url}")
        try:
            for frames in stream:
                if frames and (fresh := ledger.unseen(frames)):
                    estimates = pipeline.estimate(fresh)
                    ledger.append(fresh, estimates)
                    if (
                        np.diff(fresh.seconds, prepend=latest) < 0
                    ).any() and _BACKWARD not in run.warnings:
                        run.warnings.append(_BACKWARD)
                    latest = fresh.seconds[-1]
                    digest.add(estimates)
                    if board:
                        board.post(estimates)
                    for warning in run.warnings[told:]:
                        say(f"warning: {warning}")
                    told = len(run.warnings)
                if board:
                    board.redraw()
        finally:
            if digest.frames or stop.is_set():
                run.notes = stream.notes()
                with staged(folder, keep_tables=True) as scratch:
                    write_overview(scratch, run, digest)
    return digest
