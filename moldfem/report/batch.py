"""A whole log, from its file to the results folder."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from moldfem.errors import InputError
from moldfem.inverse.pipeline import Pipeline
from moldfem.report.digest import Digest
from moldfem.report.folder import JOURNAL, claimed, staged, write_overview
from moldfem.report.rows import headers, rows
from moldfem.report.run import Run
from moldfem.tables.log import open_log


def estimate_file(
    run: Run, path: Path, folder: Path, progress: Callable[[int, int], None] | None = None
) -> Digest:
    pipeline = Pipeline(run.model, run.settings, run.points.places, smoothing=True)
    run.warnings = pipeline.warnings
    if (folder / JOURNAL).exists():
        raise InputError(
            f"{folder}: it holds the results of `watch`, which would be lost. Choose another "
            "folder, or delete this one."
        )
    with open_log(path, run.channels) as log, claimed(folder), staged(folder) as scratch:
        if run.settings.transient and not log.timed:
            raise InputError(
                f"{path}: --transient needs each row's time, and no such column was found. Head it "
                "'time'."
            )
        digest = Digest(run, log.frame_count)
        with ExitStack() as stack:
            tables = {
                name: stack.enter_context((scratch / name).open("wb")) for name in headers(run)
            }
            for name, header in headers(run).items():
                tables[name].write(header.encode())
            for estimates in pipeline.run(log.blocks()):
                for name, text in rows(run, estimates).items():
                    tables[name].write(text.encode())
                digest.add(estimates)
                if progress:
                    progress(digest.frames, log.frame_count or 0)
        if run.settings.total_heat_weight and np.isnan(digest.trend.extremes()[0][:, 2]).all():
            raise InputError(
                f"{path}: --total-heat-weight needs a measured total heat. Add a total_heat "
                "column, or water_flow, water_in and water_out."
            )
        run.notes = log.notes()
        write_overview(scratch, run, digest)
    return digest
