"""The API that needs only NumPy and SciPy."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moldfem.api.readings import ordered_readings
from moldfem.arrays import Floats
from moldfem.errors import InputError
from moldfem.frames import Frames
from moldfem.inverse.estimates import Estimates
from moldfem.inverse.pipeline import Pipeline
from moldfem.inverse.settings import Settings
from moldfem.model.model import Model
from moldfem.report.points import result_points

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class HotFace:
    """One frame on the whole hot face. Lengths and temperatures are in the case's units."""

    nodes: Floats  # (nodes, 3)
    triangles: Any  # (triangles, 3), indices of nodes
    flux: Floats
    flux_std: Floats | None
    temperature: Floats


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
    peak_surface_temperature: float
    residual_rms: float
    excluded: tuple[str, ...]
    suspect: tuple[str, ...]
    _model: Model = field(repr=False)
    _estimates: Estimates = field(repr=False)

    def hot_face(self) -> HotFace:
        if self.status != "ok":
            raise InputError(f"this frame has no estimate ({self.status}). Check `status` first.")
        maps, surface = self._estimates.maps(0), self._model.surface
        return HotFace(
            surface.nodes / self._model.units.metres,
            surface.triangles,
            maps.flux,
            maps.flux_std,
            maps.temperature,
        )


class Estimator:
    """Estimates frames one by one, in the order of their times. Not for use by several threads."""

    def __init__(
        self, model: Model, settings: Settings | None = None, *, at: PathLike | None = None
    ) -> None:
        points = result_points(model, None if at is None else Path(at))
        self.point_names: tuple[str, ...] = points.names
        self._model, self._pipeline = model, Pipeline(model, settings or Settings(), points.places)
        self._warned = 0

    def estimate(
        self,
        readings: Mapping[str, float] | ArrayLike,
        *,
        time: float | None = None,
        water_in: float | None = None,
        water_out: float | None = None,
        water_flow: float | None = None,
        total_heat: float | None = None,
    ) -> Frame:
        """All that `watch` reports of a frame. A transient estimator needs the `time` in
        seconds."""
        model, names = self._model, self._model.sensor_names
        if self._pipeline.settings.transient and (time is None or not np.isfinite(time)):
            raise InputError("a transient estimate needs each frame's time. Give time, in seconds.")
        extras = np.array([water_in, water_out, water_flow, total_heat], float)
        values = np.concatenate([ordered_readings(readings, names), extras])
        values[:-2] += model.units.zero
        values[np.isinf(values)] = np.nan
        found = self._pipeline.estimate(Frames([""], np.array([time or 0.0]), values[None]))
        for warning in self._pipeline.warnings[self._warned :]:
            warnings.warn(warning, stacklevel=2)
        self._warned = len(self._pipeline.warnings)
        return Frame(
            status=found.status(0),
            flux=found.flux[0],
            flux_std=None if found.flux_std is None else found.flux_std[0],
            surface_temperature=found.temperature[0],
            total_heat=float(found.total[0]),
            total_heat_std=None if found.flux_std is None else float(found.total_std[0]),
            peak_flux=float(found.peak_flux[0]),
            peak_surface_temperature=float(found.peak_temperature[0]),
            residual_rms=float(found.residual_rms[0]),
            excluded=tuple(names[index] for index in np.flatnonzero(~found.live[0])),
            suspect=tuple(names[index] for index in np.flatnonzero(found.suspect[0])),
            _model=model,
            _estimates=found,
        )

    def flux(self, readings: Mapping[str, float] | ArrayLike) -> Floats:
        """The steady flux at the points and nothing else, as fast as it can be had. It assumes the
        case's water, and leaves out only the readings that are NaN."""
        return self._pipeline.flux_only(ordered_readings(readings, self._model.sensor_names))


def estimate_log(
    model: Model,
    log: PathLike,
    folder: PathLike,
    settings: Settings | None = None,
    *,
    at: PathLike | None = None,
    log_unit: str | None = None,
    date_order: str | None = None,
) -> list[str]:
    """Write the result files of `moldfem estimate`. Returns its notes on the log, and its
    warnings."""
    from moldfem.report.batch import estimate_file
    from moldfem.report.folder import refuse_overwriting
    from moldfem.report.run import Limits, Run, log_channels

    points = None if at is None else Path(at)
    refuse_overwriting(Path(folder), Path(log), points)
    channels = log_channels(model, log_unit, date_order)
    run = Run(
        "estimate",
        str(log),
        model,
        settings or Settings(),
        result_points(model, points),
        Limits(),
        channels,
    )
    estimate_file(run, Path(log), Path(folder))
    return [*run.notes, *run.warnings]
