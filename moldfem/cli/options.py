"""The options that several commands share: those of the estimators, and those for logs."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

# name: (type, metavar, help). Each is a field of `Settings`, or an argument of `Run`.
_ESTIMATE_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "method": (str, "bayes|rbf|cgm", "The estimation method."),
    "at": (Path, "POINTS.csv", "A list of hot-face points to report, with columns name,x,y,z."),
    "noise": (
        float,
        "SD",
        "The standard deviation of every sensor, in K. [default: from the case]",
    ),
    "transient": (bool, None, "Take into account the heat that the mold stores."),
    "eta": (
        str,
        "X|auto",
        "rbf: the shape parameter, in 1/m. [default: from the case, or else auto]",
    ),
    "rank": (
        str,
        "N|RULE",
        "rbf: how many singular values to keep: a number, full, auto, gcv, discrepancy or lcurve. "
        "[default: auto]",
    ),
    "solver": (str, "tsvd|lu", "rbf: the linear solver. [default: tsvd]"),
    "tolerance": (
        float,
        "J",
        "cgm: stop when the cost J is below this, in K². [default: the discrepancy principle]",
    ),
    "relative_change": (float, "R", "cgm: stop when J changes by less than this fraction."),
    "max_iterations": (int, "N", "cgm: the iteration limit. [default: 200]"),
    "total_heat_weight": (
        float,
        "P",
        "rbf, cgm: the weight of the measured total heat in the cost, in K²/W².",
    ),
    "max_flux": (float, "W/M2", "Flag frames whose peak flux is above this."),
    "max_surface_temperature": (
        float,
        "T",
        "Flag frames whose hot face is hotter than this, in the case's unit.",
    ),
}
_LOG_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "log_unit": (
        str,
        "K|C|F",
        "The temperature unit to assume if the log gives none. [default: from the case]",
    ),
    "date_order": (str, "dmy|mdy|ymd", "How to read a date such as 03/04/2026."),
    "hold": (
        float,
        "SECONDS",
        "For a log that records only changes: keep each value for this long.",
    ),
    "read_as": (
        list[str],
        "TEXT=MEANING",
        "Set how a part of the log is read. TEXT is a heading, a tag, a sheet or a #column. "
        "MEANING is a sensor, a channel, or one of time, name, value, unit, quality and ignore. "
        "A unit may follow in [brackets]. The option can be repeated.",
    ),
}
_DEFAULTS = {"method": "bayes", "transient": False}

Command = Callable[..., None]


def _with_options(command: Command, options: dict[str, tuple[Any, str | None, str]]) -> Command:
    """Replace a command's `**options` with named options in its signature, which Typer reads."""
    *parameters, _ = inspect.signature(command).parameters.values()
    for name, (value_type, metavar, help_text) in options.items():
        option = Option("--" + name.replace("_", "-"), metavar=metavar, help=help_text)
        details: Any = {"default": _DEFAULTS.get(name), "annotation": Annotated[value_type, option]}
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, **details))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


with_estimate_options = partial(_with_options, options=_ESTIMATE_OPTIONS | _LOG_OPTIONS)
with_log_options = partial(_with_options, options=_LOG_OPTIONS)
