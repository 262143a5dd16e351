"""The Gaussian-process posterior of the flux, in closed form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, members
from moldfem.inverse.blind import Blindness
from moldfem.inverse.cache import Recent
from moldfem.inverse.evidence import Evidence, Spectrum
from moldfem.inverse.fit import Data, Fit, by_pattern
from moldfem.inverse.modes import Modes, Places
from moldfem.inverse.prior import Kernel, Prior
from moldfem.inverse.steel import SteelCheck
from moldfem.model.basis import beyond_steel
from moldfem.model.model import Model

_WILD = 0.2
_FAINTEST = 1e-4  # an eigenvector's prior variance, in units of the noise's


@dataclass(frozen=True, eq=False)
class _Targets:
    """Linear measures of the flux, before the readings are known. For unit amplitude."""

    variance: Floats  # (targets,)
    uniform: Floats  # (targets,): their values for the uniform unit flux
    with_modes: Floats  # (modes, targets): covariance with the readings' eigenvectors


class Posterior:
    """For one kernel and one set of live sensors, at every amplitude.

    Its modes are the uniform flux, and the flux's covariance with the total heat and with each
    eigenvector of the readings' covariance.
    """

    def __init__(
        self, evidence: Evidence, kernel: Kernel, blind: Modes, kept_modes: Recent[Modes]
    ) -> None:
        self._evidence, self._kernel, self._blind = evidence, kernel, blind
        self._given = evidence.conditioning(kernel)
        spectrum = self._given.spectrum
        self._kept_modes = kept_modes
        # Under a smooth prior most eigenvectors hold only noise, and cost most of the work.
        self._heard = np.outer(evidence.amplitudes**2, spectrum.values) > _FAINTEST
        self._variances: dict[tuple[Places, int], Floats] = {}
        self._targets: dict[Places, _Targets] = {}
        self._totals: dict[int, tuple[Floats, float]] = {}

    def _make_modes(self) -> Modes:
        evidence, vectors = self._evidence, self._given.spectrum.vectors
        mixtures = np.zeros((1 + len(vectors), len(evidence.prior.level)))
        mixtures[0, -1], mixtures[1:, evidence.sensors] = 1, vectors / evidence.noise
        return evidence.prior.modes(self._kernel, mixtures)

    @property
    def _modes(self) -> Modes:
        """Shared by the sets of live sensors that differ by a few dropouts."""
        return self._kept_modes.get(
            (self._kernel, self._evidence.sensors.tobytes()), self._make_modes
        )

    def _coefficients(self, components: Floats, amplitude: Integers, source: float = 0.0) -> Floats:
        """On the modes, for data in the readings' eigenvectors."""
        given, evidence = self._given, self._evidence
        damping, whitening = given.damping[amplitude], given.whitening[amplitude]
        pull = (damping * components) @ given.free.T
        pull[:, 0] -= source
        free = (whitening.transpose(0, 2, 1) @ (whitening @ pull[:, :, None]))[:, :, 0]
        coefficients = np.zeros((len(components), 2 + components.shape[1]))
        coefficients[:, 0] = free[:, 0] * evidence.unit
        coefficients[:, 2:] = (
            damping * (components - free @ given.free) * evidence.amplitudes[amplitude, None] ** 2
        )
        return coefficients

    def _mean(self, data: Floats, uniform: Floats, amplitude: Integers) -> Floats:
        coefficients = self._coefficients(data @ self._given.spectrum.vectors.T, amplitude)
        coefficients[:, 0] += uniform
        return coefficients

    def mean(self, data: Floats, uniform: Floats, amplitude: Integers, places: Places) -> Floats:
        return self._mean(data, uniform, amplitude) @ self._modes.at(places)

    def _with_total(self, amplitude: int) -> tuple[Floats, float]:
        """The flux's posterior covariance with the total heat, on the modes; and that one's
        variance."""
        if amplitude not in self._totals:
            evidence = self._evidence
            squared = evidence.amplitudes[amplitude] ** 2
            seen = squared * self._modes.totals[None, 2:]
            field = -self._coefficients(
                seen, np.array([amplitude]), evidence.prior.level[-1] * evidence.unit
            )[0]
            field[1] += squared
            self._totals[amplitude] = field, max(float(field @ self._modes.totals), 0.0)
        return self._totals[amplitude]

    def _variance(self, places: Places, amplitude: int) -> Floats:
        evidence, given = self._evidence, self._given
        if (places, amplitude) in self._variances:
            return self._variances[places, amplitude]
        targets = self._targets.get(places)
        if targets is None:
            sampled = self._modes.sample(places)
            targets = _Targets(
                evidence.prior.variance(self._kernel, places), sampled[0], sampled[2:]
            )
        squared = evidence.amplitudes[amplitude] ** 2
        learnt = squared**2 * np.einsum(
            "m,mp,mp->p", given.damping[amplitude], targets.with_modes, targets.with_modes
        )
        free = np.outer(given.whitening[amplitude, :, 0], targets.uniform * evidence.unit)
        free -= squared * given.explained[amplitude] @ targets.with_modes
        variance = np.maximum(squared * targets.variance - learnt, 0) + (free**2).sum(axis=0)
        self._variances[places, amplitude] = variance
        if places.nodes.shape[1] > 1:  # whole maps are large, and seldom asked for
            self._targets[places] = targets
        return variance

    def fit(
        self,
        rows: Integers,
        uniform: Floats,
        data: Floats,
        amplitude: Integers,
        total: Floats,
        total_noise: Floats,
    ) -> Fit:
        modes, blind = self._modes, self._blind
        coefficients = self._mean(data, uniform, amplitude)
        with_total, variance = map(np.array, zip(*map(self._with_total, amplitude.tolist())))
        level = np.abs(uniform)
        blind_total = level * blind.totals[0]
        variance = variance + blind_total**2
        parts, trust = [(modes, coefficients)], None
        if (measured := np.isfinite(total)).any():  # one more reading: a Kalman update
            expected = coefficients @ modes.totals
            doubt = variance + total_noise**2
            # A meter that reads 0, or in kW, is broken and not merely noisy.
            measured &= np.abs(total - expected) < np.maximum(
                _WILD * np.abs(expected), 5 * np.sqrt(doubt)
            )
            trust = np.where(measured, 1 / np.maximum(doubt, 1e-300), 0)
            push = trust * np.where(measured, total - expected, 0)
            coefficients += push[:, None] * with_total
            parts.append((blind, (push * blind_total * level)[:, None]))
            variance = variance * (1 - trust * variance)
        coefficients[:, 2:] *= self._heard[amplitude]

        def spread(places: Places, some: Integers) -> Floats:
            unseen = level[some, None] * blind.at(places)
            result = unseen**2
            for same in members(amplitude[some]):
                result[same] += self._variance(places, int(amplitude[some[same[0]]]))
            if trust is not None:
                shared = with_total[some] @ modes.at(places) + blind_total[some, None] * unseen
                result -= trust[some, None] * shared**2
            return np.sqrt(np.maximum(result, 0))

        chosen = {
            **self._evidence.prior.describe(self._kernel),
            "amplitude": self._evidence.amplitudes[amplitude],
        }
        return Fit(rows, parts, chosen, spread, np.sqrt(variance))


