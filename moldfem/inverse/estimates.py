"""From fits to the numbers that people read, for a block of frames."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.frames import Frames
from moldfem.inverse.fit import Data, Fit
from moldfem.inverse.modes import Places
from moldfem.model.model import Model

_FIELD_VALUES_AT_ONCE = 400_000  # stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Maps:
    """One frame on the hot face's nodes."""

    flux: Floats
    flux_std: Floats | None
    temperature: Floats  # in the case's unit


class Estimates:
    """Arrays have a row for each frame, of NaN where a frame has no estimate. Temperatures are in
    the case's unit."""

    def __init__(
        self,
        model: Model,
        places: Places,
        frames: Frames,
        data: Data,
        suspect: Flags,
        fits: Iterable[Fit],
        banded: bool,
    ) -> None:
        self._model, self._water = model, data.water
        count = len(frames)
        self.labels, self.seconds = frames.labels, frames.seconds
        self.live, self.suspect, self.measured_total = (
            data.live[:count],
            suspect,
            data.total[:count],
        )
        self.reported = np.isfinite(frames.readings).any(axis=1)
        self.flux, self.temperature, spreads = np.full((3, count, len(places.nodes)), np.nan)
        self.flux_std = spreads if banded else None
        self.total, self.total_std, self.peak_flux, self.peak_temperature = np.full(
            (4, count), np.nan
        )
        self.residuals = np.full(self.live.shape, np.nan)  # measured less fitted, K
        self.fits = list(fits)
        for fit in self.fits:
            self._fill(fit, places, data)
        self.used = self.live.sum(axis=1)
        squares = np.where(self.live, self.residuals, 0) ** 2
        self.residual_rms = np.sqrt(squares.sum(axis=1) / np.where(self.used, self.used, np.nan))

    def _fields(self, fit: Fit, some: Integers) -> tuple[Floats, Floats]:
        (modes, coefficients), *others = fit.parts
        flux, temperature = modes.fields(coefficients[some])
        for modes, coefficients in others:
            more_flux, more_rise = modes.fields(coefficients[some])
            flux, temperature = flux + more_flux, temperature + more_rise
        water = self._water[fit.rows[some]]
        temperature += (
            self._model.surface_background(water[:1] if (water == water[0]).all() else water)
            - self._model.units.zero
        )
        if fit.surface_lag:
            temperature += fit.surface_lag(some)
        return flux, temperature

    def _fill(self, fit: Fit, places: Places, data: Data) -> None:
        step = max(32, _FIELD_VALUES_AT_ONCE // len(self._model.weights))
        for start in range(0, len(fit.rows), step):
            some = np.arange(start, min(start + step, len(fit.rows)))
            rows = fit.rows[some]
            flux, temperature = self._fields(fit, some)
            self.peak_flux[rows], self.peak_temperature[rows] = (
                flux.max(axis=1),
                temperature.max(axis=1),
            )
            self.temperature[rows] = places(temperature)
        self.flux[fit.rows] = sum(part @ modes.at(places) for modes, part in fit.parts)
        self.total[fit.rows] = sum(part @ modes.totals for modes, part in fit.parts)
        fitted = sum(
            (part @ modes.readings for modes, part in fit.parts),
            0 if fit.reading_lag is None else fit.reading_lag,
        )
        self.residuals[fit.rows] = np.where(
            data.live[fit.rows], data.rises[fit.rows] - fitted, np.nan
        )
        if fit.spread and self.flux_std is not None:
            self.flux_std[fit.rows] = fit.spread(places, np.arange(len(fit.rows)))
            self.total_std[fit.rows] = fit.total_spread

    def __len__(self) -> int:
        return len(self.labels)

    def status(self, row: int) -> str:
        if self.used[row]:
            return "ok"
        return "every reading is impossible or frozen" if self.reported[row] else "no readings"

    def _fit_of(self, row: int) -> tuple[Fit, Integers]:
        return next(
            (fit, some) for fit in self.fits if len(some := np.flatnonzero(fit.rows == row))
        )

    def chosen(self, row: int) -> dict[str, Any]:
        """The parameters that the method chose for a frame that has an estimate."""
        fit, (index,) = self._fit_of(row)
        own = {
            name: value[index] if isinstance(value, np.ndarray | tuple) else value
            for name, value in fit.chosen.items()
        }
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in own.items()
        }

    def maps(self, row: int) -> Maps:
        """For a frame that has an estimate."""
        fit, some = self._fit_of(row)
        flux, temperature = self._fields(fit, some)
        spread = fit.spread(Places.every_node(flux.shape[1]), some)[0] if fit.spread else None
        return Maps(flux[0], spread, temperature[0])
