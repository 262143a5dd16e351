"""Estimates frame by frame. It needs only NumPy and SciPy."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from moldfem.api.molds import MoldEstimator
from moldfem.api.posterior import Posterior
from moldfem.api.readings import ordered_readings
from moldfem.arrays import Floats, read_only
from moldfem.errors import InputError, suggestion
from moldfem.frames import CHANNELS, Frames, Signals
from moldfem.inverse.covariance import covariance_root
from moldfem.model.model import Model
from moldfem.model.mold import MoldModel, require_model
from moldfem.monitor.conditions import Conditions
from moldfem.results.columns import named
from moldfem.results.estimates import Estimates
from moldfem.results.points import Points, result_points
from moldfem.run.pipeline import Pipeline
from moldfem.run.settings import Settings

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class HotFace:
    """One frame on the whole hot face. Lengths and temperatures are in the case's units."""

    nodes: Floats  # (nodes, 3)
    triangles: Any  # (triangles, 3), indices of nodes
    flux: Floats
    flux_std: Floats | None
    temperature: Floats
    shell: Floats | None


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame's estimate. The names are those of the result tables; arrays run over the
    points."""

    status: str
    flux: Floats
    flux_std: Floats | None
    surface_temperature: Floats
    total_heat: float
    total_heat_std: float | None
    peak_flux: float
    peak_flux_std: float | None
    peak_surface_temperature: float
    boiling_margin: float | None
    shell: Floats | None
    exit_shell: float | None
    residual_rms: float
    excluded: tuple[str, ...]
    suspect: tuple[str, ...]
    _estimates: Estimates = field(repr=False)

    def hot_face(self) -> HotFace:
        if not self._estimates.sensors_used[0]:
            raise InputError(f"this frame has no estimate ({self.status}). Check `status` first.")
        model, maps = self._estimates.model, self._estimates.maps(0)
        nodes, triangles = model.units.as_drawn(model.surface.nodes), model.surface.triangles
        return HotFace(nodes, triangles.copy(), **vars(maps))

    def posterior(self) -> Posterior:
        """The Gaussian whose mean and deviations `hot_face` gives."""
        mean, (fit,) = self.hot_face().flux, self._estimates.fits
        if not fit.variance:
            raise InputError('this method has no posterior. Use Settings(method="bayes").')
        return Posterior(read_only(mean), read_only(covariance_root(fit.variance, 0, len(mean))))


class Estimator:
    """Estimates frames one by one, in the order of their times. Not for use by several threads."""

    def __new__(
        cls,
        model: Model | MoldModel,
        settings: Settings | None = None,
        *,
        at: PathLike | None = None,
    ) -> Any:
        require_model(model)
        if isinstance(model, Model):
            return super().__new__(cls)
        points = dict(
            zip(model.plates.values(), result_points(model, None if at is None else Path(at)))
        )
        return MoldEstimator(
            model, lambda plate: object.__new__(cls)._start(plate, settings, points[plate])
        )

    def __init__(
        self, model: Model, settings: Settings | None = None, *, at: PathLike | None = None
    ) -> None:
        self._start(model, settings, *result_points(model, None if at is None else Path(at)))

    def _start(self, model: Model, settings: Settings | None, points: Points) -> Self:
        self.point_names: tuple[str, ...] = points.names
        self._model, self._settings, self._warned = model, settings or Settings(), 0
        self._time = 0.0
        self._pipeline = Pipeline(model, self._settings, points.places, {})
        self._scale, self._shift = Signals.of_case(
            model.sensor_names, model.units, {}, {}
        ).conversions()
        self._unheated = model.reading_background.nominal + model.sensors.offset - model.units.zero
        self._delta = np.array(
            [1 / model.calibration.heat_transfer - 1 if model.calibration else 0]
        )
        varying = model.resistances and model.resistances.conductivities
        as_linear = not (varying or self._delta[0]) and (model.sensors.rise_factor == 1).all()
        self._conditions = None if as_linear else Conditions(model)
        return self

    def estimate(
        self,
        readings: Mapping[str, float] | ArrayLike,
        *,
        time: float | None = None,
        **channels: float | None,
    ) -> Frame:
        """All that `watch` reports of a frame. A transient estimator needs the `time` in seconds.
        The channels, such as `water_in`, have the names of a clean log's columns."""
        names = self._model.sensor_names
        for name in channels.keys() - CHANNELS:
            raise TypeError(f"estimate() takes no keyword {name!r}. {suggestion(name, CHANNELS)}")
        if self._settings.transient and (time is None or not np.isfinite(time)):
            raise InputError("a transient estimate needs each frame's time. Give time, in seconds.")
        given = np.array([channels.get(name) for name in CHANNELS], float)
        values = self._scale * np.append(ordered_readings(readings, names), given) + self._shift
        values[np.isinf(values)] = np.nan
        self._time = time if time is not None and np.isfinite(time) else self._time + 1
        found = self._pipeline.estimate(
            Frames.measured([""], np.array([self._time], float), values[None])
        )
        for warning in self._pipeline.warnings[self._warned :]:
            warnings.warn(warning, stacklevel=2)
        self._warned, banded = len(self._pipeline.warnings), self._settings.method == "bayes"
        has_wall = self._model.resistances and self._model.resistances.wall
        return Frame(
            status=found.status[0],
            flux=found.flux[0],
            flux_std=found.flux_std[0] if banded else None,
            surface_temperature=found.surface_temperature[0],
            total_heat=float(found.total_heat[0]),
            total_heat_std=float(found.total_heat_std[0]) if banded else None,
            peak_flux=float(found.peak_flux[0]),
            peak_flux_std=float(found.peak_flux_std[0]) if banded else None,
            peak_surface_temperature=float(found.peak_surface_temperature[0]),
            boiling_margin=float(found.boiling_margin[0]) if has_wall else None,
            shell=found.shell[0] if self._model.grade else None,
            exit_shell=float(found.exit_shell[0]) if self._model.grade else None,
            residual_rms=float(found.residual_rms[0]),
            excluded=named(~found.frames.live, names)[0],
            suspect=named(found.suspect, names)[0],
            _estimates=found,
        )

    def flux(self, readings: Mapping[str, float] | ArrayLike) -> Floats:
        """The steady flux at the points and nothing else, as fast as it can be had. It assumes the
        case's water, and leaves out only the readings that are NaN."""
        rises = ordered_readings(readings, self._model.sensor_names) - self._unheated
        if self._conditions:
            idle, steel = self._model.reading_background.nominal, np.array([self._model.steel])
            rises = self._conditions(rises[None], idle, self._delta, steel)[0]
        return self._pipeline.method.flux(rises)
