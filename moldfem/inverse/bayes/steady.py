"""Sorts frames by the factorization that serves them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, group_rows, members
from moldfem.inverse.bayes.contact_check import WARNING, ContactCheck
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.noise import most_dropouts
from moldfem.inverse.bayes.posterior import given_total, posterior, with_scale_error
from moldfem.inverse.bayes.prior import DENSE, Prior
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.spots import SpotSearch
from moldfem.inverse.cache import Cache
from moldfem.inverse.interface import Fit, FluxEstimator
from moldfem.inverse.modes import Expansion
from moldfem.model.contact import ContactRegion
from moldfem.model.face_points import FacePoints
from moldfem.observations import Observations

_VALUES_AT_ONCE = 1_000_000


class Setting(NamedTuple):
    """All that a factorization depends on."""

    contact_region: ContactRegion
    sensors: bytes  # a flag for each


class Group(NamedTuple):
    setting: Setting
    rows: Integers  # of the frames that it serves
    contradicted: Flags  # which of them contradict their steel


def whitened(
    spectrum: Spectrum, frames: Observations, rows: Integers
) -> tuple[Floats, Flags, Floats, Floats]:
    """The rises in units of each frame's noise, and which are live; that noise over the spectrum's;
    and in the same units the flux scale s, at which the prior's mean shape reads as high."""
    rises, valid = frames.rises[rows][:, spectrum.sensors], frames.valid[rows][:, spectrum.sensors]
    factors = spectrum.noise_model.factors(rises, valid, frames.noise_factor[rows])
    data = rises / spectrum.noise / factors[:, None]
    usual = np.maximum(valid @ spectrum.usual**2, 1e-6 * spectrum.usual @ spectrum.usual)
    return data, valid, factors, np.sqrt(((data * data).sum(axis=1) + valid.sum(axis=1)) / usual)


