"""Compares the total heat from the thermocouples with the heat that the cooling water removes."""

from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moldfem.casting.casting_state import STARTING, TAIL_OUT
from moldfem.derived import tuning
from moldfem.errors import Warnings
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.observations import Observations

_GROSS_WARNING = (
    "the measured total heat and the estimated one differ by more than "
    f"{tuning.GROSS_IMBALANCE:.0%}. Check the units of the flow or the heat, that inlet and outlet "
    "are not swapped, that they belong to this face alone, and h and k."
)


class Window(NamedTuple):
    """The mean heats over some seconds, in W."""

    start: float  # s
    frames: int
    measured: float
    noise: float  # of one frame's measurement
    estimated: float
    std: float  # of the estimate


def _imbalance_warning(imbalance: float, seconds: float) -> str:
    more, htc, depth = (
        ("more", "too high (for example, because of scale in the channels)", "further from")
        if imbalance > 0
        else ("less", "too low", "nearer to")
    )
    return (
        f"the heat balance misses by {abs(imbalance):.0%}: for {seconds:.0f} s the sensors have "
        f"given {more} heat than the measured total heat, and noise does not explain that. The "
        f"case's h or k may be {htc}, or the sensors may be {depth} the water than listed. A water "
        "meter may also be wrong, or the water may not belong to this face alone. If the meters "
        "are correct, run `moldfem calibrate`."
    )


class HeatBalance:
    """Warns if the two values of the total heat disagree. Frames must come in order.

    The estimate uses the sensors alone, because a measured total heat would pull it toward itself.
    It always comes from the `reference` estimator, whichever method the run uses. It sees the
    frames before the fouling stage, which closes the balance by design.
    """

    def __init__(
        self, reference: Callable[[], BayesEstimator], area: float, steady: bool, warnings: Warnings
    ) -> None:
        """In a `steady` run, the first frames are enough to show a gross imbalance."""
        self._reference, self._steady, self._warnings = reference, steady, warnings
        self._min_heat = tuning.MIN_CASTING_FLUX * area
        self._open_window: list[Observations] = []
        self._windows: deque[Window] = deque(maxlen=tuning.WINDOW_COUNT_RANGE[1])
        self._texts: dict[bool, str] = {}  # of the warnings, by whether the estimate is too high
        self._sums = np.zeros(3)  # of the estimated heat, the measured heat and 1, while casting

    def run_balance(self) -> dict[str, float] | None:
        """Return the two mean heats while casting, in W, and their ratio."""
        estimated, measured, windows = self._sums.tolist()
        heats = {
            "from_thermocouples": estimated / (windows or 1),
            "from_water": measured / (windows or 1),
        }
        return heats | {"ratio": estimated / measured} if windows else None

    def process(self, frames: Observations) -> None:
        usable = np.isfinite(frames.measured_heat) & frames.valid.any(axis=1) & ~frames.stalled
        usable &= ~frames.has_rough_level  # the sensors may miss steel that is below them
        usable &= ~np.isin(frames.casting.strand.state, (STARTING, TAIL_OUT))  # far from steady
        if not usable.any():
            return
        if self._steady and not self._open_window:
            self._check_first_frames(self._average([frames[usable][:10]])[0])
        self._open_window.append(frames[usable])
        slots = (
            np.concatenate([part.seconds for part in self._open_window]) // tuning.BALANCE_WINDOW
        )
        slots += np.arange(len(slots)) // tuning.MAX_WINDOW_FRAMES
        if ends := (np.flatnonzero(np.diff(slots)) + 1).tolist():
            joined = Observations.joined(self._open_window)
            self._open_window = [joined[ends[-1] :]]
            for window in self._average([joined[start:end] for start, end in pairwise([0, *ends])]):
                self._windows.append(window)
                if min(window.estimated, window.measured) > self._min_heat:
                    self._sums += window.estimated, window.measured, 1
                if len(self._windows) >= tuning.WINDOW_COUNT_RANGE[0]:
                    self._check_windows()

    def _average(self, parts: list[Observations]) -> list[Window]:
        """Return a window for each group of frames, with the estimate for its mean rises."""
        counts = np.array([part.valid.sum(axis=0) for part in parts])
        sums = np.array([part.rises.sum(axis=0) for part in parts])
        estimator = self._reference()
        heats, variances = estimator.total_heats(
            sums / np.where(counts, counts, np.nan),
            np.array([part.contact_region.mean(axis=0) for part in parts]),
        )
        # An imbalance that an uncertain h explains should still be reported.
        from_scale = estimator.prior.model.systematic_errors.scale * heats
        stds = np.sqrt(np.maximum(variances - from_scale**2, 0))
        return [
            Window(
                start=part.seconds[0],
                frames=len(part),
                measured=part.measured_heat.mean(),
                noise=part.measured_heat_noise.mean(),
                estimated=heat,
                std=std,
            )
            for part, heat, std in zip(parts, heats.tolist(), stds.tolist())
        ]

    def _check_first_frames(self, window: Window) -> None:
        allowed = max(
            tuning.GROSS_IMBALANCE * abs(window.estimated),
            tuning.GROSS_SIGMAS * np.hypot(window.noise, window.std),
        )
        if abs(window.estimated - window.measured) > allowed:
            self._warnings.add(_GROSS_WARNING)

    def _check_windows(self) -> None:
        """Warn of a persistent imbalance, with one text for each sign."""
        starts, frames, measured, noise, estimated, std = np.array(self._windows).T
        excess, heat = estimated - measured, max(abs(measured.mean()), abs(estimated.mean()))
        bias = min(noise.mean(), tuning.MAX_METER_BIAS * heat)
        sigma = np.linalg.norm([bias, noise.mean() / frames.sum() ** 0.5, std.mean()])
        span = max(float(np.ptp(starts)), tuning.BALANCE_WINDOW)
        stored = tuning.STORAGE_TIME * abs(estimated[-1] - estimated[0]) / span
        too_high = bool(excess.mean() > 0)
        if (
            abs(excess.mean()) > tuning.BALANCE_SIGMAS * sigma + stored
            and ((excess > 0) == too_high).mean() >= tuning.SAME_SIGN_FRACTION
            and heat > self._min_heat
        ):
            imbalance = float(excess.mean() / max(measured.mean(), 1e-9))
            text = (
                _imbalance_warning(imbalance, span + tuning.BALANCE_WINDOW)
                if abs(imbalance) < tuning.MAX_EXPLAINED_IMBALANCE
                else _GROSS_WARNING
            )
            self._warnings.add(self._texts.setdefault(too_high, text))
