"""The fouling stage: tracks each plate's water side, and removes its effect from the rises.

The heat from the sensors is computed as if the plate were clean. The estimate of the fouling
therefore does not depend on its own earlier values, and cannot become unstable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from moldfem.arrays import Floats, zero_if_nan
from moldfem.casting.casting_state import CHANGING, IDLE, STEADY, UNKNOWN
from moldfem.fouling import tuning
from moldfem.fouling.meter_drift import MeterDrift
from moldfem.fouling.plate_fouling import PlateFouling, rise_factor
from moldfem.instruments import WaterSide
from moldfem.intervals import IntervalMeans
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.model.model import Model
from moldfem.observations import Observations
from moldfem.validation.water import heat_per_kelvin

# The values of a plate that are averaged. Its rises follow them.
_HEAT, _WATER_RISE, _IDLE_RISE, _FILM_CHANGE, _UNSTEADY, _LEVEL, _LEFT, _RIGHT, _RISES = range(9)


@dataclass
class Practice:
    """How the strand was cast in the last interval."""

    settings: Floats = field(default_factory=lambda: np.zeros(3))  # as `DriftState.settings`
    texts: Floats = field(default_factory=lambda: np.zeros(2))  # the grade and the powder
    changed_ago: float = math.inf  # intervals since those changed


class FoulingStage:
    """`references` make each plate's steady Bayesian estimator. Frames must come in order."""

    def __init__(
        self, models: Sequence[Model], references: Sequence[Callable[[], BayesEstimator]]
    ) -> None:
        self._models, self._references = models, references
        # A model of format 1 does not know how its rises depend on h.
        self.plates = {
            n: PlateFouling(model) for n, model in enumerate(models) if model.resistances
        }
        ends = np.cumsum([0, *(_RISES + len(model.sensor_names) for model in models)]).tolist()
        self._slices = [slice(start, end) for start, end in pairwise(ends)]
        self.intervals = IntervalMeans(tuning.INTERVAL, ends[-1] + 2)
        self.meters, self.state = MeterDrift(len(models)), Practice()

    @property
    def states(self) -> dict[str, object]:
        parts: dict[str, Any] = {
            "practice": self,
            "intervals": self.intervals,
            "meters": self.meters,
        }
        for index, plate in self.plates.items():
            parts |= {f"plate{index}": plate, f"filter{index}": plate.filter}
        return {f"fouling.{name}": part.state for name, part in parts.items()}

    def process(self, plates: Sequence[Observations]) -> list[Observations]:
        """Return the observations of a clean plate with the lower h that the fouling gives."""
        is_metered = np.any([np.isfinite(frames.measured_heat) for frames in plates], axis=0)
        if math.isnan(self.intervals.state.number) and not is_metered[0]:
            # Most logs without a heat balance never get one, so nothing is done until it comes.
            first = int(is_metered.argmax())
            later = self.process([frames[first:] for frames in plates]) if first else []
            joined = (Observations.joined([a[:first], b]) for a, b in zip(plates, later))
            return list(joined if first else plates)
        strand = plates[0].casting.strand
        practices = np.array([strand.text_codes("grade"), strand.text_codes("powder")]).T
        settings = np.array([strand.speed, np.fmax.reduce([f.casting.width for f in plates])]).T
        values = np.hstack([*map(_averaged_values, self._models, plates), settings])
        # (plates, frames, 6): the last arguments of `_with_fouling`
        tracked = np.tile([np.nan, np.nan, 0, 0, 0, 0], (len(plates), len(values), 1))
        for rows, means in self.intervals.split(strand.clock):
            if means is not None:
                self._update(means, zero_if_nan(practices[rows.start]))
            self.intervals.add(values[rows])
            for index, plate in self.plates.items():
                state = plate.state
                others = state.std, state.meter_error, state.offset, state.is_confirmed
                tracked[index, rows, 1:] = *others, state.usual_heat
                tracked[index, rows, 0] = plate.follow(strand.elapsed[rows])
        return [
            _with_fouling(frames, self.plates[n], *tracked[n].T) if n in self.plates else frames
            for n, frames in enumerate(plates)
        ]

    def _renewal(self, settings: Floats, texts: Floats) -> float:
        """Return how much of the flux profile's error the changes of this interval renew."""
        state, logs = self.state, np.log(np.where(settings > 0, settings, 1))
        state.changed_ago = state.changed_ago + 1 if (texts == state.texts).all() else 0
        # A new grade or powder takes some minutes to mix in.
        is_mixing = state.changed_ago < tuning.MIXING
        renewal = abs(logs[0] - state.settings[0]) / tuning.PROFILE_SPEED_CHANGE
        state.settings, state.texts = np.append(logs, state.settings[2] + is_mixing), texts
        return float(renewal + is_mixing / tuning.MIXING)

    def _update(self, means: Floats, texts: Floats) -> None:
        renewal, heats = self._renewal(means[-2:], texts), np.full((2, len(self._models)), np.nan)
        for index, plate in self.plates.items():
            values, offset = means[self._slices[index]], plate.state.offset
            if not math.isnan(values[_IDLE_RISE]):
                plate.take_idle(values[_IDLE_RISE])
                if plate.state.since_idle == 0:
                    self.meters.forget()
            elif values[_HEAT] > tuning.MIN_FLUX * self._models[index].area:
                water_rise = values[_WATER_RISE] - offset
                measured = values[_HEAT] * (
                    water_rise / values[_WATER_RISE] if water_rise > 0 else 1
                )
                from_sensors = self._references[index]().total_heats(
                    values[None, _RISES:], values[None, _LEVEL:_RISES]
                )[0, 0]
                noise = np.interp(values[_UNSTEADY], (0, 1), (tuning.NOISE, tuning.UNSTEADY_NOISE))
                logs = np.log(np.maximum([from_sensors, measured], 1))
                if plate.take_casting(logs[0], logs[1], water_rise, noise, renewal):
                    heats[:, index] = logs
        if not np.isnan(heats).all():
            self.meters.update(heats, self.state.settings)
        for index in np.flatnonzero(heats[0] == heats[0]).tolist():
            film_change = means[self._slices[index]][_FILM_CHANGE]
            self.plates[index].explain(self.meters.state.evidence[index], film_change)


