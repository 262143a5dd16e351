"""Estimates frame by frame, for a plate or a whole mold. It does not need FEniCSx."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moldfem.api.frame import MoldFrame, alarms_of, frame_of
from moldfem.api.readings import Time, ordered_readings, seconds_of, unmasked
from moldfem.arrays import Floats
from moldfem.errors import InputError, quoted, suggestion
from moldfem.frames import CHANNELS, TEXT_CHANNELS, Frames, Signals
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, require_model
from moldfem.pipeline.pipeline import Pipeline, Plate
from moldfem.pipeline.settings import Settings
from moldfem.plate_naming import PlateNaming
from moldfem.tables.spelling import normalized
from moldfem.text_codes import code_of

PathLike = str | os.PathLike[str]

# The channels that the plates share, unless [log] says otherwise
_SHARED_CHANNELS = ("level", "width", "speed", "water_in", "cast_length", *TEXT_CHANNELS)


class _PlateInput:
    """Converts the caller's values for one plate from the case's units."""

    def __init__(self, plate: Plate, sensors: slice) -> None:
        self.plate, self.sensors, model = plate, sensors, plate.model
        self._to_si = Signals.of_case(model.sensor_names, model.units, {}, {}).conversions()
        self._unheated = model.reading_background.nominal + model.sensors.offset - model.units.zero
        self._film_change = np.array([1 / model.htc_factor - 1])
        varying = model.resistances and model.resistances.conductivities
        self._is_linear = not (
            varying or self._film_change[0] or any(model.sensors.rise_factor != 1)
        )

    def frame(
        self, time: float, readings: Floats, channels: Mapping[str, Mapping[str, Any]]
    ) -> Frames:
        by_name = {name: unmasked(channels.get(name, {}).get(self.plate.name)) for name in CHANNELS}
        by_name |= {name: code_of(by_name[name]) for name in TEXT_CHANNELS if name in channels}
        given = np.array(list(by_name.values()), float)
        values = self._to_si[0] * np.append(readings[self.sensors], given) + self._to_si[1]
        values[np.isinf(values)] = np.nan
        return Frames.measured([repr(float(time))], np.array([time], float), values[None])

    def flux(self, readings: Floats) -> Floats:
        rises, model = readings[self.sensors] - self._unheated, self.plate.model
        if not self._is_linear:
            unheated, region = model.reading_background.nominal, np.array([model.contact_region])
            linearize = self.plate.validation.linearization
            rises = linearize(rises[None], unheated, self._film_change, region)[0]
        return self.plate.estimator.flux(rises)


class Estimator:
    """Estimates frames one by one, in the order of time. Use it from one thread only.

    Args:
        model: A `Model` or a `MoldModel`.
        settings: The method and its options. The default is the steady Bayesian estimate.
        at: The path of a list of points on the hot face, with the columns name, x, y and z. The
            default is the point nearest to each sensor.

    Attributes:
        point_names: The points, in the order of the results' arrays. Those of a mold run through
            its plates in order.

    Raises:
        InputError: The settings do not suit the model, or a point is not on the hot face.
    """

    def __init__(
        self,
        model: Model | MoldModel,
        settings: Settings | None = None,
        *,
        at: PathLike | None = None,
    ) -> None:
        require_model(model)
        self._model, self._settings = model, settings or Settings()
        self._pipeline = Pipeline(model, self._settings, None if at is None else Path(at), {})
        plates, self._sensor_names = self._pipeline.plates, model.sensor_names
        ends = np.cumsum([len(plate.model.sensor_names) for plate in plates]).tolist()
        self._inputs = list(map(_PlateInput, plates, map(slice, [0, *ends], ends)))
        self.point_names = tuple(name for plate in plates for name in plate.points.names)
        self._time = 0.0

    def estimate(
        self,
        readings: Mapping[str, float] | ArrayLike,
        *,
        time: Time | None = None,
        **channels: float | str | Mapping[str, float | str] | None,
    ) -> Any:
        """Estimate the next frame, as `moldfem watch` would.

        Warnings about the data are issued once each, through the `warnings` module.

        Args:
            readings: The temperatures in the case's unit, in the order of `model.sensor_names`
                with NaN or a mask for a missing one, or as a mapping by name.
            time: The frame's time, as seconds or as a `datetime`. One without a time zone is
                taken as UTC. A transient estimate needs the time. Otherwise, frames without it
                count as one second apart.
            **channels: `water_in` and `water_out` (the case's temperature unit), `water_rise` (K),
                `water_flow` (kg/s), `total_heat` (W), `level` and `width` (the case's length
                unit), `speed` (m/min), `cast_length` (m), and the texts `heat_number`, `grade` and
                `powder`. For a mold, give one value if the plates share the channel, and otherwise
                a mapping by the plates' names. `level` is a coordinate on the drawing's vertical
                axis. The `scale` and `offset` of the case's [log] are not applied.

        Returns:
            A `Frame`, or a `MoldFrame` for a `MoldModel`.

        Raises:
            InputError: The readings do not fit the sensors, a needed time is missing, or a channel
                does not fit the plates.
            TypeError: A channel's name is unknown.
        """
        by_plate = {name: self._by_plate(name, value) for name, value in channels.items()}
        has_time = np.isfinite(seconds := seconds_of(time))
        if self._settings.transient and not has_time:
            raise InputError("a transient estimate needs each frame's time. Give time, in seconds.")
        values, plates = ordered_readings(readings, self._sensor_names), self._pipeline.plates
        self._time = seconds if has_time else self._time + 1
        warned = [len(plate.warnings) for plate in plates]
        results = self._pipeline.process(
            [i.frame(self._time, values, by_plate) for i in self._inputs]
        )
        for text in (
            text for plate, count in zip(plates, warned) for text in plate.warnings[count:]
        ):
            warnings.warn(text, stacklevel=2)
        alarms = alarms_of(results, PlateNaming.of(self._model))
        frames = {plate.name: frame_of(results, plate, alarms) for plate in plates}
        if isinstance(self._model, Model):
            return frames[self._model.name]
        return MoldFrame(
            status=results.status[0],
            total_heat=float(results.total_heat[0]),
            plates=frames,
            state=results.strand.state[0],
            cast_length=float(results.strand.cast_length[0]),
            alarms=alarms,
        )

    def _by_plate(self, channel: str, value: Any) -> Mapping[str, Any]:
        """Return a channel's value for each plate that takes it."""
        if channel not in CHANNELS:
            raise TypeError(
                f"estimate() takes no keyword {channel!r}. {suggestion(channel, CHANNELS)}"
            )
        plates = {plate.name: plate.model.settings.log_columns for plate in self._pipeline.plates}
        if isinstance(value, Mapping):
            for name in value.keys() - plates.keys():
                nearest = suggestion(str(name), plates)
                raise InputError(f"{channel}: no plate is named {quoted(str(name))}. {nearest}")
            return value
        headings = {
            name: normalized(log[channel]) for name, log in plates.items() if channel in log
        }
        is_shared = len(set(headings.values())) == 1 if headings else channel in _SHARED_CHANNELS
        if value is not None and len(plates) > 1 and not is_shared:
            raise InputError(f"each plate has its own {channel}. Give a mapping from their names.")
        return dict.fromkeys(headings or plates, value)

    def flux(self, readings: Mapping[str, float] | ArrayLike) -> Floats:
        """Return only the steady flux at the points, in W/m². This is the fastest way to get it.

        It uses the case's cooling water and contact region, and does not validate the readings.

        Args:
            readings: As for `estimate`. Readings that are NaN are left out.

        Returns:
            (points,), in the order of `point_names`. It is NaN for a plate with no reading.

        Raises:
            InputError: The readings do not fit the sensors, or the settings are transient.
        """
        values = ordered_readings(readings, self._sensor_names)
        return np.concatenate([plate.flux(values) for plate in self._inputs])
