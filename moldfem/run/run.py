"""One run of `estimate` or `watch`: its options, its pipeline, and the sinks that both have."""

import math
from collections.abc import Sequence
from pathlib import Path

from moldfem.errors import InputError, Warnings, listing
from moldfem.logs.common.overrides import LogOptions
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.pipeline.channel_map import ChannelMap
from moldfem.pipeline.pipeline import Pipeline, Plate
from moldfem.pipeline.settings import Settings
from moldfem.plate_naming import PlateNaming
from moldfem.run.folder import refuse_overwriting
from moldfem.sinks.run_statistics import EventHistory, RunStatistics
from moldfem.sinks.tables import Table, result_tables
from moldfem.sinks.work_list import WorkList


class Run:
    """The keyword arguments are the options of the command line that `Settings` does not hold."""

    def __init__(
        self,
        command: str,
        model: Model | MoldModel,
        logs: Sequence[str],
        folder: Path,
        settings: Settings,
        *,
        at: Path | None = None,
        log_unit: str | None = None,
        date_order: str | None = None,
        hold: float | None = None,
        read_as: Sequence[str] | None = None,
        max_flux: float | None = None,
        max_surface_temperature: float | None = None,
    ) -> None:
        self.command, self.model, self.settings = command, model, settings
        self.logs, self.source, self.folder = logs, listing(logs), folder
        self.limits = {"peak_flux": max_flux, "peak_surface_temperature": max_surface_temperature}
        limits = {name: limit for name, limit in self.limits.items() if limit is not None}
        if not all(map(math.isfinite, limits.values())):
            raise InputError(
                "--max-flux and --max-surface-temperature must be finite. Give a number."
            )
        self.channels, self.naming = ChannelMap(model, log_unit), PlateNaming.of(model)
        self.log_options = LogOptions(date_order, hold, tuple(read_as or ()))
        # The plates' folders, and then the top one, which a single case shares with its plate.
        plate_folders = [self.naming.folder(folder, name) for name in plate_models(model)]
        self.folders = list(dict.fromkeys([*plate_folders, folder]))
        refuse_overwriting(self.folders, [*map(Path, logs), at])
        self.pipeline = Pipeline(model, settings, at, limits, has_images=True)
        self.statistics, self.events = RunStatistics(plate_models(model)), EventHistory()
        self.work_list = WorkList(plate_models(model), self.naming)
        self.notes: list[str] = []  # how the log was read
        self.log_warnings = Warnings()

    @property
    def tables(self) -> dict[Path, Table]:
        return result_tables(self.pipeline.plates, self.naming)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the log, and then those of the plates, each with the plates' names."""
        plates: dict[str, list[str]] = {}
        for plate in self.pipeline.plates:
            for warning in plate_warnings(plate):
                plates.setdefault(warning, []).append(plate.name)
        named = (self.naming.message(", ".join(names), text) for text, names in plates.items())
        return [*self.log_warnings, *named]


def plate_warnings(plate: Plate) -> list[str]:
    return [*(f"in the case, {warning}" for warning in plate.model.warnings), *plate.warnings]
