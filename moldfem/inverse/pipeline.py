"""Frames in, estimates out: the one path that `estimate`, `watch` and the API share."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.errors import InputError
from moldfem.frames import Frames
from moldfem.inverse import health, steel
from moldfem.inverse.bayes import BayesMethod
from moldfem.inverse.cgm import SHALLOW_SENSORS, CgmMethod, Stops
from moldfem.inverse.estimates import Estimates
from moldfem.inverse.fit import Data, Method
from moldfem.inverse.modes import Places
from moldfem.inverse.prior import Prior
from moldfem.inverse.rbf import RbfMethod, misfit_scales
from moldfem.inverse.settings import Settings
from moldfem.inverse.transient import TransientMethod
from moldfem.inverse.water import PLAUSIBLE, Water, balance_warning
from moldfem.model.model import Model

# The smoother holds this many frames, and looks this many further ahead.
_WINDOW, _HINDSIGHT = 1000, 250


def resolved(model: Model, settings: Settings) -> dict[str, Any]:
    """Every parameter of the method, with the defaults filled in."""
    if settings.method == "bayes":
        return {"transient": settings.transient, "total_heat_noise": model.total_heat_noise}
    weight = {"total_heat_weight": settings.total_heat_weight or 0.0}
    if settings.method == "cgm":
        stops = vars(Stops.of(settings, 1.0)).copy()
        return {"discrepancy_principle": stops.pop("noise") is not None, **stops, **weight}
    if isinstance(settings.rank, int) and settings.rank > len(model.sensor_names):
        raise InputError(
            f"--rank {settings.rank} is more than the model's {len(model.sensor_names)} sensors. "
            "Lower it, or give --rank full."
        )
    lu = settings.solver == "lu"
    return {
        "eta": settings.eta or model.eta or (model.theta_eta if lu else "auto"),
        "rank": settings.rank or ("full" if lu else "auto"),
        "solver": settings.solver or "tsvd",
        **weight,
    }


def _method(model: Model, settings: Settings, noise: Floats, smoothing: bool) -> Method:
    given = resolved(model, settings)
    if settings.transient:
        return TransientMethod(model, noise, smoothing)
    if settings.method == "bayes":
        return BayesMethod(model, noise)
    if settings.method == "rbf":
        eta = None if given["eta"] == "auto" else given["eta"]
        return RbfMethod(
            model, noise, eta, given["rank"], given["solver"], given["total_heat_weight"]
        )
    stops = Stops.of(settings, misfit_scales(noise, 0)[1])
    return CgmMethod(model, noise, stops, given["total_heat_weight"])


def _joined(parts: list[Any]) -> Any:
    """Frames or Data, end to end."""
    columns = zip(*(vars(part).values() for part in parts))
    return type(parts[0])(
        *(list(chain(*c)) if isinstance(c[0], list) else np.concatenate(c) for c in columns)
    )


def _tail(data: Data, start: int) -> Data:
    return Data(*(column[start:] for column in vars(data).values()))


class Pipeline:
    """Frames must come in order: it remembers frozen sensors, the water, and a transient state."""

    def __init__(
        self, model: Model, settings: Settings, places: Places, smoothing: bool = False
    ) -> None:
        self.model, self.settings, self.places = model, settings, places
        self.noise = (
            model.sensors.noise
            if settings.noise is None
            else np.full(len(model.sensor_names), settings.noise)
        )
        self.method = _method(model, settings, self.noise, smoothing)
        self.warnings: list[str] = []
        if settings.method == "cgm" and np.median(model.feet.distances) < 0.5 * model.spacing:
            self._warn(SHALLOW_SENSORS)
        self._smoothing = smoothing and settings.transient
        self._frozen, self._water = health.FrozenWatch(self.noise), Water(model)
        self._unit_checked = False
        self._unheated = model.reading_background.nominal + model.sensors.offset - model.units.zero

    @cached_property
    def _neighbours(self) -> health.Neighbours:
        return health.Neighbours(
            getattr(self.method, "prior", None) or Prior(self.model), self.noise
        )

    def _warn(self, message: str | None) -> None:
        if message and message not in self.warnings:
            self.warnings.append(message)

    def hold_water(self, frames: Frames) -> None:
        """Learn the last good water temperatures from frames that need no estimate."""
        self._water(frames.extras)

    def screen(self, frames: Frames) -> Data:
        """Apply offsets and the water, and leave out the readings that cannot be used."""
        readings = frames.readings - self.model.sensors.offset
        if not self._unit_checked and np.isfinite(readings).any():
            self._warn(health.unit_warning(self.model, readings))
            self._unit_checked = True
        water, total, total_noise = self._water(frames.extras)
        if self._water.implausible:
            self._warn(
                f"some water temperatures in the log are more than {PLAUSIBLE:.0f} K from the "
                "case's, or frozen solid; the last good ones, else the case's, were used. Check "
                "their unit and sensors."
            )
        rises = readings - self.model.reading_background(water)
        possible = np.where(health.impossible(readings, rises), np.nan, readings)
        live = np.isfinite(possible) & ~self._frozen(possible)
        return Data(np.where(live, rises, 0), live, total, total_noise, frames.seconds, water)

    def _estimates(self, frames: Frames, data: Data, fits: Iterable[Any]) -> Estimates:
        suspect: Flags = self._neighbours(data.rises[: len(frames)], data.live[: len(frames)])
        estimates = Estimates(
            self.model, self.places, frames, data, suspect, fits, self.settings.method == "bayes"
        )
        if isinstance(self.method, BayesMethod | TransientMethod):
            self._warn(steel.WARNING if self.method.steel.contradicted(data.rises).any() else None)
            self._warn(health.misfit_warning(estimates.residuals / self.noise))
        if self.settings.method != "cgm" and not self.settings.transient:
            self._warn(
                balance_warning(estimates.total, estimates.total_std, data.total, data.total_noise)
            )
        return estimates

    def estimate(self, frames: Frames) -> Estimates:
        """With no look at later frames."""
        data = self.screen(frames)
        return self._estimates(frames, data, self.method.fit(data))

    def flux_only(self, readings: Floats) -> Floats:
        """For one frame in the case's unit, with the case's water and no screening."""
        if self.settings.transient:
            raise InputError("flux() is steady. Call estimate() with the frame's time.")
        rises = readings - self._unheated
        if self._shortcut and math.isfinite(rises @ rises):
            return self._shortcut(rises)
        live, unknown = np.isfinite(rises)[None], np.full(1, np.nan)
        for fit in self.method.fit(
            Data(np.where(live, rises, 0), live, unknown, unknown, unknown, unknown)
        ):
            modes, coefficients = fit.parts[0]
            return coefficients[0] @ modes.at(self.places)
        return np.full(len(self.places.nodes), np.nan)

    @cached_property
    def _shortcut(self) -> Callable[[Floats], Floats] | None:
        return self.method.shortcut(self.places) if isinstance(self.method, RbfMethod) else None

    def run(self, blocks: Iterable[Frames]) -> Iterator[Estimates]:
        """A whole log, in bounded memory."""
        if not isinstance(self.method, TransientMethod):
            yield from map(self.estimate, blocks)
            return
        waiting: list[tuple[Frames, Data]] = []
        for block in blocks:
            for start in range(0, len(block), _HINDSIGHT):
                part = block[start : start + _HINDSIGHT]
                waiting.append((part, self.screen(part)))
                if sum(len(frames) for frames, _ in waiting) >= _WINDOW + _HINDSIGHT:
                    frames, data = (_joined(list(parts)) for parts in zip(*waiting))
                    keep = _WINDOW if self._smoothing else len(frames)
                    yield self._estimates(frames[:keep], data, self.method.fit(data, keep))
                    waiting = [(frames[keep:], _tail(data, keep))] if keep < len(frames) else []
        if waiting:
            frames, data = (_joined(list(parts)) for parts in zip(*waiting))
            yield self._estimates(frames, data, self.method.fit(data))
