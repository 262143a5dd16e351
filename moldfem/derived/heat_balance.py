"""Compares the heat that the sensors tell of with the heat that the water carries off."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import Warnings
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.observations import Observations

_WINDOW, _FULL = 10.0, 1000  # the seconds over which frames are averaged, and the most frames
_FEWEST, _MOST = 3, 30  # windows
_DEVIATIONS = 2.5
_METERS_BIAS = 0.025  # of the heat: meters that are noisier than this are not further off for good
_STORAGE = 120.0  # s by which the water may trail the sensors
_GROSS = 0.2
_FAINT = 2e4  # W/m²: the mold is not casting

_GROSS_WARNING = (
    f"the measured total heat and the estimated one differ by more than {_GROSS:.0%}. "
    "Check the units of the flow or the heat, that inlet and outlet are not swapped, that they "
    "belong to this face alone, and h and k."
)


@dataclass(frozen=True)
class Window:
    """Means over some seconds, in W."""

    seconds: float
    frames: int
    measured: float
    noise: float  # of one frame's measurement
    estimated: float
    std: float


def _lasting_warning(miss: float, seconds: float) -> str:
    more, high, depth = ("more", "high", "further from") if miss > 0 else ("less", "low", "nearer")
    return (
        f"the heat balance misses by {abs(miss):.0%}: for {seconds:.0f} s the sensors have given "
        f"{more} heat than the measured total heat, past what its noise explains. The case's h or "
        f"k may be too {high}{' (scale in the channels)' * (miss > 0)}, the sensors {depth} the "
        "water than listed, or a water meter off; or the water may not belong to this face alone. "
        "If the meters are sound, `moldfem calibrate` mends it."
    )


class HeatBalance:
    """Frames must come in order. The sensors are asked alone, and by one method whatever the run's,
    since a measured total draws an estimate toward itself."""

    def __init__(
        self,
        method: Callable[[], BayesEstimator],
        area: float,
        settled: bool,
        warnings: Warnings,
    ) -> None:
        """If the mold is taken as `settled`, the first frames are enough to show a gross miss."""
        self._method, self._area, self._settled, self._warnings = method, area, settled, warnings
        self._waiting: list[Observations] = []  # the window that is still open
        self._windows: deque[Window] = deque(maxlen=_MOST)
        self._told: set[bool] = set()
        self._sums = np.zeros(2)  # of the estimated and the measured heat, while casting

    def outcome(self) -> dict[str, float | bool] | None:
        """Over the whole run: by what share the sensors give more heat than was measured."""
        estimated, measured = self._sums.tolist()
        return {"miss": estimated / measured - 1, "warned": bool(self._told)} if measured else None

    def process(self, frames: Observations) -> None:
        usable = np.isfinite(frames.measured_heat) & frames.valid.any(axis=1) & ~frames.stalled
        if not usable.any():
            return
        if self._settled and not self._waiting:
            self._judge_alone(self._means([frames[usable][:10]])[0])
        self._waiting.append(frames[usable])
        slots = np.concatenate([part.seconds for part in self._waiting]) // _WINDOW
        slots += np.arange(len(slots)) // _FULL  # the clock may stand still
        if ends := (np.flatnonzero(np.diff(slots)) + 1).tolist():
            joined = Observations.joined(self._waiting)
            self._waiting = [joined[ends[-1] :]]
            for window in self._means([joined[a:b] for a, b in pairwise([0, *ends])]):
                self._windows.append(window)
                if min(window.estimated, window.measured) > _FAINT * self._area:
                    self._sums += window.estimated, window.measured
                self._judge()

    def _means(self, parts: list[Observations]) -> list[Window]:
        counts = np.array([part.valid.sum(axis=0) for part in parts])
        sums = np.array([part.rises.sum(axis=0) for part in parts])
        means = Observations.of_rises(sums / np.where(counts, counts, np.nan))
        means = replace(
            means, contact_region=np.array([part.contact_region.mean(axis=0) for part in parts])
        )
        totals = np.full((2, len(parts)), np.nan)
        method = self._method()
        for fit in method.fit(means):
            assert fit.variance is not None
            heat = fit.flux.sum(lambda modes: modes.totals)
            # A miss that a doubtful h explains is worth telling of all the same.
            variance = fit.variance.total - (method.prior.model.systematic_errors.scale * heat) ** 2
            totals[:, fit.rows] = heat, np.sqrt(np.maximum(variance, 0))
        return [
            Window(
                part.seconds[0],
                len(part),
                part.measured_heat.mean(),
                part.measured_heat_noise.mean(),
                *own,
            )
            for part, own in zip(parts, totals.T.tolist())
        ]

    def _judge_alone(self, window: Window) -> None:
        allowed = max(_GROSS * abs(window.estimated), 4 * np.hypot(window.noise, window.std))
        if abs(window.estimated - window.measured) > allowed:
            self._warnings.add(_GROSS_WARNING)

    def _judge(self) -> None:
        if len(self._windows) < _FEWEST:
            return
        table: Floats = np.array([list(vars(window).values()) for window in self._windows])
        seconds, frames, measured, noise, estimated, std = table.T
        gaps, heat = estimated - measured, max(abs(measured.mean()), abs(estimated.mean()))
        bias, scatter = min(noise.mean(), _METERS_BIAS * heat), noise.mean() / frames.sum() ** 0.5
        span = max(float(np.ptp(seconds)), _WINDOW)
        stored = _STORAGE * abs(estimated[-1] - estimated[0]) / span
        allowed = _DEVIATIONS * np.linalg.norm([bias, scatter, std.mean()]) + stored
        over = bool(gaps.mean() > 0)
        lasts = abs(gaps.mean()) > allowed and ((gaps > 0) == over).mean() >= 0.8
        if lasts and heat > _FAINT * self._area and over not in self._told:
            self._told.add(over)
            miss = float(gaps.mean() / max(measured.mean(), 1e-9))
            self._warnings.add(
                _lasting_warning(miss, span + _WINDOW) if abs(miss) < 0.6 else _GROSS_WARNING
            )
