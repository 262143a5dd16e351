"""Judges each sensor's signal by its steps from frame to frame: jumps, noise and interruptions."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, hold_last, zero_if_nan
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.health import tuning
from moldfem.intervals import appended


@dataclass
class SignalState:
    """Each array is (sensors,), unless it says otherwise."""

    reading: Floats  # K: the last valid one
    step: Floats  # K: its last change
    changed_at: Floats  # s
    missing_for: Floats  # s
    jump: Floats  # K: the sum of the latest jumps, or 0 if the reading has jumped back
    jumped_at: Floats  # s
    noise: Floats  # K: the standard deviation that the zigzags show
    interruptions: Floats  # (2, sensors): the fading counts of the kinds in `MAX_INTERRUPTIONS`
    earlier: Floats  # (2, sensors), K: the readings at the ends of the last two intervals
    clock: float = math.nan  # s


class Steps(NamedTuple):
    """Each array is (frames, sensors), unless it says otherwise."""

    jumps: Floats  # K by which a reading stands displaced by a recent jump
    zigzags: Floats  # K, or NaN where the reading has not changed
    interruptions: Flags  # (frames, 2, sensors): where one begins


def _if_few(flags: Flags) -> Flags:
    return flags & (flags.sum(axis=1, keepdims=True) <= tuning.MAX_SIMULTANEOUS)


def _limits(counts: Floats) -> Floats:
    """Return the most interruptions of each kind, (2, 1), that chance gives to a sound sensor."""
    usual = np.sort(counts)[:, : max(9 * counts.shape[1] // 10, 1)].mean(axis=1)
    # A fading count of a Poisson process has a variance of half its mean.
    return (usual + tuning.CHANCE_SIGMAS * np.sqrt(usual / 2) + tuning.MAX_INTERRUPTIONS)[:, None]


class SignalQuality:
    """`stated_noise` is in K. Frames must come in order."""

    def __init__(self, grid: SensorGrid, stated_noise: Floats) -> None:
        self._grid, self._stated_noise, count = grid, stated_noise, len(stated_noise)
        self.state = SignalState(
            reading=np.full(count, np.nan),
            step=np.full(count, np.nan),
            changed_at=np.full(count, np.nan),
            missing_for=np.zeros(count),
            jump=np.zeros(count),
            jumped_at=np.zeros(count),
            noise=np.zeros(count),
            interruptions=np.zeros((2, count)),
            earlier=np.full((2, count), np.nan),
        )

    def steps(self, clock: Floats, readings: Floats, rises: Floats, is_missing: Flags) -> Steps:
        """Examine some frames of one interval. `readings` is NaN where it is not valid."""
        state, now = self.state, clock[:, None]
        values = hold_last(state.reading, readings)
        steps = np.where(readings == values[:-1], np.nan, readings - values[:-1])
        earlier_steps = hold_last(state.step, steps)
        changed_at = hold_last(state.changed_at, now + 0 * steps)
        elapsed = zero_if_nan(now - np.append(state.clock, clock[:-1])[:, None])
        since = np.where(is_missing, np.nan, now)
        last_seen = hold_last(clock[0] - elapsed[0] - state.missing_for, since)
        missing_for = np.vstack([state.missing_for, now - last_seen[1:]])
        state.reading, state.step, state.changed_at = values[-1], earlier_steps[-1], changed_at[-1]
        state.missing_for, state.clock = missing_for[-1], clock[-1]

        sizes, is_jump = np.abs(steps), np.abs(steps) > tuning.MIN_JUMP
        if is_jump.any():
            age = np.fmin(now - changed_at[:-1], tuning.SLOWEST_UPDATE)
            seconds = np.maximum(np.maximum(age, now - last_seen[:-1]), 1)
            in_row = self._grid.row_medians(np.abs(readings - values[:-1]))
            usual = np.maximum(in_row, tuning.ZIGZAG_PER_NOISE * state.noise)
            higher = np.maximum(rises, rises - steps)
            is_jump &= sizes > tuning.JUMP_FRACTION * np.sqrt(seconds) * higher
            is_jump &= sizes > tuning.JUMP_STEPS * usual
            is_jump &= ~(sizes < tuning.JUMP_SUDDENNESS * np.abs(earlier_steps[:-1]))
            # The fall behind a sticker can be as sudden, but a rise comes before it.
            is_jump &= ~((steps < 0) & (values[:-1] - state.earlier.min(axis=0) > sizes / 3))
        before = state.jump[None]
        jumps = self._displacements(clock, steps, is_jump)
        is_reversal = (steps * earlier_steps[:-1] < 0) & (
            np.diff(jumps, axis=0, prepend=before) == 0
        )
        zigzags = np.minimum(np.minimum(sizes, np.abs(earlier_steps[:-1])), tuning.MAX_ZIGZAG)
        dropouts, outages = (
            _if_few((missing_for[1:] > limit) & (missing_for[:-1] <= limit))
            for limit in (0, tuning.MIN_OUTAGE)
        )
        return Steps(
            jumps,
            zigzags * is_reversal,
            np.stack([outages | _if_few(is_jump & (jumps != 0)), dropouts], axis=1),
        )

    def _displacements(self, clock: Floats, steps: Floats, is_jump: Flags) -> Floats:
        state, jumps = self.state, np.zeros(steps.shape)
        if not (is_jump.any() or state.jump.any()):
            return jumps
        for row, now in enumerate(clock.tolist()):
            state.jumped_at = np.where(is_jump[row], now, state.jumped_at)
            total = state.jump + np.where(is_jump[row], steps[row], 0)
            is_back = np.abs(state.jump + steps[row]) < np.abs(state.jump) / 2
            is_over = is_back | (now - state.jumped_at > tuning.JUMP_MEMORY)
            jumps[row] = state.jump = np.where(is_over, 0, total)
        return jumps

    def update(self, zigzags: Floats, interruptions: Floats) -> None:
        """Take an interval's mean zigzags, and whether each kind of interruption began in it."""
        state = self.state
        state.earlier = appended(state.earlier, state.reading)
        change = zero_if_nan(zigzags / tuning.ZIGZAG_PER_NOISE - state.noise)
        state.noise = state.noise + change / tuning.NOISE_MEMORY
        counts = state.interruptions * (1 - 1 / tuning.INTERRUPTION_MEMORY) + (interruptions > 0)
        # New noise looks like jumps at first.
        counts[0] *= np.where(self.noise_ratios() > 1, 0.5, 1)
        state.interruptions = np.minimum(counts, tuning.MAX_INTERRUPTION_RATIO * _limits(counts))

    def noise_ratios(self) -> Floats:
        """Return each sensor's noise divided by the limit above which it counts as noisy."""
        noise = self.state.noise
        in_row = self._grid.row_medians(noise)
        usual = np.maximum(self._stated_noise, in_row)
        return noise / np.maximum(tuning.NOISY_FACTOR * usual, tuning.MIN_NOISY)

    def interruption_ratios(self) -> Floats:
        """Return each sensor's count of interruptions, divided by the most that chance gives."""
        return (self.state.interruptions / _limits(self.state.interruptions)).max(axis=0)
