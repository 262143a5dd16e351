"""Tracks each sensor's gain error: a deviation from its partners that stays for minutes.

The deviation d of `partners.py` is computed from z = x - usual. Here x is the logarithm of the rise
divided by the sensor's response to a uniform flux, and `usual` is the pattern of x in the
calibration, or else in the first minutes of casting. The gain error is a median of d over time,
which a sticker or a crack is too short to move.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, nanmedian, zero_if_nan
from moldfem.health import tuning
from moldfem.health.partners import Partners
from moldfem.intervals import appended

STD_PER_MEDIAN = 1.4826  # of a normal variable: its standard deviation over its median magnitude


@dataclass
class GainState:
    """Each array is (sensors,), unless it says otherwise."""

    history: Floats  # (intervals, sensors): x, or NaN
    usual: Floats  # NaN until it is known
    errors: Floats  # the logarithm of the gain that is being corrected, or 0
    pattern_change: Floats  # (plates,): the RMS of d, or 0 while the usual pattern fits


class _Median(NamedTuple):
    """The median of d over some intervals, for each sensor."""

    values: Floats
    scores: Floats  # in units of σ; 0 unless the sensor's row and its column both disagree
    scatter: Floats  # σ

    def unless_changed(self, longer: "_Median") -> "_Median":
        """Return the longer median where it agrees with this one, and elsewhere this one."""
        agrees = np.abs(self.values - longer.values) < tuning.QUICK_CHANGE * self.scatter
        return _Median(*np.where(agrees | np.isnan(self.values), longer, self))


def _weight(scores: Floats, limits: tuple[float, float]) -> Floats:
    """Return a weight that grows from 0 to 1 between the limits. It is 0 for NaN."""
    return zero_if_nan(np.interp(scores, limits, (0, 1)))


def _trimmed_rms(values: Floats) -> float:
    """Return the standard deviation of a normal variable, from its smaller magnitudes."""
    smallest = np.sort(values**2)[: round(tuning.TRIMMED * len(values))]
    return float(np.sqrt(smallest.mean() / 0.438))  # the mean square of that part of the normal


class GainErrors:
    """`calibrated` is the pattern of x in the calibration, with NaN where it is not known.

    Unless `corrects_rises` is set, only a sensor that reads too low counts as faulty.
    """

    def __init__(self, partners: Partners, calibrated: Floats, corrects_rises: bool) -> None:
        self._partners, self._grid, self._corrects_rises = partners, partners.grid, corrects_rises
        count, plates = len(calibrated), len(self._grid.models)
        self._on_plate = self._grid.plate == np.arange(plates)[:, None]
        self._is_calibrated = (self._on_plate & (calibrated == calibrated)).any(axis=1)
        self._earlier: tuple[np.ndarray, ...] = (np.zeros(0),) * 4  # for `_deviations`
        self.state = GainState(
            history=np.full((tuning.HISTORY, count), np.nan),
            usual=self._within_rows(calibrated),
            errors=np.zeros(count),
            pattern_change=np.zeros(plates),
        )

    def _within_rows(self, x: Floats) -> Floats:
        return x - self._grid.row_medians(x)

    @property
    def is_starting(self) -> bool:
        """Whether this cast has not yet shown that the corrections still hold."""
        return bool(np.isnan(self.state.history[-tuning.SHORT]).all())

    def forget_history(self) -> None:
        """Start again after an idle mold, in which a sensor may have been repaired."""
        self.state.history = np.full_like(self.state.history, np.nan)

    def update(self, x: Floats, rises: Floats, is_faulty: Flags) -> Floats:
        """Take the next interval's x. Return each gain error divided by the least that is a fault.

        `rises` are in K, and `is_faulty` marks the sensors whose gain error has been reported.
        """
        state = self.state
        state.history, is_warm = appended(state.history, x), rises > tuning.MIN_RISE
        least_scatter = tuning.OFFSET_STD / np.fmax(rises / np.exp(state.errors), tuning.MIN_RISE)
        is_reference = (state.errors == 0) & ~is_faulty
        r, d = self._deviations(is_reference, is_warm)
        is_new = np.isnan(state.usual)
        has_history = (state.history[-tuning.LONG :] == state.history[-tuning.LONG :]).all(axis=0)
        learned = is_new & is_warm & has_history
        is_quiet = is_reference.all() and not (np.abs(d) > tuning.QUIET_DEVIATION).any()
        if is_quiet and not (learned.any() or state.pattern_change.any()):
            return np.where(is_warm & has_history, 0.0, np.nan)
        longest, long, short = (
            self._median(r, d, length, is_faulty, least_scatter)
            for length in (tuning.HISTORY, tuning.LONG, tuning.SHORT)
        )
        # A longer median is more precise, unless the gain has changed within it.
        lasting = long.unless_changed(longest)
        current = short.unless_changed(lasting)
        limits = np.where(is_new, tuning.INITIAL_FAULT_SCORE, tuning.FAULT_SCORE)
        weights, quick_weights = (
            np.where(is_new, median.scores > limits, _weight(median.scores, scores))
            for median, scores in (
                (lasting, tuning.CORRECTION_SCORES),
                (short, tuning.QUICK_SCORES),
            )
        )
        weights = np.where(is_faulty, 1, np.maximum(weights, quick_weights * (short.values < 0)))
        errors = weights * current.values
        errors = np.where(np.isnan(errors), state.errors * is_faulty, errors)
        state.errors = np.clip(errors, *np.log(tuning.GAIN_RANGE))

        self._check_pattern(d, ~is_new & ~is_faulty)
        if learned.any():
            is_gross = (long.scores > limits) & (np.abs(long.values) > tuning.MIN_INITIAL_FAULT)
            is_gross |= is_faulty & np.isfinite(long.values)  # it had an offset in the idle mold
            pattern = nanmedian(self._within_rows(state.history[-tuning.LONG :]))
            state.usual = np.where(
                learned, pattern - np.where(is_gross, long.values, 0), state.usual
            )
        sizes = np.sign(lasting.values) * lasting.scores * lasting.scatter
        least = np.maximum(limits * lasting.scatter, tuning.MIN_FAULT)
        return np.where(is_warm, sizes / least, np.nan)

    def _deviations(self, is_reference: Flags, is_warm: Flags) -> tuple[Floats, Floats]:
        """Return r and d of the history. While their inputs stay, only the latest ones are new."""
        state, partners = self.state, self._partners
        z, key = state.history - zero_if_nan(state.usual), [is_reference, is_warm]
        earlier_z, earlier_key, *earlier = self._earlier
        is_same = np.array_equal(key, earlier_key) and z[:-1].tobytes() == earlier_z[1:].tobytes()
        r = partners.row_deviations(z[-1:] if is_same else z, is_reference & is_warm)
        d = r - partners.column_parts(r, is_reference)
        if is_same:
            r, d = appended(earlier[0], r[0]), appended(earlier[1], d[0])
        self._earlier = z, np.array(key), r, d
        return r, d

    def _median(
        self, r: Floats, d: Floats, length: int, is_faulty: Flags, least_scatter: Floats
    ) -> _Median:
        """Return the median of d over the last intervals."""
        # The first intervals of a cast must suffice, or a gross fault would go uncorrected.
        min_count = 1 if length == tuning.SHORT and self.is_starting else 2 * length // 3
        r_median, median = nanmedian(r[-length:], min_count), nanmedian(d[-length:], min_count)
        # A fluctuation lasts a few intervals, so the median averages only some of them out.
        steps = nanmedian(np.abs(d[2:] - d[:-2]), tuning.SHORT)
        scatter = np.fmax(self._scatter(median, is_faulty), 1.7 * steps / np.sqrt(length))
        scatter = np.maximum(scatter, least_scatter)
        is_isolated = ~self._partners.is_shared(r_median, median, ~is_faulty) & (
            r_median * median > 0
        )
        size = np.where(is_isolated, np.minimum(np.abs(r_median), np.abs(median)), 0)
        size = np.where(is_faulty, np.abs(median), size) * (self._corrects_rises | (median < 0))
        return _Median(median, size / scatter, scatter)

    def _scatter(self, deviations: Floats, is_faulty: Flags) -> Floats:
        """Return σ of each sensor, from the deviations of the mold's and its plate's sensors."""
        is_new = np.isnan(self.state.usual)
        scatter = np.where(is_new, tuning.ASSUMED_SCATTER, tuning.MIN_SCATTER)
        groups = np.vstack([self._on_plate & ~is_new, ~is_new, is_new])
        sizes = np.where(groups & ~is_faulty, np.abs(deviations), np.nan).T
        measured = STD_PER_MEDIAN * nanmedian(sizes, tuning.MIN_POPULATION)
        measured[-2:] = np.where(np.isnan(measured[-2:]), tuning.ASSUMED_SCATTER / 2, measured[-2:])
        scatter = np.fmax(scatter, np.fmax.reduce(groups * measured[:, None]))
        return scatter * np.where(self._partners.is_alone, tuning.OTHER_PLATE_SCATTER, 1)

    def _check_pattern(self, d: Floats, is_compared: Flags) -> None:
        """Find the plates on which most sensors have left their usual pattern.

        The part of d that persists from one half of the history to the other has the variance
        (var(sum) - var(difference)) / 4.
        """
        state, d = self.state, d[np.isfinite(d).any(axis=1)]
        if len(d) < tuning.MIN_PATTERN_HISTORY:
            return
        early, late = map(nanmedian, np.array_split(d, 2))
        for plate, sensors in enumerate(self._on_plate & is_compared & np.isfinite(early + late)):
            if sensors.sum() < tuning.MIN_POPULATION:
                continue
            total, difference = (_trimmed_rms(v[sensors]) for v in (early + late, early - late))
            change = max(total**2 - difference**2, 0) ** 0.5 / 2
            fits, differs = tuning.PATTERN_CHANGE
            if change > differs and total > tuning.PATTERN_PERSISTENCE * difference:
                if self._is_calibrated[plate]:
                    state.pattern_change[plate] = change
                else:  # nothing depends on the old pattern, so the new one is learned
                    state.usual = np.where(self._on_plate[plate], np.nan, state.usual)
            elif total / 2 < fits:
                state.pattern_change[plate] = 0
