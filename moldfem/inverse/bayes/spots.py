"""Hot and cold spots among dense sensors.

A prior that is the same everywhere takes the peak of one small spot among thousands of calm
sensors for noise. So where a reading stands out from a smooth fit, the prior gains a few local
terms, whose width the evidence chooses. With B their readings at unit variance, and
Q = I - U diag(g) Uᵀ the precision of the rest,

    A = I + B Q Bᵀ,        β = A⁻¹ B Q y,        cov β = A⁻¹,        -2 log p = log det A - βᵀ A β.

A missing reading is one more such term, with a flat prior.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.noise import Dropouts
from moldfem.inverse.bayes.posterior import guessed, shrinkage
from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.tensor import TensorModes
from moldfem.inverse.cache import Cache, bytes_of
from moldfem.inverse.interface import Fit
from moldfem.inverse.modes import Expansion

_STANDS_OUT = 6.0  # times the usual residual
_SENSORS_A_SMOOTH_MODE = 20
_MOST_SPOTS = 4
_WIDTHS = (0.7, 1.1, 1.7, 2.6)  # of the window, in sensor spacings
_SIZE = 0.5  # of the flux scale


def _local(grid: Floats, centre: Floats, width: float) -> Floats:
    """The three main components, as columns, of a smooth process in a Gaussian window."""
    offsets = (grid - centre) / width
    near = np.flatnonzero((offsets**2).sum(axis=1) < 16)
    window = np.exp(-(offsets[near] ** 2).sum(axis=1) / 2)
    kernel = np.exp(-((offsets[near, None] - offsets[near]) ** 2).sum(axis=2) / 12)
    values, vectors = np.linalg.eigh(np.outer(window, window) * kernel)
    functions = np.zeros((len(grid), 3))
    functions[near, : len(near)] = (vectors * np.sqrt(np.abs(values)))[:, :-4:-1]
    return functions


class Spot:
    """Terms of one width, at the foot of one of a spectrum's sensors."""

    def __init__(self, prior: Prior, spectrum: Spectrum, sensor: int, width: float) -> None:
        model, contact_region = prior.model, spectrum.modes.tensor
        centre, width = model.projections.positions[spectrum.sensors[sensor]], width * model.spacing
        across = _local(prior.across.grid, centre[:2], width) * contact_region.across[:, :1]
        along = _local(prior.along.grid, centre[2:], width) * contact_region.along[:, :1]
        readings, totals = prior.measure_locally(across, along)
        tensor = replace(contact_region, across=across, along=along, terms=np.arange(len(totals)))
        self.modes = TensorModes(model, tensor, np.eye(len(totals)), readings, totals)
        self.data = readings[:, spectrum.sensors] / spectrum.noise
        felt = np.flatnonzero(np.abs(self.data).max(axis=0) > 1e-5 * np.abs(self.data).max())
        self.components = self.data[:, felt] @ spectrum.vectors[felt]

    @property
    def nbytes(self) -> int:
        return bytes_of(vars(self)) + bytes_of(self.modes)


@dataclass(frozen=True, eq=False)
class Spots:
    """Those of one frame."""

    spots: list[Spot]
    mean: Floats  # (terms,), W/m²
    root: Floats  # (terms + dropouts, terms): rootᵀ root is their covariance
    data: Floats  # (sensors,): what they explain
    score: float  # -2 log p

    def added_to(self, fit: Fit, with_total: Expansion) -> tuple[Fit, Expansion]:
        """To what `posterior` gives. The band leaves out that the rest makes up for some of their
        error."""
        assert fit.variance is not None
        modes, count = [spot.modes for spot in self.spots], len(self.spots)
        means = zip(modes, np.split(self.mean[None], count, axis=1))
        doubts = Expansion(list(zip(modes, np.split(self.root[None], count, axis=2))))
        totals = doubts.sum(lambda own: own.totals)
        shared = zip(modes, np.split(totals @ self.root, count, axis=1))
        total = fit.variance.total + (totals**2).sum()
        by_field = [*fit.variance.by_field, (np.ones(1), doubts)]
        variance = replace(fit.variance, total=total, by_field=by_field)
        fit = replace(fit, flux=Expansion([*fit.flux.terms, *means]), variance=variance)
        return fit, Expansion([*with_total.terms, *shared])


