"""The API that takes whole logs."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from moldfem.api.online import PathLike
from moldfem.logs.common.overrides import LogOptions
from moldfem.model.model import Model
from moldfem.model.mold import MoldModel, require_model
from moldfem.run.batch import estimate_file
from moldfem.run.calibration import NOT_CALIBRATED, calibrate_on
from moldfem.run.request import Run
from moldfem.run.settings import Settings


def _listed(items: Any) -> list[str]:
    return [os.fspath(own) for own in ([items] if isinstance(items, str | os.PathLike) else items)]


def estimate_log(
    model: Model | MoldModel,
    log: PathLike | Sequence[PathLike],
    folder: PathLike,
    settings: Settings | None = None,
    *,
    at: PathLike | None = None,
    log_unit: str | None = None,
    date_order: str | None = None,
    hold: float | None = None,
    read_as: Sequence[str] = (),
) -> list[str]:
    """Write the result files of `moldfem estimate`. Returns its notes on the log, and its
    warnings."""
    require_model(model)
    task = (model, _listed(log), Path(folder), settings or Settings())
    options = (None if at is None else Path(at), log_unit, date_order)
    run = Run("estimate", *task, *options, hold=hold, read_as=_listed(read_as))
    estimate_file(run)
    return [*run.notes, *run.warnings]


def calibrate(
    model: Model | MoldModel,
    log: PathLike | Sequence[PathLike],
    *,
    log_unit: str | None = None,
    date_order: str | None = None,
    hold: float | None = None,
    read_as: Sequence[str] = (),
) -> Any:
    """The model that `moldfem calibrate` would write. Its warnings go through `warnings`."""
    require_model(model)
    options = LogOptions(date_order, hold, tuple(_listed(read_as)))
    found, told = calibrate_on(model, _listed(log), log_unit, options)
    for name, own in told.items():
        failures = [f"not calibrated: {why}" for key, why in own.summary if key == NOT_CALIBRATED]
        for warning in (*failures, *own.warnings):
            warnings.warn(f"{name}: {warning}" if name else warning, stacklevel=2)
    return found