class BayesEstimator(FluxEstimator):
    def __init__(self, prior: Prior, noise: Floats, face_points: FacePoints, cache: Cache) -> None:
        self.prior, self.noise, self.face_points, self.cache = prior, noise, face_points, cache
        self.parameters = {
            "transient": False,
            "total_heat_noise": prior.model.settings.total_heat_noise,
        }
        self._everyone = np.ones(len(noise), bool)
        self._survivors = ~self._everyone
        self._sorted: tuple[Observations, list[Group]] | None = None
        self._dense = len(noise) > DENSE
        cache.least += 5 * self._dense  # a level that swings needs several factorizations

    def spectrum(self, setting: Setting) -> Spectrum:
        sensors = np.flatnonzero(np.frombuffer(setting.sensors, bool))
        make = partial(Spectrum, self.prior, setting.contact_region, self.noise, sensors)
        return self.cache.get(setting, make)

    def whole_face(self) -> Spectrum:
        return self.spectrum(Setting(ContactRegion(), self._everyone.tobytes()))

    def _steel(self, frames: Observations) -> tuple[Floats, Flags]:
        """Each frame's, rounded; or the whole face, where the readings contradict it."""
        model = self.prior.model
        contact_region = self.prior.rounded(
            np.where(np.isnan(frames.contact_region), model.contact_region, frames.contact_region)
        )
        contradicted = np.zeros(len(contact_region), bool)
        for rows in members(group_rows(contact_region)[1]):
            own = ContactRegion(*contact_region[rows[0]].tolist())
            slack = self.prior.step / 2 + 2 * model.settings.uncertainty.level
            make = partial(ContactCheck, model, own, slack, self.noise)
            check = self.cache.get((ContactCheck, own), make)
            contradicted[rows] = check.contradicted(
                frames.rises[rows] / frames.noise_factor[rows, None]
            )
        contact_region[contradicted] = ContactRegion()
        return contact_region, contradicted

    def _sensors(self, valid: Flags) -> Flags:
        """Those to factor for. Where many are dead, the set settles on all that live now and then,
        so that dropouts among the survivors cost no factorization either."""
        if valid.all():
            return valid
        sensors, counts = np.ones(valid.shape, bool), valid.sum(axis=1)
        for row in np.flatnonzero(len(self.noise) - counts > most_dropouts(len(self.noise))):
            if counts[row]:
                wider = self._survivors | valid[row]
                near = wider.sum() - counts[row] <= most_dropouts(int(wider.sum()))
                sensors[row] = self._survivors = wider if near else valid[row].copy()
        return sensors

    def groups(self, frames: Observations) -> list[Group]:
        """The search for suspects asks for those of the same frames again."""
        if not self._sorted or self._sorted[0] is not frames:
            self._sorted = frames, list(self._groups(frames))
        return self._sorted[1]

    def _groups(self, frames: Observations) -> Iterator[Group]:
        (contact_region, contradicted), sensors = self._steel(frames), self._sensors(frames.valid)
        used = np.flatnonzero(frames.valid.any(axis=1))
        keys = np.hstack([contact_region.view(np.uint8), np.packbits(sensors, axis=1)])[used]
        for same in members(group_rows(keys)[1]):
            rows = used[same]
            setting = Setting(
                ContactRegion(*contact_region[rows[0]].tolist()), sensors[rows[0]].tobytes()
            )
            dropouts = int(sensors[rows[0]].sum() - frames.valid[rows].sum(axis=1).min())
            step = max(1, _VALUES_AT_ONCE // (len(self.noise) * (dropouts + 8)))
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                yield Group(setting, some, contradicted[some])

    def fit(self, frames: Observations) -> Iterator[Fit]:
        for setting, rows, contradicted in self.groups(frames):
            spectrum = self.spectrum(setting)
            data, valid, factors, scales = whitened(spectrum, frames, rows)
            octaves = np.round(np.log2(scales))
            for same in np.arange(len(rows))[:, None] if self._dense else members(octaves):
                scale, own, spots = 2 ** octaves[same[0]], rows[same], None
                evidence = self.cache.get((setting, scale), partial(Evidence, spectrum, scale))
                if self._dense:
                    search = SpotSearch(spectrum, evidence, data[same[0]], valid[same[0]])
                    spots, rest = search.run(self.prior, self.cache, setting)
                else:
                    rest = data[same] @ spectrum.vectors
                fit, with_total = posterior(
                    spectrum, evidence, own, np.atleast_2d(rest), valid[same], scales[same]
                )
                if spots:
                    fit, with_total = spots.added_to(fit, with_total)
                total, noise = (
                    each[own] / factors[same]
                    for each in (frames.measured_heat, frames.measured_heat_noise)
                )
                fit = self._with_total(fit, with_total, total, noise)
                if fit.variance and (factors != 1).any():
                    variance = fit.variance.times(factors[same] ** 2)
                    fit = replace(fit, flux=fit.flux.times(factors[same]), variance=variance)
                yield replace(
                    fit,
                    chosen=self._described(fit, contradicted[same]),
                    warning=WARNING if contradicted[same].any() else None,
                )

    def _with_total(self, fit: Fit, with_total: Expansion, total: Floats, noise: Floats) -> Fit:
        """The meters cannot tell of a scale that they have set themselves."""
        systematic_errors = self.prior.model.systematic_errors
        if not np.isfinite(total).any():
            return with_scale_error(fit, systematic_errors.scale)
        if systematic_errors.scale_from_water:
            return with_scale_error(
                given_total(fit, with_total, total, noise), systematic_errors.scale
            )
        return given_total(fit, with_total, total, noise, systematic_errors.scale)

    def _described(self, fit: Fit, contradicted: Flags) -> dict[str, Floats | Flags]:
        order, *lengths = self.prior.kernels[fit.chosen["kernel"]].T
        return {
            "kernel": np.where(np.isinf(order), "gaussian", "matern"),
            "length_across": lengths[0] / self.prior.model.units.metres,
            "length_along": lengths[1] / self.prior.model.units.metres,
            "amplitude": fit.chosen["amplitude"],
            "steel_ignored": contradicted,
        }
