"""The steady Bayesian estimator. It groups the frames by the factorization that serves them."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, group_rows, members
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.contact_check import CONTRADICTION_WARNING, ContactCheck
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.level_wave import LevelWave
from moldfem.inverse.bayes.noise import max_dropouts
from moldfem.inverse.bayes.posterior import condition_on_total_heat, posterior, with_scale_error
from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.spots import Spot, SpotSearch
from moldfem.inverse.cache import Cache, Value
from moldfem.inverse.interface import Fit, FluxEstimator
from moldfem.inverse.modes import Expansion
from moldfem.model.contact import ContactRegion
from moldfem.model.face_points import FacePoints
from moldfem.observations import Observations

_VALUES_AT_ONCE = 1_000_000  # limits the memory of the temporary arrays for one group of frames


class SpectrumKey(NamedTuple):
    """Everything that a factorization depends on."""

    region: ContactRegion
    sensors: bytes  # a flag for each sensor: whether it is included


class FrameGroup(NamedTuple):
    """Frames that share one factorization."""

    key: SpectrumKey
    rows: Integers
    contradicted: Flags  # for each row: whether its readings contradict its contact region


def whitened(
    spectrum: Spectrum, frames: Observations, rows: Integers
) -> tuple[Floats, Flags, Floats, Floats]:
    """Return the data, their valid flags, the noise factors and the flux scales of these rows.

    The data, (rows, the spectrum's sensors), are the rises in units of each frame's noise. A noise
    factor is that noise divided by the spectrum's. At the flux scale s, the readings of the prior's
    mean profile have the same norm as the data.
    """
    rises, valid = frames.rises[rows][:, spectrum.sensors], frames.valid[rows][:, spectrum.sensors]
    factors = spectrum.noise_model.factors(rises, valid, frames.noise_factor[rows])
    data = rises / spectrum.noise / factors[:, None]
    at_unit_scale = np.maximum(
        valid @ spectrum.mean_readings**2, 1e-6 * spectrum.mean_readings @ spectrum.mean_readings
    )
    scales = np.sqrt(((data * data).sum(axis=1) + valid.sum(axis=1)) / at_unit_scale)
    return data, valid, factors, scales


class BayesEstimator(FluxEstimator):
    """Estimates the flux and its variance from each frame alone, as if the mold were steady."""

    def __init__(self, prior: Prior, noise: Floats, face_points: FacePoints, cache: Cache) -> None:
        self.prior, self.noise, self.face_points, self.cache = prior, noise, face_points, cache
        self.parameters = {
            "transient": False,
            "total_heat_noise": prior.model.settings.total_heat_noise,
        }
        self._working_sensors = np.zeros(len(noise), bool)
        self._last_groups: tuple[Observations, list[FrameGroup]] | None = None
        self._wave = LevelWave(prior.model) if prior.model.level_columns else None
        self._is_dense = len(noise) > tuning.MAX_SPARSE_SENSORS
        cache.min_entries += tuning.DENSE_EXTRA_FACTORIZATIONS if self._is_dense else 0

    def cached(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return this plate's entry in the cache, which all plates share."""
        return self.cache.get((self, key), make)

    def spectrum(self, key: SpectrumKey) -> Spectrum:
        """Return the factorization for this key, from the cache if it is there."""
        sensors = np.flatnonzero(np.frombuffer(key.sensors, bool))
        return self.cached(key, partial(Spectrum, self.prior, key.region, self.noise, sensors))

    def whole_face_spectrum(self) -> Spectrum:
        """Return the factorization for all sensors and steel on the whole face."""
        return self.spectrum(SpectrumKey(ContactRegion(), np.ones(len(self.noise), bool).tobytes()))

    def _spot(self, key: SpectrumKey, spectrum: Spectrum, sensor: int, width: float) -> Spot:
        return self.cached((key, sensor, width), partial(Spot, self.prior, spectrum, sensor, width))

    def _rounded_regions(self, frames: Observations) -> Floats:
        given, of_case = frames.contact_region, self.prior.model.contact_region
        return self.prior.round_regions(np.where(np.isnan(given), of_case, given))

    def flattened(self, frames: Observations) -> tuple[Observations, Expansion | None]:
        """Return the frames as they would be under a flat level, and the wave's own flux."""
        if not (self._wave and frames.column_levels.size):
            return frames, None
        wave = self._wave(frames, self._rounded_regions(frames))
        return replace(
            frames,
            rises=frames.rises - wave.sum(lambda modes: modes.readings) * frames.valid,
            measured_heat=frames.measured_heat - wave.sum(lambda modes: modes.totals),
        ), wave

    def contact_regions(self, frames: Observations) -> tuple[Floats, Flags]:
        """Return each frame's rounded contact region, and whether the readings contradict it.

        A contradicted region is replaced by the whole face.
        """
        model = self.prior.model
        regions = self._rounded_regions(frames)
        tolerance = self.prior.step / 2 + 2 * model.settings.uncertainty.level
        contradicted = np.zeros(len(regions), bool)
        for rows in members(group_rows(regions)[1]):
            region = ContactRegion(*regions[rows[0]].tolist())
            check = self.cached(
                (ContactCheck, region), partial(ContactCheck, model, region, tolerance, self.noise)
            )
            contradicted[rows] = check.contradicted(
                frames.rises[rows] / frames.noise_factor[rows, None]
            )
        regions[contradicted] = ContactRegion()
        return regions, contradicted

    def _sensors_to_factorize(self, valid: Flags) -> Flags:
        """Return which sensors each frame's factorization includes, (frames, sensors).

        Usually that is all of them. If many have failed, the set grows to include all that work
        at times, so that dropouts among those need no new factorization either.
        """
        if valid.all():
            return valid
        sensors, counts = np.ones(valid.shape, bool), valid.sum(axis=1)
        many_missing = len(self.noise) - counts > max_dropouts(len(self.noise))
        for row in np.flatnonzero(many_missing & (counts > 0)):
            union = self._working_sensors | valid[row]
            few_missing = union.sum() - counts[row] <= max_dropouts(int(union.sum()))
            sensors[row] = self._working_sensors = union if few_missing else valid[row].copy()
        return sensors

    def groups(self, frames: Observations) -> list[FrameGroup]:
        """Return the groups of all frames that have a valid reading.

        The last result is remembered, because the search for suspect sensors asks for it again.
        """
        if not self._last_groups or self._last_groups[0] is not frames:
            self._last_groups = frames, list(self._find_groups(frames))
        return self._last_groups[1]

    def _find_groups(self, frames: Observations) -> Iterator[FrameGroup]:
        regions, contradicted = self.contact_regions(frames)
        sensors = self._sensors_to_factorize(frames.valid)
        used = np.flatnonzero(frames.valid.any(axis=1))
        packed_keys = np.hstack([regions.view(np.uint8), np.packbits(sensors, axis=1)])[used]
        for indices in members(group_rows(packed_keys)[1]):
            rows = used[indices]
            key = SpectrumKey(ContactRegion(*regions[rows[0]].tolist()), sensors[rows[0]].tobytes())
            dropouts = int(sensors[rows[0]].sum() - frames.valid[rows].sum(axis=1).min())
            step = max(1, _VALUES_AT_ONCE // (len(self.noise) * (dropouts + 8)))
            for chunk in (rows[start : start + step] for start in range(0, len(rows), step)):
                yield FrameGroup(key, chunk, contradicted[chunk])

    def fit(self, frames: Observations) -> Iterator[Fit]:
        frames, wave = self.flattened(frames)
        for key, group, contradicted in self.groups(frames):
            spectrum = self.spectrum(key)
            data, valid, noise_factors, scales = whitened(spectrum, frames, group)
            # Frames whose flux scales round to the same power of 2 share one `Evidence`. The search
            # for spots takes one frame at a time.
            octaves = np.round(np.log2(scales))
            for batch in np.arange(len(group))[:, None] if self._is_dense else members(octaves):
                rows, factors, scale = group[batch], noise_factors[batch], 2 ** octaves[batch[0]]
                evidence = self.cached((key, scale), partial(Evidence, spectrum, scale))
                if self._is_dense:
                    search = SpotSearch(spectrum, evidence, data[batch[0]], valid[batch[0]])
                    spots, components = search.run(partial(self._spot, key, spectrum))
                else:
                    spots, components = None, data[batch] @ spectrum.vectors
                fit, heat_covariance = posterior(
                    spectrum, evidence, rows, np.atleast_2d(components), valid[batch], scales[batch]
                )
                if spots:
                    fit, heat_covariance = spots.add_to(fit, heat_covariance)
                fit = self._with_total_heat_and_scale_error(
                    fit,
                    heat_covariance,
                    measured=frames.measured_heat[rows] / factors,
                    noise=frames.measured_heat_noise[rows] / factors,
                )
                if fit.variance and (factors != 1).any():  # the data were divided by the factors
                    heat = fit.heat_from_sensors
                    fit = replace(
                        fit,
                        flux=fit.flux.times(factors),
                        variance=fit.variance.times(factors**2),
                        heat_from_sensors=None if heat is None else heat * factors,
                    )
                if wave:
                    heat, added = fit.heat_from_sensors, wave[rows]
                    heat = None if heat is None else heat + added.sum(lambda modes: modes.totals)
                    fit = replace(fit, flux=fit.flux + added, heat_from_sensors=heat)
                is_suspect = contradicted[batch] & ~frames.has_rough_level[rows]
                yield replace(
                    fit,
                    chosen=self._reported_parameters(fit, contradicted[batch]),
                    warning=CONTRADICTION_WARNING if is_suspect.any() else None,
                )

    def total_heats(self, rises: Floats, contact_regions: Floats) -> Floats:
        """Return the total heats from the sensors alone and their variances, (2, frames).

        The rises are (frames, sensors), with NaN for a missing one.
        """
        frames = replace(Observations.of_rises(rises), contact_region=contact_regions)
        totals = np.full((2, len(rises)), np.nan)
        for fit in self.fit(frames):
            assert fit.variance is not None
            totals[:, fit.rows] = fit.flux.sum(lambda modes: modes.totals), fit.variance.total
        return totals

    def _with_total_heat_and_scale_error(
        self, fit: Fit, heat_covariance: Expansion, measured: Floats, noise: Floats
    ) -> Fit:
        """Return the fit with the systematic error of its scale, and with any measured total heat.

        If the water's meters have calibrated the scale, they cannot reduce its error again, so
        that error is added last.
        """
        errors = self.prior.model.systematic_errors
        if np.isfinite(measured).any():
            if not errors.scale_from_water:
                return condition_on_total_heat(fit, heat_covariance, measured, noise, errors.scale)
            fit = condition_on_total_heat(fit, heat_covariance, measured, noise)
        return with_scale_error(fit, errors.scale)

    def _reported_parameters(self, fit: Fit, contradicted: Flags) -> dict[str, Floats | Flags]:
        """Return the likeliest hypothesis for run.json, with lengths in the case's unit."""
        order, length_across, length_along = self.prior.kernels[fit.chosen["kernel"]].T
        return {
            "kernel": np.where(np.isinf(order), "gaussian", "matern"),
            "length_across": length_across / self.prior.model.units.metres,
            "length_along": length_along / self.prior.model.units.metres,
            "amplitude": fit.chosen["amplitude"],
            "steel_ignored": contradicted,
        }