class SpotSearch:
    """In one frame: `data` and `live` run over the spectrum's sensors."""

    def __init__(self, spectrum: Spectrum, evidence: Evidence, data: Floats, valid: Flags) -> None:
        self._spectrum, self._evidence, self._data, self._live = spectrum, evidence, data, valid
        self._components = data @ spectrum.vectors

    def _solve(self, spots: list[Spot], gains: Floats) -> Spots:
        size, missing = _SIZE * self._evidence.scale, np.flatnonzero(~self._live)
        local = size * np.vstack([spot.data for spot in spots])
        seen = np.vstack(
            [*(size * spot.components for spot in spots), self._spectrum.vectors[missing]]
        )
        count, shared = len(local), local[:, missing]
        system = np.eye(len(seen)) - (seen * gains) @ seen.T
        system[:count, :count] += local @ local.T
        system[:count, count:] += shared
        system[count:, :count] += shared.T
        load = np.append(local @ self._data, np.zeros(len(missing))) - seen @ (
            gains * self._components
        )
        factor = np.linalg.cholesky(system + 1e-9 * np.diag(system.diagonal()))
        root = np.linalg.inv(factor)
        whitened = root @ load
        mean, score = (
            (whitened @ root)[:count],
            2 * np.log(factor.diagonal()).sum() - whitened @ whitened,
        )
        return Spots(spots, size * mean, size * root[:, :count], mean @ local, float(score))

    def _rest(self, found: Spots | None) -> tuple[Floats, Floats]:
        """What the spots leave of the data, and its components."""
        if not found:
            return self._data, self._components
        explained = found.mean @ np.vstack([spot.components for spot in found.spots])
        explained -= found.data[~self._live] @ self._spectrum.vectors[~self._live]
        return (self._data - found.data) * self._live, self._components - explained

    def _standing_out(self, data: Floats, components: Floats) -> int | None:
        """The sensor that is furthest from the smoothest modes, if it is much further than most."""
        spectrum, count = self._spectrum, len(data) // _SENSORS_A_SMOOTH_MODE
        whole = guessed(spectrum, self._evidence, components[None], Dropouts.of(self._live[None]))
        residual = np.abs(data - spectrum.vectors[:, :count] @ whole[0, :count]) * self._live
        usual = max(1.0, 1.5 * float(np.median(residual)))
        return int(residual.argmax()) if residual.max() > _STANDS_OUT * usual else None

    def run(self, prior: Prior, cache: Cache, key: object) -> tuple[Spots | None, Floats]:
        """The spots, and the components of the rest. Until the newest spot is set aside, it makes
        the rest look rough; so its width is chosen again after that."""
        centres: list[int] = []
        found: Spots | None = None
        while True:
            data, components = self._rest(found)
            worst = self._standing_out(data, components)
            is_new = worst not in (None, *centres) and len(centres) < _MOST_SPOTS
            centres += [worst] if is_new and worst is not None else []
            if not centres:
                return None, components
            rest = shrinkage(self._spectrum, self._evidence, components[None], self._live[None])
            for index in range(max(len(centres) - 1 - is_new, 0), len(centres)):
                others: list[Spot] = found.spots if found else []
                makers = (partial(Spot, prior, self._spectrum, centres[index], w) for w in _WIDTHS)
                widths = (cache.get((key, *make.args[2:]), make) for make in makers)
                trials = ([*others[:index], spot, *others[index + 1 :]] for spot in widths)
                found = min(
                    (self._solve(own, rest.gains[0]) for own in trials), key=lambda own: own.score
                )
            if not is_new:
                return found, self._rest(found)[1]
