"""The sensor validation stage: decides which readings to use, and converts them to rises."""

from dataclasses import replace

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.errors import Warnings
from moldfem.frames import Frames
from moldfem.instruments import PlateHealth, WaterSide
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.describe import differing_circuits_warning
from moldfem.model.model import Model
from moldfem.observations import CastingConditions, Observations
from moldfem.units import ZERO_CELSIUS
from moldfem.validation import tuning
from moldfem.validation.flatline import FlatlineDetector
from moldfem.validation.linearization import Linearization
from moldfem.validation.scan_cycles import ScanCycles
from moldfem.validation.sensor_updates import ChangeTracker
from moldfem.validation.water import FilmChange, background_inputs, measured_heat


def rises_above_water(model: Model, frames: Observations) -> Floats:
    """Return the rises as they were measured, even if they are not valid: (frames, sensors), K."""
    return frames.readings - model.sensors.offset - model.reading_background(frames.water)


def _impossible(readings: Floats, rises: Floats) -> Flags:
    """Return the readings that are out of range, or far below the water while most are above."""
    cold = rises < -tuning.MAX_BELOW_WATER
    mostly_warm = (rises > 0).sum(axis=1, keepdims=True) >= 2 * cold.sum(axis=1, keepdims=True)
    return (readings <= 0) | (readings > tuning.MAX_READING) | (cold & mostly_warm)


def _unit_warning(model: Model, readings: Floats) -> str | None:
    """Return a warning if the readings seem to be in the wrong temperature unit.

    They are compared with the case's water, because the logged water may have the same fault.
    """
    rises = (readings - model.reading_background.nominal)[np.isfinite(readings)]
    if len(rises) == 0 or model.nominal_water[0] < ZERO_CELSIUS - 30:
        return None
    low, median = np.percentile(rises, [10, 50])
    if median < -2 * tuning.MAX_BELOW_WATER and low + ZERO_CELSIUS > -tuning.MAX_BELOW_WATER:
        return (
            f"the readings are {-median:.0f} K colder than the cooling water, which suggests the "
            "wrong temperature unit. If the log is in °C, give --log-unit C."
        )
    if model.units.temperature == "C" and low > ZERO_CELSIUS - tuning.MAX_BELOW_WATER:
        return (
            f"even the cool sensors are {low:.0f} K above the cooling water, which suggests the "
            "wrong temperature unit. If the log is in kelvin, give --log-unit K; if it is in °F, "
            "give --log-unit F."
        )
    return None


class SensorValidation:
    """The stage that turns readings into rises, and leaves out those that cannot be used.

    It remembers the readings' changes, so frames must come in order.
    """

    def __init__(self, model: Model, noise: Floats, transient: bool, warnings: Warnings) -> None:
        self._model, self._warnings, self._unit_checked = model, warnings, False
        self._changes, self._circuits_warning = (
            ChangeTracker(noise),
            differing_circuits_warning(model),
        )
        self._flatline = FlatlineDetector(noise, model.adjoint @ model.weights)
        self._film = FilmChange(model, transient)
        self.linearization = Linearization(model)
        self._scan_cycles = ScanCycles(len(noise)) if transient else None

    def process(
        self, frames: Frames, casting: CastingConditions, column_levels: Floats | None = None
    ) -> Observations:
        readings = frames.readings - self._model.sensors.offset
        if not self._unit_checked and np.isfinite(readings).any():
            self._warnings.add(_unit_warning(self._model, readings))
            self._unit_checked = True
        water = background_inputs(casting)
        self._warnings.add(self._circuits_warning if water[:, 0].any() else None)
        heat, heat_noise = measured_heat(self._model, frames, casting)
        unheated, film_change = self._model.reading_background(water), self._film(casting, water)
        rises = readings - unheated
        possible = np.where(_impossible(readings, rises), np.nan, readings)
        changes, present = self._changes(frames.seconds, possible), np.isfinite(possible)
        held, region = frames.held[:, : present.shape[1]], casting.contact_region.copy()
        at_sensors = contact(
            self._model.projections.positions, region if (region != region[0]).any() else region[:1]
        )
        frozen, stalled = self._flatline(changes, present, held, at_sensors)
        is_new = valid = present & ~frozen
        # A flux confined to a region without sensors would be absurd, so use the whole face.
        uncovered = (valid * at_sensors).max(axis=1) < tuning.MIN_CONTACT
        region[uncovered & valid.any(axis=1)] = ContactRegion()
        rises = self.linearization(np.where(valid, rises, 0), unheated, film_change, region) * valid
        if self._scan_cycles:
            rises, is_new = self._scan_cycles(changes, rises, valid, held)
        strand = casting.strand
        is_saturated = ~strand.has_steel & ~np.isnan(casting.level)  # the gauge of an empty mold
        return Observations(
            **vars(replace(frames, stalled=frames.stalled | stalled)),
            casting=casting,
            rises=rises,
            valid=valid,
            is_new=is_new,
            measured_heat=heat,
            measured_heat_noise=heat_noise,
            water=water,
            film_change=film_change,
            noise_factor=1 / self.linearization.rise_scale(film_change),
            contact_region=region,
            column_levels=np.empty((len(frames), 0)) if column_levels is None else column_levels,
            uncovered=uncovered,
            has_rough_level=strand.is_partly_filled | strand.is_level_low | is_saturated,
            substituted=np.zeros(valid.shape, bool),
            has_jumped=np.zeros(len(frames), bool),
            health=[PlateHealth()] * len(frames),
            water_side=WaterSide.unknown(heat),
        )
