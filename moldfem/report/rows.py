"""The rows of the result tables."""

import numpy as np

from moldfem.arrays import Flags
from moldfem.inverse.estimates import Estimates
from moldfem.report.run import Run
from moldfem.tables.write import header_row, number_rows, table_rows, text_cell

SUMMARY = "summary.csv"
POINT_TABLES = ("flux.csv", "surface_temperature.csv", "flux_std.csv")
_COLUMNS = (
    *("time", "total_heat", "mean_flux", "peak_flux", "peak_surface_temperature", "residual_rms"),
    *(
        "sensors_used",
        "excluded",
        "suspect",
        "status",
        "total_heat_std",
        "measured_total_heat",
        "alarm",
    ),
)
_CHOSEN = {"bayes": (), "rbf": ("eta", "rank"), "cgm": ("iterations", "stopped_by")}


def headers(run: Run) -> dict[str, str]:
    """The header of each table that this run writes."""
    tables = POINT_TABLES if run.settings.method == "bayes" else POINT_TABLES[:2]
    summary = header_row((*_COLUMNS, *_CHOSEN[run.settings.method]))
    return {SUMMARY: summary, **dict.fromkeys(tables, header_row(("time", *run.points.names)))}


def _names(flags: Flags, names: tuple[str, ...]) -> list[str]:
    cells = [""] * len(flags)
    for row in np.flatnonzero(flags.any(axis=1)):
        cells[row] = text_cell("|".join(names[index] for index in np.flatnonzero(flags[row])))
    return cells


def _chosen(estimates: Estimates, name: str) -> list[str]:
    cells = np.full(len(estimates), "", object)
    for fit in estimates.fits:
        cells[fit.rows] = fit.chosen[name]
    return [f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells]


def _summary(run: Run, estimates: Estimates) -> str:
    sensors, total = run.model.sensor_names, estimates.total
    alarms = run.limits.exceeded(estimates)
    numbers = (
        total,
        total / run.model.area,
        estimates.peak_flux,
        estimates.peak_temperature,
        estimates.residual_rms,
    )
    columns = [
        estimates.labels,
        number_rows(np.column_stack(numbers)),
        list(map(str, estimates.used.tolist())),
        _names(~estimates.live, sensors),
        _names(estimates.suspect, sensors),
        list(map(estimates.status, range(len(estimates)))),
        number_rows(np.column_stack([estimates.total_std, estimates.measured_total])),
        _names(
            np.array(list(alarms.values())).reshape(len(alarms), len(estimates)).T, tuple(alarms)
        ),
        *(_chosen(estimates, name) for name in _CHOSEN[run.settings.method]),
    ]
    return "".join(",".join(row) + "\n" for row in zip(*columns))


def rows(run: Run, estimates: Estimates) -> dict[str, str]:
    """The text to append to each table. The summary comes last, so that whoever sees a frame there
    finds it in the others."""
    values = (estimates.flux, estimates.temperature, estimates.flux_std)
    tables = {
        name: table_rows(estimates.labels, table)
        for name, table in zip(POINT_TABLES, values)
        if table is not None
    }
    return {**tables, SUMMARY: _summary(run, estimates)}
