"""Sorts frames by the factorization that serves them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, group_rows, members
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.noise import most_dropouts
from moldfem.inverse.bayes.posterior import given_total, posterior, with_scale_error
from moldfem.inverse.bayes.prior import DENSE, Prior
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.spots import SpotSearch
from moldfem.inverse.bayes.steel import SteelCheck
from moldfem.inverse.cache import Cache
from moldfem.inverse.modes import Expansion, Places
from moldfem.inverse.protocol import Fit, Method, Observations
from moldfem.model.steel import Steel

_VALUES_AT_ONCE = 1_000_000


class Setting(NamedTuple):
    """All that a factorization depends on."""

    steel: Steel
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
    rises, live = frames.rises[rows][:, spectrum.sensors], frames.live[rows][:, spectrum.sensors]
    factors = spectrum.noise_model.factors(rises, live, frames.noise_factor[rows])
    data = rises / spectrum.noise / factors[:, None]
    usual = np.maximum(live @ spectrum.usual**2, 1e-6 * spectrum.usual @ spectrum.usual)
    return data, live, factors, np.sqrt(((data * data).sum(axis=1) + live.sum(axis=1)) / usual)


class BayesMethod(Method):
    def __init__(self, prior: Prior, noise: Floats, places: Places, cache: Cache) -> None:
        self.prior, self.noise, self.places, self.cache = prior, noise, places, cache
        self._everyone = np.ones(len(noise), bool)
        self._survivors = ~self._everyone
        self._sorted: tuple[Observations, list[Group]] | None = None
        self._dense = len(noise) > DENSE
        cache.least += 5 * self._dense  # a level that swings needs several factorizations

    def spectrum(self, setting: Setting) -> Spectrum:
        sensors = np.flatnonzero(np.frombuffer(setting.sensors, bool))
        make = partial(Spectrum, self.prior, setting.steel, self.noise, sensors)
        return self.cache.get(setting, make)

    def whole_face(self) -> Spectrum:
        return self.spectrum(Setting(Steel(), self._everyone.tobytes()))

    def _steel(self, frames: Observations) -> tuple[Floats, Flags]:
        """Each frame's, rounded; or the whole face, where the readings contradict it."""
        model = self.prior.model
        steel = self.prior.rounded(np.where(np.isnan(frames.steel), model.steel, frames.steel))
        contradicted = np.zeros(len(steel), bool)
        for rows in members(group_rows(steel)[1]):
            own = Steel(*steel[rows[0]].tolist())
            slack = self.prior.step / 2 + 2 * model.uncertainty.level
            make = partial(SteelCheck, model, own, slack, self.noise)
            check = self.cache.get((SteelCheck, own), make)
            contradicted[rows] = check.contradicted(
                frames.rises[rows] / frames.noise_factor[rows, None]
            )
        steel[contradicted] = Steel()
        return steel, contradicted

    def _sensors(self, live: Flags) -> Flags:
        """Those to factor for. Where many are dead, the set settles on all that live now and then,
        so that dropouts among the survivors cost no factorization either."""
        if live.all():
            return live
        sensors, counts = np.ones(live.shape, bool), live.sum(axis=1)
        for row in np.flatnonzero(len(self.noise) - counts > most_dropouts(len(self.noise))):
            if counts[row]:
                wider = self._survivors | live[row]
                near = wider.sum() - counts[row] <= most_dropouts(int(wider.sum()))
                sensors[row] = self._survivors = wider if near else live[row].copy()
        return sensors

    def groups(self, frames: Observations) -> list[Group]:
        """The search for suspects asks for those of the same frames again."""
        if not self._sorted or self._sorted[0] is not frames:
            self._sorted = frames, list(self._groups(frames))
        return self._sorted[1]

    def _groups(self, frames: Observations) -> Iterator[Group]:
        (steel, contradicted), sensors = self._steel(frames), self._sensors(frames.live)
        used = np.flatnonzero(frames.live.any(axis=1))
        keys = np.hstack([steel.view(np.uint8), np.packbits(sensors, axis=1)])[used]
        for same in members(group_rows(keys)[1]):
            rows = used[same]
            setting = Setting(Steel(*steel[rows[0]].tolist()), sensors[rows[0]].tobytes())
            dropouts = int(sensors[rows[0]].sum() - frames.live[rows].sum(axis=1).min())
            step = max(1, _VALUES_AT_ONCE // (len(self.noise) * (dropouts + 8)))
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                yield Group(setting, some, contradicted[some])

    def fit(self, frames: Observations) -> Iterator[Fit]:
        for setting, rows, contradicted in self.groups(frames):
            spectrum = self.spectrum(setting)
            data, live, factors, scales = whitened(spectrum, frames, rows)
            octaves = np.round(np.log2(scales))
            for same in np.arange(len(rows))[:, None] if self._dense else members(octaves):
                scale, own, spots = 2 ** octaves[same[0]], rows[same], None
                evidence = self.cache.get((setting, scale), partial(Evidence, spectrum, scale))
                if self._dense:
                    search = SpotSearch(spectrum, evidence, data[same[0]], live[same[0]])
                    spots, rest = search.run(self.prior, self.cache, setting)
                else:
                    rest = data[same] @ spectrum.vectors
                fit, with_total = posterior(
                    spectrum, evidence, own, np.atleast_2d(rest), live[same], scales[same]
                )
                if spots:
                    fit, with_total = spots.added_to(fit, with_total)
                total, noise = (
                    each[own] / factors[same] for each in (frames.total, frames.total_noise)
                )
                fit = self._with_total(fit, with_total, total, noise)
                if fit.variance and (factors != 1).any():
                    variance = fit.variance.times(factors[same] ** 2)
                    fit = replace(fit, flux=fit.flux.times(factors[same]), variance=variance)
                yield replace(fit, chosen=self._described(fit, contradicted[same]))

    def _with_total(self, fit: Fit, with_total: Expansion, total: Floats, noise: Floats) -> Fit:
        """The meters cannot tell of a scale that they have set themselves."""
        lasting = self.prior.model.lasting
        if not np.isfinite(total).any():
            return with_scale_error(fit, lasting.scale)
        if lasting.metered:
            return with_scale_error(given_total(fit, with_total, total, noise), lasting.scale)
        return given_total(fit, with_total, total, noise, lasting.scale)

    def _described(self, fit: Fit, contradicted: Flags) -> dict[str, Floats | Flags]:
        order, *lengths = self.prior.kernels[fit.chosen["kernel"]].T
        return {
            "kernel": np.where(np.isinf(order), "gaussian", "matern"),
            "length_across": lengths[0] / self.prior.model.units.metres,
            "length_along": lengths[1] / self.prior.model.units.metres,
            "amplitude": fit.chosen["amplitude"],
            "steel_ignored": contradicted,
        }
