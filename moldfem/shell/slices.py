"""The strand in the mold, as slices that move down from the level in parallel lanes."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.grade import Grade
from moldfem.shell import tuning
from moldfem.shell.enthalpy import Solidification

_POWER = 1.5  # this power of the thickness is nearly linear in the depth, so it is interpolated
_solidification = cache(Solidification)


class Slices(NamedTuple):
    """The slices at one moment. Depths are in m from the top of the face."""

    depths: Floats  # (slices,)
    level: float
    shape: tuple[int, ...]  # (slices, lanes)
    parts: list[tuple[Solidification, Flags, Floats]]  # each steel, where it is, and its enthalpy


class Strand:
    """The slices of all lanes. A slice is known only if its whole history is.

    Depths are in m from the top of the face. A slice keeps the `grade` that was being poured when
    it left the level.
    """

    def __init__(self, grade: Grade, height: float, rows: int, lanes: int) -> None:
        self.grade, self._row_height = grade, height / rows
        # A slice that has left the mold is reused above the top. One is always past the exit.
        count = int(height / tuning.SLICE_SPACING) + 3
        self._depths = tuning.SLICE_SPACING * (np.arange(count) - 1.0)
        self._steels = np.full(count, _solidification(grade))  # of each slice
        self._enthalpy = np.tile(self._steels[0].initial, (count, lanes, 1))
        self._last_change = np.zeros_like(self._enthalpy)  # BDF2 needs the last step
        self._last_heat, self._last_seconds = np.zeros((count, lanes)), np.inf
        self._known, self._level = np.zeros((count, lanes), bool), 0.0

    def reset(self) -> None:
        """Mark all slices as unknown."""
        self._known[:] = False

    def _heat_removed(self, flux: Floats, level: float, distance: float, seconds: float) -> Floats:
        """Return ∫ q dt along each slice's path, (slices, lanes), in J/m².

        Past the exit, q is that of the last row.
        """
        distance, row_height = max(distance, 1e-6), self._row_height
        ends = np.maximum([self._depths, self._depths + distance], level)
        row = np.clip(ends // row_height, 0, len(flux) - 1).astype(int)
        integral_above = (flux.cumsum(axis=0) - flux) * row_height
        start, end = integral_above[row] + flux[row] * (ends - row * row_height)[..., None]
        return (end - start) * seconds / distance

    def advance(
        self, flux: Floats, has_steel: Flags, level: float, distance: float, seconds: float
    ) -> None:
        """Move the strand down by `distance` in the given time.

        `flux` is the mean over that time, (rows, lanes) in W/m². `has_steel` has a flag for each
        lane, and `level` is a depth.
        """
        steps = int(distance / tuning.SLICE_SPACING / 1.5) + 1
        for _ in range(steps):
            self._step(flux, has_steel, level, distance / steps, seconds / steps)

    def _step(
        self, flux: Floats, has_steel: Flags, level: float, distance: float, seconds: float
    ) -> None:
        length = tuning.SLICE_SPACING * len(self._depths)
        self._depths[self._depths + distance >= length - tuning.SLICE_SPACING] -= length
        liquid = self._depths <= level
        self._steels[liquid] = poured = _solidification(self.grade)
        self._enthalpy[liquid], self._known[liquid] = poured.initial, True
        self._last_change[liquid] = self._last_heat[liquid] = 0
        self._known &= has_steel
        heat = self._heat_removed(flux, level, distance, seconds)
        self._depths += distance
        # The coefficients of BDF2 with a variable step.
        ratio = min(seconds / self._last_seconds, 2)
        alpha, beta = ratio**2 / (1 + 2 * ratio), (1 + ratio) / (1 + 2 * ratio)
        for steel, active in self._by_steel(self._depths > level):
            before, change = self._enthalpy[active], self._last_change[active]
            after = steel.solve(
                start=before + alpha * change,
                guess=before + ratio * change,
                # The start value already removes a part of the last step's heat again.
                heat=heat[active] - alpha * self._last_heat[active],
                seconds=beta * seconds,
            )
            self._enthalpy[active], self._last_change[active] = after, after - before
            self._known[active] = steel.surface_temperature(after) > tuning.MIN_SURFACE_TEMPERATURE
        self._last_heat, self._last_seconds, self._level = heat, seconds, level

    def _by_steel(self, slices: Flags) -> Iterator[tuple[Solidification, Flags]]:
        """Yield each steel among these slices, and where it is known, (slices, lanes)."""
        for steel in dict.fromkeys(self._steels[slices]):
            if (active := self._known & (slices & (self._steels == steel))[:, None]).any():
                yield steel, active

    def slices(self) -> Slices:
        """Return a copy of the present state, from which `thickness` computes the shell."""
        steels = self._by_steel(self._depths > self._level)
        parts = [(steel, active, self._enthalpy[active]) for steel, active in steels]
        return Slices(self._depths.copy(), self._level, self._known.shape, parts)


def thickness(moments: Sequence[Slices], depths: Floats) -> Floats:
    """Return the shell, (moments, depths, lanes), in m. It is NaN above the level and if unknown.

    Several moments take much less time together than one by one.
    """
    shell = np.full((len(moments), *moments[0].shape), np.nan)
    parts = [(index, *part) for index, moment in enumerate(moments) for part in moment.parts]
    for steel in {part[1] for part in parts}:
        indices, _, active, enthalpies = zip(*(part for part in parts if part[1] is steel))
        is_active = np.zeros(shell.shape, bool)
        is_active[list(indices)] = active
        shell[is_active] = steel.thickness(np.concatenate(enthalpies))
    shell[shell > tuning.MAX_THICKNESS] = np.nan
    # The slices above the level become knots at the level, where the shell is 0.
    levels = np.array([[moment.level] for moment in moments])
    knots = np.hstack([levels, np.maximum([moment.depths for moment in moments], levels)])
    powers = np.pad(shell, ((0, 0), (1, 0), (0, 0))) ** _POWER
    powers[knots == levels] = 0
    order, moment = knots.argsort(axis=1), np.arange(len(moments))[:, None]
    after = (knots[:, None] < depths[:, None]).sum(axis=2)
    after = np.maximum(after, (knots == levels).sum(axis=1, keepdims=True))
    after = np.minimum(after, knots.shape[1] - 1)
    upper, lower = (moment, order[moment, after - 1]), (moment, order[moment, after])
    weight = ((depths - knots[upper]) / (knots[lower] - knots[upper]))[..., None]
    interpolated = powers[upper] + weight * (powers[lower] - powers[upper])
    return np.where(weight >= 0, np.abs(interpolated) ** (1 / _POWER), np.nan)