class BayesMethod:
    def __init__(self, model: Model, noise: Floats) -> None:
        self.prior, self._noise = Prior(model), noise
        self.steel = SteelCheck(model, noise)
        self._blindness = Blindness(model)
        above = np.flatnonzero(
            beyond_steel(model.surface.nodes, model.meniscus, None)[0] * model.contact
        )
        self._above = Places(above[None], model.weights[None, above]) if len(above) else None
        size = 8 * len(noise) ** 2
        self._spectra: Recent[Spectrum] = Recent(size, 900e6, least=4, most=1000)
        self._sets: Recent[tuple[Evidence, Modes]] = Recent(size, 1e6, most=6)
        self._posteriors: Recent[Posterior] = Recent(2 * size, 400e6, most=100)
        self._modes: Recent[Modes] = Recent(
            self.prior.bytes_a_kernel, 450e6 if len(noise) <= 300 else 2e9
        )

    def given(self, live: Flags) -> tuple[Evidence, Modes]:
        def compute() -> tuple[Evidence, Modes]:
            blind = Modes(self.prior.model, self._blindness.field(live)[None])
            return Evidence(self.prior, self._noise, live, self._spectra), blind

        return self._sets.get(live.tobytes(), compute)

    def fit(self, data: Data) -> Iterator[Fit]:
        contradicted = self.steel.contradicted(data.rises)
        for rows, live in by_pattern(data.live & ~contradicted[:, None], len(self._noise)):
            yield from self._fit(data, rows, live, dips=False)
        if contradicted.any():
            yield from self._whole_face.fit(replace(data, live=data.live & contradicted[:, None]))

    @cached_property
    def _whole_face(self) -> "BayesMethod":
        return BayesMethod(replace(self.prior.model, meniscus=None, cast_span=None), self._noise)

    def _fit(self, data: Data, rows: Integers, live: Flags, dips: bool) -> Iterator[Fit]:
        """A cool top row may mean little flux above the meniscus, or a dip below it. The first is
        assumed, unless it would take heat flowing out of the mold."""
        evidence, blind = self.given(live)
        uniform, centred = evidence.centred(data.rises[rows])
        again = []
        for kernel, some, amplitude in evidence.choose(uniform, centred, dips):
            posterior = self._posteriors.get(
                (kernel, live.tobytes()), partial(Posterior, evidence, kernel, blind, self._modes)
            )
            if self._above is not None and not dips:
                above = posterior.mean(centred[some], uniform[some], amplitude, self._above)[:, 0]
                drawn = above < -0.5 * uniform[some] * self._above(self.prior.model.contact)
                drawn &= uniform[some] > 0
                again.append(rows[some[drawn]])
                some, amplitude = some[~drawn], amplitude[~drawn]
            if len(own := rows[some]):
                yield posterior.fit(
                    own,
                    uniform[some],
                    centred[some],
                    amplitude,
                    data.total[own],
                    data.total_noise[own],
                )
        if again and len(rest := np.concatenate(again)):
            yield from self._fit(data, rest, live, dips=True)
