"""Answers "what if": the mold at another speed or water flow, from a results folder."""

import os
from numbers import Real
from pathlib import Path
from typing import NamedTuple
from warnings import catch_warnings

import numpy as np

from moldfem.casting.tuning import SPEED_RANGE, WATER_FLOW_RANGE
from moldfem.errors import InputError
from moldfem.files import check_writable, replacing
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, require_model
from moldfem.prediction import wording
from moldfem.prediction.mold_predictor import MoldPredictor
from moldfem.prediction.plate_predictor import FIGURES
from moldfem.prediction.speed_limit import highest_speed, limits_of
from moldfem.result_files import RECORD
from moldfem.tables.write import header_row, table_rows, text_cell

_LOWEST_SPEED = 0.1  # m/min
_CAUTION = 2  # standard deviations


class PlatePrediction(NamedTuple):
    """The predicted figures of one plate. A figure that cannot be predicted is NaN.

    Attributes:
        steel_flux: The mean flux over the area in contact with steel, in W/m².
        exit_shell: The thinnest shell at the mold's exit, in the case's length unit.
        boiling_margin: How far the hottest cooled wall is under the boiling point, in K.
        peak_surface_temperature: The hottest point of the hot face, in the case's unit.
        steel_flux_std, exit_shell_std, boiling_margin_std, peak_surface_temperature_std: Their
            standard deviations.
    """

    steel_flux: float
    exit_shell: float
    boiling_margin: float
    peak_surface_temperature: float
    steel_flux_std: float
    exit_shell_std: float
    boiling_margin_std: float
    peak_surface_temperature_std: float


class Prediction:
    """The result of `predict`. `print` shows it as `moldfem predict` does.

    Attributes:
        plates: A `PlatePrediction` for each plate's name. A single case has the case's name.
        grade, powder: Those that were used, as the log spells them. They are empty if it has none.
        highest_speed: The highest speed in m/min at which the predicted figures keep within the
            limits of [alarms]. It is None if no limit is reached, or if no speed keeps within them.
        limit: The alarm that sets it: "thin_shell", "near_boiling", or "boiling" if that one is
            turned off. It is None if no limit is reached up to twice the history's highest speed.
        limiting_plate: The plate that reaches this limit first, or None.
        notes: What the prediction rests on, and what it assumed.
        warnings: Reasons to distrust it, and the limits that the requested cast would break.
    """

    def __init__(self, mold: MoldPredictor, speed: float, water_flow: float) -> None:
        curves = mold.curves(np.append(speed, mold.searched_speeds()), water_flow)
        self._mold, self._speed, self._water_flow = mold, speed, water_flow
        self._requested = {name: curve[:1] for name, curve in curves.items()}
        self._curves = {name: curve[1:] for name, curve in curves.items()}
        self._limits = list(limits_of({name: mold.models[name] for name in curves}))
        self._highest = highest = highest_speed(self._limits, self._curves)
        self.plates = dict.fromkeys(mold.models, PlatePrediction(*[np.nan] * 2 * len(FIGURES)))
        for name, curve in self._requested.items():
            self.plates[name] = PlatePrediction(*np.append(curve.values, curve.stds).tolist())
        self.grade, self.powder, self.highest_speed = mold.grade, mold.powder, highest.speed
        self.limit = highest.limit.alarm if highest.limit else None
        self.limiting_plate = highest.limit.plate if highest.limit else None
        self.notes = list(wording.notes(mold, water_flow))
        self.warnings = list(wording.warnings(mold, self._requested, self._limits, highest))

    def __str__(self) -> str:
        mold, cautious = self._mold, highest_speed(self._limits, self._curves, _CAUTION)
        highest, with_caution = (
            wording.speed_limit_text(mold, found, bool(self._limits))
            for found in (self._highest, cautious)
        )
        lines = [
            f"At {self._speed:g} m/min and {100 * self._water_flow:.4g} % of the water, with one "
            "standard deviation:",
            *("", *wording.table(mold, self._requested, self._water_flow), ""),
            f"Highest speed: {highest}",
            *([f"With two standard deviations to spare: {with_caution}"] if self._limits else []),
        ]
        return "\n".join([*lines, *self.notes])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table, and beside it a plot of the shell and the margin against the speed.

        Args:
            path: The CSV file to write. The plot has the same name, with the suffix .png.

        Raises:
            InputError: The files cannot be written there.
        """
        from moldfem.prediction.speed_plot import draw_speed_plot

        table, picture = checked_outputs(Path(path))
        labels = [text_cell(self._mold.naming.label(name)) for name in self.plates]
        rows = table_rows(labels, np.array([*self.plates.values()]), digits=5)
        marks = {"requested": self._speed, "highest": self.highest_speed}
        names = ", ".join(filter(None, (self.grade, self.powder)))
        title = f"{names}{': ' if names else ''}{100 * self._water_flow:.4g} % of the water"
        with replacing(table) as new_table, replacing(picture) as new_picture:
            new_table.write_bytes((header_row(("plate", *PlatePrediction._fields)) + rows).encode())
            with catch_warnings(action="ignore", category=UserWarning):  # a glyph may be missing
                draw_speed_plot(self._mold, self._curves, self._limits, marks, title, new_picture)


def checked_outputs(table: Path) -> tuple[Path, Path]:
    """Return the paths of the table and of the plot, if they can be written without a loss."""
    if table.suffix.lower() != ".csv":
        raise InputError(f"{table}: the prediction is a CSV file. End its name in .csv.")
    for path in (table, table.with_suffix(".png")):
        check_writable(path)
    if table.is_file() and any(folder.joinpath(RECORD).exists() for folder in table.parents[:4]):
        with table.open("rb") as stream:
            if not stream.read(20).startswith(b"plate,steel_flux,"):
                raise InputError(
                    f"{table}: writing here would destroy results. Choose another name."
                )
    return table, table.with_suffix(".png")


def predict(
    model: Model | MoldModel,
    folder: str | os.PathLike[str],
    speed: float,
    *,
    water_flow: float = 1.0,
    grade: str | None = None,
    powder: str | None = None,
) -> Prediction:
    """Predict the flux, the shell and the temperatures at another speed or water flow.

    It needs no FEniCSx, and changes nothing in the folder.

    Args:
        model: The `Model` or `MoldModel` that made the results. Its plant settings may be newer.
        folder: A results folder of `estimate` or `watch`, which may still be running.
        speed: The casting speed in m/min.
        water_flow: Each plate's flow, as a fraction of that with which the grade was last cast.
        grade, powder: As the log names them. The default is the latest that fits the other one.

    Returns:
        A `Prediction`.

    Raises:
        InputError: A value is out of range, the results are of another mold, or they have no
            steady casting with this grade and powder. The message lists the known ones.
    """
    require_model(model)
    if not (isinstance(speed, Real) and _LOWEST_SPEED <= speed <= SPEED_RANGE[1]):
        raise InputError(
            f"the speed cannot be {speed}. Give it in m/min, from {_LOWEST_SPEED} to "
            f"{SPEED_RANGE[1]:g}."
        )
    low, high = WATER_FLOW_RANGE
    if not (isinstance(water_flow, Real) and low <= water_flow <= high):
        raise InputError(
            f"water_flow cannot be {water_flow}. Give a fraction from {low:g} to {high:g}, such as "
            "0.7 for 70 %."
        )
    names = (None if name is None else str(name) for name in (grade, powder))
    return Prediction(MoldPredictor(model, Path(folder), *names), float(speed), float(water_flow))
