"""The API's version of `moldfem estimate`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from moldfem.api.estimator import PathLike
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, require_model
from moldfem.pipeline.settings import Settings
from moldfem.run.estimate import estimate
from moldfem.run.run import Run


def as_list(items: Any) -> list[str]:
    """Return one path or text, or several, as a list of texts."""
    return [os.fspath(x) for x in ([items] if isinstance(items, str | os.PathLike) else items)]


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
    """Estimate every frame of a log, and write the result files of `moldfem estimate`.

    Args:
        model: A `Model` or a `MoldModel`.
        log: The path of a log or of a folder of logs, or a list of such paths.
        folder: The results folder. It keeps its earlier results if anything fails. A folder
            that `watch` has written is refused.
        settings: The method and its options. The default is the steady Bayesian estimate.
        at: The path of a list of points on the hot face, with the columns name, x, y and z. The
            default is the point nearest to each sensor.
        log_unit: "K", "C" or "F", for temperatures that state no unit. The default is the case's.
        date_order: "dmy", "mdy" or "ymd", for ambiguous dates.
        hold: For how many seconds a value is carried forward, in a log that stores only changes.
        read_as: Rules of the form "TEXT=MEANING" that overrule a guess about the log.

    Returns:
        The notes on how the log was read, and then the warnings.

    Raises:
        InputError: The log cannot be understood, an option does not suit it, or the folder cannot
            be written.
    """
    require_model(model)
    run = Run(
        "estimate",
        model,
        as_list(log),
        Path(folder),
        settings or Settings(),
        at=None if at is None else Path(at),
        log_unit=log_unit,
        date_order=date_order,
        hold=hold,
        read_as=as_list(read_as),
    )
    estimate(run)
    return [*run.notes, *run.warnings]
