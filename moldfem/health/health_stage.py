"""The sensor health stage: finds the faulty sensors of the whole mold, and corrects the rises.

The findings change once in each interval, from the frames before it. Only a jump or a short circuit
acts in the frame in which it shows.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from moldfem.arrays import Flags, Floats, nanmedian, zero_if_nan
from moldfem.casting.casting_state import IDLE, STEADY, STOPPED, UNKNOWN
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.health import fault_list as kinds
from moldfem.health import tuning
from moldfem.health.corrections import Treatment, corrected, log_flux
from moldfem.health.fault_list import Evidence, FaultList
from moldfem.health.gain_errors import STD_PER_MEDIAN, GainErrors
from moldfem.health.partners import Partners
from moldfem.health.signal_quality import SignalQuality
from moldfem.health.sticker_coverage import unwatched_columns
from moldfem.instruments import PlateHealth
from moldfem.intervals import IntervalMeans
from moldfem.model.contact import distance_from_steel
from moldfem.observations import Observations
from moldfem.validation.sensor_validation import rises_above_water

_AVERAGED = 7  # arrays that `process` averages, in the order of the arguments of `_update`


def _calibrated_pattern(grid: SensorGrid) -> Floats:
    patterns = [model.calibration.pattern if model.calibration else None for model in grid.models]
    counts = np.bincount(grid.plate)
    return np.hstack([np.full(n, np.nan) if p is None else p for p, n in zip(patterns, counts)])


class SensorHealth:
    """`noise` is that of all sensors, in K. Frames must come in order.

    A laboratory plate may have a hot spot at one sensor for ever, so only in a caster does a sensor
    that reads too high count as faulty.
    """

    def __init__(self, grid: SensorGrid, noise: Floats, is_caster: bool) -> None:
        self._grid, self._partners, count = grid, Partners(grid), len(noise)
        self._response = np.hstack([model.adjoint @ model.weights for model in grid.models])
        self._response = np.maximum(self._response, 1e-12)  # K per W/m²
        ends = np.bincount(grid.plate).cumsum().tolist()
        self._slices = [slice(start, end) for start, end in pairwise([0, *ends])]
        pattern = _calibrated_pattern(grid) - np.log(self._response)
        self.intervals = IntervalMeans(tuning.INTERVAL, _AVERAGED, count)
        self.gains = GainErrors(self._partners, pattern, corrects_rises=is_caster)
        self.signals, self.faults = SignalQuality(grid, noise), FaultList(count)
        self._findings: tuple[Treatment, list[PlateHealth]] | None = None

    @property
    def states(self) -> dict[str, object]:
        parts = ("intervals", "gains", "signals", "faults")
        return {f"health.{name}": getattr(self, name).state for name in parts}

    def process(self, plates: Sequence[Observations]) -> list[Observations]:
        """Return the observations with the rises corrected, and the faulty readings left out."""
        strand, grid = plates[0].casting.strand, self._grid
        valid = np.hstack([frames.valid for frames in plates])
        rises = np.where(valid, np.hstack([frames.rises for frames in plates]), np.nan)
        above_water = np.hstack(list(map(rises_above_water, grid.models, plates)))
        # Nothing can be said of a sensor while its logger hangs, or its whole plate is missing.
        is_live = np.array([~f.stalled & f.valid.any(axis=1) for f in plates]).T
        is_live = is_live[:, grid.plate]
        is_full = ~np.any([frames.has_rough_level for frames in plates], axis=0) & strand.has_steel
        is_idle, is_stopped = (np.equal(strand.state, name)[:, None] for name in (IDLE, STOPPED))
        is_settled = np.isin(strand.state, (STEADY, UNKNOWN))[:, None]
        inside = is_full[:, None] & grid.under_steel([frames.contact_region for frames in plates])
        touched = is_full[:, None] & self._is_touched(plates)
        # A sensor with an offset may be impossibly cold while no steel warms it.
        missing = is_live & (np.isnan(above_water) | (~valid & touched & ~is_stopped))
        readings = np.hstack([frames.readings for frames in plates]) + 0 * rises

        new_rises, excluded = np.empty(rises.shape), np.empty(rises.shape, bool)
        has_jumped, health = np.empty(rises.shape, bool), []
        for rows, means in self.intervals.split(strand.clock):
            if means is not None:
                self._update(plates[0].labels[rows.start], *means)
            treatment, findings = self._findings = self._findings or self._conclude()
            steps = self.signals.steps(
                strand.clock[rows], readings[rows], rises[rows], missing[rows]
            )
            # The error may be an offset, and then a gain corrects it only at a steady flux.
            gains_hold = is_settled[rows] & (not self.gains.is_starting)
            new_rises[rows], excluded[rows], is_shorted = corrected(
                self._partners, treatment, rises[rows], steps.jumps, touched[rows], gains_hold
            )
            has_jumped[rows] = (steps.jumps != 0) & ~excluded[rows]
            health += [findings] * (rows.stop - rows.start)
            is_tested = is_shorted | (touched[rows] & (rises[rows] > tuning.MIN_RISE))
            # A sensor with a negative offset also looks shorted, whenever the flux is low.
            is_tested &= (treatment.gain >= 1) | is_settled[rows]
            values = [
                np.where(inside[rows] & ~is_stopped[rows] & ~is_shorted, rises[rows], np.nan),
                np.where(is_idle[rows], above_water[rows], np.nan),
                np.where(is_tested, is_shorted, np.nan),
                missing[rows],
                steps.zigzags,
                *steps.interruptions.swapaxes(0, 1),
            ]
            self.intervals.add(np.where(is_live[rows, None], np.stack(values, axis=1), np.nan))
        return [
            replace(
                frames,
                rises=zero_if_nan(new_rises[:, sensors]),
                valid=(usable := np.isfinite(new_rises[:, sensors])),
                is_new=usable & (frames.is_new | (excluded[:, sensors] & _any(frames.is_new))),
                substituted=usable & excluded[:, sensors],
                has_jumped=_is_lone(has_jumped[:, sensors]),
                health=[findings[plate] for findings in health],
            )
            for plate, (frames, sensors) in enumerate(zip(plates, self._slices))
        ]

    def _is_touched(self, plates: Sequence[Observations]) -> Flags:
        """Return which sensors are well below the level, and between the edges of the steel."""
        regions = [frames.contact_region - [tuning.LEVEL_MARGIN, 0, 0] for frames in plates]
        projections = (self._grid.projections[sensors] for sensors in self._slices)
        return np.hstack(list(map(distance_from_steel, projections, regions))) == 0

    def _update(
        self,
        label: str,
        casting_rises: Floats,
        idle_rises: Floats,
        shorted: Floats,
        missing: Floats,
        zigzags: Floats,
        *interruptions: Floats,
    ) -> None:
        """Take the means of an interval. `shorted` and `missing` are fractions of its frames."""
        signals, gains = self.signals, self.gains
        signals.update(zigzags, np.array(interruptions))
        evidence = {
            kinds.DEAD: Evidence(missing),
            kinds.SHORTED: Evidence(shorted),
            kinds.NOISY: Evidence(signals.noise_ratios() + 0 * zigzags, signals.state.noise),
            kinds.INTERMITTENT: Evidence(signals.interruption_ratios()),
        }
        in_row = self._grid.row_medians(casting_rises)
        if (idle_rises == idle_rises).any():
            gains.forget_history()
            offsets = idle_rises - nanmedian(idle_rises, tuning.MIN_POPULATION)
            scatter = STD_PER_MEDIAN * nanmedian(np.abs(offsets))
            limit = np.maximum(tuning.MAX_IDLE_OFFSET, tuning.IDLE_OFFSET_SIGMAS * scatter)
            evidence[kinds.OFFSET] = Evidence(np.abs(offsets) / limit, offsets)
        elif (is_warm := in_row > tuning.MIN_ROW_RISE).any():
            is_faulty = self.faults.has(kinds.OFFSET, kinds.HIGH, kinds.LOW)
            rises = np.where(is_warm, casting_rises, np.nan)
            excess = gains.update(log_flux(rises, self._response), rises, is_faulty)
            sizes = np.abs(np.expm1(gains.state.errors))
            evidence[kinds.HIGH], evidence[kinds.LOW] = (
                Evidence(s * excess, sizes) for s in (1, -1)
            )
            # An offset that does not show while casting has gone.
            evidence[kinds.OFFSET] = Evidence(np.where(np.abs(excess) < 0.25, 0, np.nan))
        self.faults.update(label, evidence)
        self._findings = None

    def _conclude(self) -> tuple[Treatment, list[PlateHealth]]:
        """Return the treatment of each sensor, and the findings about each plate."""
        gains, faults = self.gains.state, self.faults.faults()
        treatment = Treatment(
            scale=self._response * np.exp(zero_if_nan(gains.usual)),
            gain=np.exp(gains.errors),
            weight=np.maximum(self.signals.noise_ratios(), 1) ** -2.0,
            is_excluded=self.faults.has(kinds.SHORTED),
            is_doubtful=(gains.errors != 0) | self.faults.has(*kinds.FAULT_KINDS),
        )
        columns = unwatched_columns(self._grid, self.faults.has(kinds.DEAD, kinds.SHORTED))
        findings = []
        for sensors, change in zip(self._slices, gains.pattern_change.tolist()):
            first, on_plate = sensors.start, range(sensors.start, sensors.stop)
            found = {s - first: fault for s, fault in faults.items() if s in on_plate}
            lost = [tuple(s - first for s in column) for column in columns if column[0] in on_plate]
            findings.append(PlateHealth(found, tuple(lost), change))
        return treatment, findings


def _any(flags: Flags) -> Flags:
    return flags.any(axis=1, keepdims=True)


def _is_lone(flags: Flags) -> Flags:
    """Return the frames in which only a few of a plate's sensors have the flag."""
    count = flags.sum(axis=1)
    return (count > 0) & (count <= min(tuning.MAX_SIMULTANEOUS, flags.shape[1] / 2))
