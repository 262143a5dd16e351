"""Learns from a results folder how each plate of the mold behaves with one grade and powder."""

import sqlite3
from pathlib import Path

import numpy as np

from moldfem.arrays import Floats
from moldfem.casting.tuning import SPEED_RANGE
from moldfem.errors import InputError, Warnings, listing, located
from moldfem.history.steady_periods import cooling_fingerprint
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.plate_naming import PlateNaming
from moldfem.prediction import stored_periods, tuning
from moldfem.prediction.plate_predictor import Curves, PlatePredictor
from moldfem.view.stored_folder import StoredFolder

_NO_PERIODS = (
    "these results have no steady casting to learn from. Run `moldfem estimate` of this release on "
    "a log with some minutes at a constant speed, and name the speed in [log]."
)
_OTHER_MODEL = (
    "the latest results were made with another build or calibration. The prediction uses their "
    "flux and their h, and not this model's calibration."
)


def _check_same_mold(folder: StoredFolder, plates: dict[str, Model]) -> None:
    """`plates` has the labels as its keys. A sensor may have been renamed since."""
    stored = {plate["label"]: plate["sensors"]["names"] for plate in folder.layout["plates"]}
    if stored.keys() != plates.keys():
        theirs, ours = (
            listing([*filter(None, names)]) or "one plate" for names in (stored, plates)
        )
        difference = f"they have {theirs}, and the model has {ours}"
    elif any(len(stored[name]) not in (0, len(p.sensor_names)) for name, p in plates.items()):
        difference = "they have other sensors than the model"
    else:
        return
    raise InputError(f"these results are of another mold: {difference}. Give their own model.")


class MoldPredictor:
    """Speeds are in m/min.

    Attributes:
        plates: The plates that have steady periods with the chosen `grade` and `powder`.
        speed_range: The speeds that all of them have been cast at.
    """

    def __init__(
        self, model: Model | MoldModel, path: Path, grade: str | None, powder: str | None
    ) -> None:
        self.naming, self.models = PlateNaming.of(model), plate_models(model)
        self.plates: dict[str, PlatePredictor] = {}
        self.warnings = Warnings()
        folder = StoredFolder(path)
        folder.check()
        try:
            _check_same_mold(folder, {self.naming.label(n): m for n, m in self.models.items()})
            with folder.history() as history:
                self._learn(history, grade, powder)
        except InputError as error:
            raise located(path, error) from None
        lows, highs = 60 * np.transpose([plate.law.speed_range for plate in self.plates.values()])
        self.speed_range = float(min(lows.max(), highs.min())), float(highs.min())

    def _learn(
        self, history: sqlite3.Connection | None, grade: str | None, powder: str | None
    ) -> None:
        if not history:
            raise InputError(_NO_PERIODS)
        history.execute("BEGIN")  # so that all queries see the same periods while `watch` writes
        if not (known := stored_periods.known_practices(history)):
            raise InputError(_NO_PERIODS)
        practices = stored_periods.chosen_practices(known, grade, powder)
        self.grade, self.powder = practices[0]
        for name, model in self.models.items():
            label = self.naming.label(name)
            periods = stored_periods.read_periods(history, label, practices, tuning.MAX_PERIODS)
            latest = stored_periods.read_periods(history, label, None, tuning.RECENT_PERIODS)
            if not (periods and latest):
                self.warnings.add(
                    f"{name} has no valid estimate from steady casting with this grade and powder. "
                    "It is left out, and the highest speed does not allow for it."
                )
                continue
            latest, fouling = (
                latest.with_latest_model(),
                stored_periods.latest_fouling(history, label),
            )
            if latest.fingerprint[-1] != cooling_fingerprint(model):
                self.warnings.add(_OTHER_MODEL)
                fouling = latest.of("fouling")[-1]  # a new calibration has taken up the fouling
            steel = model.settings.grade_named(self.grade)
            self.plates[name] = PlatePredictor(model, steel, periods, latest, fouling or 0.0)

    def is_far_outside(self, speed: float) -> bool:
        low, high = self.speed_range
        return not low / tuning.FAR_OUTSIDE <= speed <= high * tuning.FAR_OUTSIDE

    def searched_speeds(self) -> Floats:
        low, high = np.multiply(self.speed_range, (1 / tuning.SEARCHED, tuning.SEARCHED))
        high = min(high, max(SPEED_RANGE[1], self.speed_range[1]))
        return np.geomspace(low, high, 2 + int(np.log(high / low) / tuning.SEARCH_STEP))

    def curves(self, speeds: Floats, flow_factor: float) -> dict[str, Curves]:
        curves = {}
        for name, plate in self.plates.items():
            try:
                curves[name] = plate.curves(speeds, flow_factor)
            except InputError as error:
                raise InputError(self.naming.message(name, str(error))) from None
        return curves
