"""Calibrates every plate of a model on the same logs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from moldfem.api.estimate_log import as_list
from moldfem.api.estimator import PathLike
from moldfem.calibration.calibrate import as_built, calibrate_plate
from moldfem.calibration.findings_text import sensor_table, summary, warnings_of
from moldfem.calibration.windows import WindowReader
from moldfem.casting.casting_stage import CastingStage
from moldfem.errors import InputError, Warnings, listing
from moldfem.level.level_stage import LevelStage
from moldfem.logs.common.overrides import LogOptions
from moldfem.logs.log import open_log
from moldfem.model.budget import uncertainty_budget
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models, require_model, with_plates
from moldfem.pipeline.channel_map import ChannelMap
from moldfem.plate_naming import PlateNaming

_FAILED = "Not calibrated"


@dataclass(frozen=True)
class CalibrationReport:
    """What `moldfem calibrate` prints about one plate."""

    sensor_table: list[str]
    summary: list[tuple[str, str]]  # rows of a title and a text
    warnings: list[str]


def calibrate_on_logs(
    model: Model | MoldModel, logs: Sequence[str], log_unit: str | None, options: LogOptions
) -> tuple[Model | MoldModel, dict[str, CalibrationReport]]:
    """Return the calibrated model, and a report for each plate.

    A plate that the logs cannot calibrate stays as it is. If that is true of all, it is an error.
    """
    channels, plates = ChannelMap(model, log_unit), dict(plate_models(model))
    plate_warnings = {name: Warnings() for name in plates}
    casting = CastingStage(plates, plate_warnings)
    levels = [LevelStage(plates[name], False, plate_warnings[name]) for name in plates]
    readers = [WindowReader(as_built(plates[name]), plate_warnings[name]) for name in plates]
    with open_log(logs, channels.signals, options) as log:
        for block in map(channels.split, log.blocks()):
            with_level = [stage.process(frames)[0] for stage, frames in zip(levels, block)]
            for reader, frames, conditions in zip(readers, block, casting.process(with_level)):
                reader.add(frames, conditions)
    source, reports, failures = listing([Path(path).name for path in logs], 3), {}, []
    for (name, before), reader in zip(plate_models(model).items(), readers):
        try:
            after, findings = calibrate_plate(before, *reader.windows())
        except InputError as error:
            failures.append(error)
            reports[name] = CalibrationReport([], [(_FAILED, str(error))], [])
            continue
        assert after.calibration
        rows = summary(before, after, findings, source)
        plates[name] = replace(after, calibration=replace(after.calibration, summary=rows))
        reports[name] = CalibrationReport(
            sensor_table(before, after, findings),
            [*rows, ("Systematic errors", uncertainty_budget(after))],
            list(
                dict.fromkeys([*log.warnings, *plate_warnings[name], *warnings_of(after, findings)])
            ),
        )
    if len(failures) == len(plates):
        raise failures[0]
    return with_plates(model, plates), reports


def calibrate(
    model: Model | MoldModel,
    log: PathLike | Sequence[PathLike],
    *,
    log_unit: str | None = None,
    date_order: str | None = None,
    hold: float | None = None,
    read_as: Sequence[str] = (),
) -> Any:
    """Find h and the sensors' offsets, gains and noise from production logs.

    Warnings, such as one about a plate that could not be calibrated, are issued through the
    `warnings` module.

    Args:
        model: A `Model` or a `MoldModel`. It is not changed.
        log: The path of a log or of a folder of logs, or a list of such paths.
        log_unit, date_order, hold, read_as: As for `estimate_log`.

    Returns:
        The model that `moldfem calibrate` would write, of the same kind as `model`.

    Raises:
        InputError: The log cannot be understood, or it has no steady period for any plate.
    """
    require_model(model)
    options = LogOptions(date_order, hold, tuple(as_list(read_as)))
    calibrated, reports = calibrate_on_logs(model, as_list(log), log_unit, options)
    for name, report in reports.items():
        failures = [f"not calibrated: {text}" for title, text in report.summary if title == _FAILED]
        for warning in (*failures, *report.warnings):
            warnings.warn(PlateNaming.of(model).message(name, warning), stacklevel=2)
    return calibrated
