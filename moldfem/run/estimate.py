"""`moldfem estimate`: a whole log, from its files to the results folder."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from moldfem.errors import InputError
from moldfem.history.database import Database
from moldfem.history.history import History
from moldfem.logs.diagnostics import NO_TIME, SEE_READ
from moldfem.logs.log import open_log
from moldfem.model.mold_model import plate_models
from moldfem.pipeline.mold_results import Sink
from moldfem.run.folder import locked, staged
from moldfem.run.record import records, settings_row
from moldfem.run.report_files import write_report_files
from moldfem.run.run import Run
from moldfem.sinks.journal import JOURNAL
from moldfem.sinks.tables import ResultWriter


def estimate(run: Run, progress: Callable[[int, int], None] | None = None) -> None:
    """Write all result files. If anything fails, the folder keeps its earlier results."""
    for folder in reversed(run.folders):
        if (folder / JOURNAL).exists():
            raise InputError(
                f"{folder}: it holds the results of `watch`, which would be lost. Choose another "
                "folder, or delete this one."
            )
    with (
        open_log(run.logs, run.channels.signals, run.log_options) as log,
        locked(run.folders),
        staged(run.folders) as scratch,
        closing(Database(scratch, is_shared=False)) as database,
    ):
        if run.settings.transient and not log.timed:
            raise InputError(f"{run.source}: --transient {NO_TIME} {SEE_READ}")
        for statistics in run.statistics.plates.values():
            statistics.snapshots.expect(log.frame_count)
        has_measured_heat = False
        history = History(database, plate_models(run.model), run.naming)
        history.use_settings(settings_row(records(run)))
        with closing(ResultWriter(scratch, run.tables, {})) as writer:
            sinks: list[Sink] = [writer, run.events, run.statistics, run.work_list, history]
            for results in run.pipeline.process_log(map(run.channels.split, log.blocks()), sinks):
                heats = [plate.frames.measured_heat for plate in results.plates.values()]
                has_measured_heat |= bool(np.isfinite(heats).any())
                if progress:
                    progress(run.statistics.frames, log.frame_count or 0)
        if run.settings.total_heat_weight and not has_measured_heat:
            raise InputError(
                f"{run.source}: --total-heat-weight needs a measured total heat. Add a total_heat "
                "column, or water_flow, water_in and water_out."
            )
        run.notes = log.notes()
        run.log_warnings.add(*log.warnings)
        history.flush()
        write_report_files(scratch, run, scratch)
