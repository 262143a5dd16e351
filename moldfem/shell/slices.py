"""The strand in the mold: slices that ride down from the level, in lanes side by side."""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.grade import Grade
from moldfem.shell.enthalpy import THICKEST, Freezing

_PITCH = 0.035  # m between slices
_COLDEST = 500.0  # K: no steel's surface is colder, so such a flux was not its own
_POWER = 1.5  # of the thickness: that is nearly linear in the depth


class Strand:
    """Depths are from the top of the face, m. A slice is known only if all of its past is."""

    def __init__(self, grade: Grade, height: float, rows: int, lanes: int) -> None:
        self._freezing, self._row_height = Freezing(grade), height / rows
        # Slices that have left come in again above the top. One is always past the exit.
        count = int(height / _PITCH) + 3
        self._depths = _PITCH * (np.arange(count) - 1.0)
        self._enthalpy = np.tile(self._freezing.poured, (count, lanes, 1))
        self._change = np.zeros_like(self._enthalpy)  # in the last step, as are the next two
        self._heat, self._seconds = np.zeros((count, lanes)), np.inf
        self._known, self._level = np.zeros((count, lanes), bool), 0.0

    def forget(self) -> None:
        self._known[:] = False

    def _heat_met(self, flux: Floats, level: float, advance: float, seconds: float) -> Floats:
        """(slices, lanes): ∫ q dt along each one's way, in J/m². Past the exit, q is the last."""
        advance, pitch = max(advance, 1e-6), self._row_height
        ends = np.maximum([self._depths, self._depths + advance], level)
        row = np.clip(ends // pitch, 0, len(flux) - 1).astype(int)
        above = (flux.cumsum(axis=0) - flux) * pitch
        first, last = above[row] + flux[row] * (ends - row * pitch)[..., None]
        return (last - first) * seconds / advance

    def advance(
        self, flux: Floats, wet: Flags, level: float, advance: float, seconds: float
    ) -> None:
        """By one step. `flux` is its mean, (rows, lanes) in W/m², and `wet` tells for each lane
        whether it has steel. `level` is a depth."""
        pieces = int(advance / _PITCH / 1.5) + 1
        for _ in range(pieces):
            self._step(flux, wet, level, advance / pieces, seconds / pieces)

    def _step(self, flux: Floats, wet: Flags, level: float, advance: float, seconds: float) -> None:
        ring = _PITCH * len(self._depths)
        self._depths[self._depths + advance >= ring - _PITCH] -= ring
        liquid = self._depths <= level
        self._enthalpy[liquid], self._known[liquid] = self._freezing.poured, True
        self._change[liquid] = self._heat[liquid] = 0
        self._known &= wet
        heat = self._heat_met(flux, level, advance, seconds)
        self._depths += advance
        own = self._known & (self._depths > level)[:, None]
        ratio = min(seconds / self._seconds, 2)
        memory, share = ratio**2 / (1 + 2 * ratio), (1 + ratio) / (1 + 2 * ratio)
        if own.any():
            before, change = self._enthalpy[own], self._change[own]
            # Less what the memory of the last step takes out already.
            taken = heat[own] - memory * self._heat[own]
            start, guess = before + memory * change, before + ratio * change
            after = self._freezing.solve(start, guess, taken, share * seconds)
            self._enthalpy[own], self._change[own] = after, after - before
            self._known[own] = self._freezing.surface_temperature(after) > _COLDEST
        self._heat, self._seconds, self._level = heat, seconds, level

    def thickness(self, depths: Floats) -> Floats:
        """(depths, lanes), m. It is NaN above the level, and where the past is not known."""
        under = self._depths > self._level
        own = self._known & under[:, None]
        found = np.full(own.shape, np.nan)
        found[own] = self._freezing.thickness(self._enthalpy[own])
        found[found > THICKEST] = np.nan
        order = np.argsort(self._depths)[-np.count_nonzero(under) :]
        places = np.append(self._level, self._depths[order])
        powers = np.vstack([np.zeros(own.shape[1]), found[order] ** _POWER])
        after = np.clip(np.searchsorted(places, depths), 1, len(order))
        share = ((depths - places[after - 1]) / (places[after] - places[after - 1]))[:, None]
        between = powers[after - 1] + share * (powers[after] - powers[after - 1])
        return np.where(share >= 0, np.abs(between) ** (1 / _POWER), np.nan)