def _averaged_values(model: Model, frames: Observations) -> Floats:
    """Return the values that `_update` needs, (frames, values), or NaN where they are not used."""
    casting, state = frames.casting, np.array(frames.casting.strand.state)
    is_casting = (state == STEADY) | (state == CHANGING) | (state == UNKNOWN)
    is_casting &= casting.strand.has_steel & ~frames.has_rough_level & ~frames.uncovered
    is_casting &= np.isfinite(frames.measured_heat) & frames.valid.any(axis=1)
    water_rise = casting.water_rise - model.water_offset + 0 * heat_per_kelvin(frames)
    values = np.column_stack(
        [
            frames.measured_heat,
            water_rise,
            np.full(len(frames), np.nan),
            frames.film_change,
            state == CHANGING,
            frames.contact_region,
            np.where(frames.valid, frames.rises, np.nan),
        ]
    )
    values[~is_casting | frames.stalled] = np.nan
    is_flowing = ~casting.flow_collapsed & ~frames.stalled
    values[:, _IDLE_RISE] = np.where((state == IDLE) & is_flowing, water_rise, np.nan)
    return values


def _with_fouling(
    frames: Observations,
    plate: PlateFouling,
    fouling: Floats,
    std: Floats,
    meter_error: Floats,
    offset: Floats,
    is_confirmed: Floats,
    usual_heat: Floats,
) -> Observations:
    film_change = np.maximum(
        frames.film_change + plate.htc * zero_if_nan(fouling),
        np.minimum(frames.film_change, tuning.FILM_CHANGE_RANGE[0]),
    )
    factors = rise_factor(plate.fractions, film_change)
    factors /= rise_factor(plate.fractions, frames.film_change)
    heat = frames.measured_heat - zero_if_nan(offset * heat_per_kelvin(frames))
    # A thermometer's error stays when the heat falls, as in a stop, and a flow meter's falls with
    # it. The first is corrected, and the difference between the two counts as noise.
    correction, of_flow_meter = np.array([usual_heat, heat]) * meter_error / (1 + meter_error)
    difference = zero_if_nan(correction - of_flow_meter)
    return replace(
        frames,
        rises=frames.rises / factors,
        film_change=film_change,
        noise_factor=frames.noise_factor / factors.mean(axis=1),
        measured_heat=heat - correction,
        measured_heat_noise=np.hypot(frames.measured_heat_noise, difference),
        water_side=WaterSide(
            fouling,
            std,
            factors.mean(axis=1),
            frames.measured_heat,
            meter_error,
            offset,
            is_confirmed > 0,
        ),
    )
