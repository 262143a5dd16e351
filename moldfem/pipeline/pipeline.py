"""The stages that turn frames into results, in order.

    frames → level        → casting → sensor validation → sensor health → fouling
             (each plate)   (mold)    (each plate)        (mold)          (mold)

           → flux estimator → derived values → alarms → sinks
             (each plate)     (each plate)     (mold)

The stages remember earlier frames, so frames must come in the order of time.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from moldfem.casting.casting_stage import CastingStage
from moldfem.derived.face_images import FaceImageStage
from moldfem.derived.fit_checks import FitChecks
from moldfem.derived.fluctuation import Fluctuation
from moldfem.derived.forward_stage import ForwardStage
from moldfem.derived.heat_balance import HeatBalance
from moldfem.derived.plant_figures import plant_figures
from moldfem.derived.plate_results import PlateResults, flux_ratios
from moldfem.derived.status import OK, PARTLY_FILLED
from moldfem.errors import Warnings
from moldfem.events.detection import AlarmStage
from moldfem.fouling.fouling_stage import FoulingStage
from moldfem.frames import Frames, unzipped
from moldfem.health.health_stage import SensorHealth
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.cache import Cache
from moldfem.inverse.interface import Fit
from moldfem.level.level_stage import LevelStage
from moldfem.model.face_bands import FaceBands
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, is_caster, plate_models, wide_plates
from moldfem.observations import Observations
from moldfem.pipeline.estimators import ESTIMATORS, PlateInputs
from moldfem.pipeline.mold_results import MoldResults, Sink
from moldfem.pipeline.result_points import ResultPoints, result_points
from moldfem.pipeline.settings import Settings
from moldfem.shell.shell_stage import ShellStage
from moldfem.validation.sensor_validation import SensorValidation

_WIDTH_CHANGE, _SHORT_BLOCK = 0.02, 300  # m, and frames


class Plate:
    """The stages of one plate."""

    def __init__(
        self, name: str, model: Model, points: ResultPoints, settings: Settings, cache: Cache
    ) -> None:
        self.name, self.model, self.points, self.warnings = name, model, points, Warnings()
        noise = np.full(len(model.sensor_names), settings.noise or model.sensors.noise)
        self.inputs = inputs = PlateInputs(model, noise, points.face_points, cache)
        method = ESTIMATORS[settings.method]
        self.outputs = (*method.outputs, *(["shell"] if model.settings.grade else []))

        self.level = LevelStage(model, settings.transient, self.warnings)
        self.validation = SensorValidation(model, noise, settings.transient, self.warnings)
        self.estimator = method.create(inputs, **{o: getattr(settings, o) for o in method.options})
        self.shell = ShellStage(model, points.face_points, self.warnings)
        self.bands = FaceBands(model)
        self.forward = ForwardStage(model, points.face_points, self.shell.sample_lanes, self.bands)
        self.fluctuation = Fluctuation(model)
        self.checks = FitChecks(self.reference, self.warnings)
        self.heat_balance = HeatBalance(
            self.reference, model.area, not settings.transient, self.warnings
        )

    def reference(self) -> BayesEstimator:
        return self.inputs.reference

    @cached_property
    def images(self) -> FaceImageStage:
        return FaceImageStage(self.model)

    def derive(self, frames: Observations, fits: list[Fit], has_images: bool) -> PlateResults:
        """Run the stages that follow the flux estimator."""
        face = self.forward.process(frames, fits, self.images.sample if has_images else None)
        quality = self.checks.process(frames, fits, face)
        face.blank_peaks(np.array(quality.status) == PARTLY_FILLED)
        is_ok = np.array(quality.status) == OK
        shell = self.shell.process(frames, face.lane_flux, is_ok)
        images = self.images.process(frames, face.pixel_flux, shell) if has_images else None
        # These two are large, and sinks keep some results.
        face = replace(face, lane_flux=np.empty(0), pixel_flux=np.empty(0))
        figures = plant_figures(self.bands, frames, fits, face, is_ok)
        fluctuation = self.fluctuation.process(frames, is_ok)
        return PlateResults(
            self.model, frames, fits, face, quality, shell, figures, fluctuation, images
        )


def _shortened(blocks: Iterable[list[Frames]]) -> Iterator[list[Frames]]:
    """Cut the blocks in which the width changes, because they need many factorizations at once."""
    for block in blocks:
        widths = np.array([frames.channel("width") for frames in block])
        is_changing = (
            np.fmax.reduce(widths, axis=1) > _WIDTH_CHANGE + np.fmin.reduce(widths, axis=1)
        ).any()
        size = _SHORT_BLOCK if is_changing else len(block[0])
        yield from (
            [frames[n : n + size] for frames in block] for n in range(0, len(block[0]), size)
        )


class Pipeline:
    """The stages of a whole mold. A block of frames is a list with the `Frames` of each plate."""

    def __init__(
        self,
        model: Model | MoldModel,
        settings: Settings,
        at: Path | None,
        limits: dict[str, float],
        has_images: bool = False,
    ) -> None:
        """Only the pages need the images of the faces."""
        self._has_images = has_images
        models = plate_models(model)
        cache = Cache(min_entries=2 + len(models))
        self.plates = [
            Plate(name, models[name], points, settings, cache)
            for name, points in zip(models, result_points(model, at))
        ]
        warnings = {plate.name: plate.warnings for plate in self.plates}
        self.casting = CastingStage(models, warnings)
        noise = np.concatenate([plate.inputs.noise for plate in self.plates])
        self.health = SensorHealth(self.casting.grid, noise, is_caster(models))
        self.fouling = FoulingStage([*models.values()], [plate.reference for plate in self.plates])
        self.alarms = AlarmStage(models, self.casting.grid, limits, warnings)
        self._wide_plates = wide_plates(models)

    def observe(self, block: list[Frames]) -> list[Observations]:
        """Run the stages that come before the flux estimator."""
        with_level, levels = zip(
            *(p.level.process(frames) for p, frames in zip(self.plates, block))
        )
        conditions = self.casting.process(list(with_level))
        validated = [
            plate.validation.process(frames, casting, at_columns)
            for plate, frames, casting, at_columns in zip(self.plates, block, conditions, levels)
        ]
        corrected = self.health.process(validated)
        for plate, observations in zip(self.plates, corrected):
            plate.heat_balance.process(observations)
        return self.fouling.process(corrected)

    def process(self, block: list[Frames], sinks: Sequence[Sink] = ()) -> MoldResults:
        """Process the next frames without a look at later ones."""
        observed = zip(self.plates, self.observe(block))
        return self._finish(
            [(obs, list(plate.estimator.fit(obs))) for plate, obs in observed], sinks
        )

    def process_log(
        self, blocks: Iterable[list[Frames]], sinks: Sequence[Sink]
    ) -> Iterator[MoldResults]:
        """Process a whole log in bounded memory. The estimator may use later frames as well."""
        streams = unzipped(map(self.observe, _shortened(blocks)), len(self.plates))
        # An estimator may cut the log into other blocks, but it does so alike for all plates.
        fitted = zip(*(plate.estimator.fit_log(obs) for plate, obs in zip(self.plates, streams)))
        return (self._finish(block, sinks) for block in fitted)

    def _finish(
        self, fitted: Sequence[tuple[Observations, list[Fit]]], sinks: Sequence[Sink]
    ) -> MoldResults:
        plates = {
            plate.name: plate.derive(*pair, self._has_images)
            for plate, pair in zip(self.plates, fitted)
        }
        results = MoldResults(
            plates, flux_ratios(plates, self._wide_plates), self.alarms.process(plates)
        )
        for sink in sinks:
            sink.write(results)
        return results
