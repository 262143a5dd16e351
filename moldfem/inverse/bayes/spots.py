"""Hot and cold spots among dense sensors.

A stationary prior takes the peak of one small spot among thousands of calm sensors for noise. So
where a reading stands out from a smooth fit, the prior gains a few local terms, whose width the
evidence chooses. Let B be their readings at unit variance, and Q = I - U diag(g) Uᵀ the precision
of the readings without them. Their coefficients β then follow from

    A = I + B Q Bᵀ,        β = A⁻¹ B Q y,        cov β = A⁻¹,        -2 log p = log det A - βᵀ A β.

A missing reading is one more such term, with a flat prior. Readings are in units of the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.noise import Dropouts
from moldfem.inverse.bayes.posterior import impute_with_reference, shrinkage
from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.tensor import TensorModes
from moldfem.inverse.cache import bytes_of
from moldfem.inverse.interface import Fit
from moldfem.inverse.modes import Expansion


def _local_functions(grid: Floats, centre: Floats, width: float) -> Floats:
    """Return three principal components, (grid, 3), of a smooth process in a Gaussian window."""
    offsets = (grid - centre) / width
    near = np.flatnonzero((offsets**2).sum(axis=1) < 16)
    window = np.exp(-(offsets[near] ** 2).sum(axis=1) / 2)
    kernel = np.exp(-((offsets[near, None] - offsets[near]) ** 2).sum(axis=2) / 12)
    values, vectors = np.linalg.eigh(np.outer(window, window) * kernel)
    functions = np.zeros((len(grid), 3))
    functions[near, : len(near)] = (vectors * np.sqrt(np.abs(values)))[:, :-4:-1]
    return functions


class Spot:
    """The local terms of one width, centred on the projection of one of a spectrum's sensors.

    `readings` is (terms, sensors), and `components` is the same in the spectrum's modes.
    """

    def __init__(self, prior: Prior, spectrum: Spectrum, sensor: int, width: float) -> None:
        """The `width` is in sensor spacings."""
        model, basis = prior.model, spectrum.modes.basis
        centre, width = model.projections.positions[spectrum.sensors[sensor]], width * model.spacing
        # The first function of each axis is the mean profile, so a spot ends with the steel.
        across = _local_functions(prior.across.grid, centre[:2], width) * basis.across[:, :1]
        along = _local_functions(prior.along.grid, centre[2:], width) * basis.along[:, :1]
        rises, totals = prior.measure_local_terms(across, along)
        local_basis = replace(basis, across=across, along=along, terms=np.arange(len(totals)))
        self.modes = TensorModes(model, local_basis, np.eye(len(totals)), rises, totals)
        self.readings = rises[:, spectrum.sensors] / spectrum.noise
        largest = np.abs(self.readings).max(axis=0)
        affected = np.flatnonzero(largest > 1e-5 * largest.max())
        self.components = self.readings[:, affected] @ spectrum.vectors[affected]

    @property
    def nbytes(self) -> int:
        return bytes_of(vars(self)) + bytes_of(self.modes)


@dataclass(frozen=True, eq=False)
class SpotFit:
    """The posterior of the spots in one frame."""

    spots: list[Spot]
    mean: Floats  # (terms,), W/m²
    root: Floats  # (terms + dropouts, terms): rootᵀ root is their covariance
    readings: Floats  # (sensors,): the part of the readings that the spots explain
    score: float  # -2 log p

    def _expansion(self, coefficients: Floats) -> Expansion:
        """Return the expansion with these coefficients, (1, ..., terms), in the spots' modes."""
        by_spot = np.split(coefficients, len(self.spots), axis=-1)
        return Expansion([(spot.modes, values) for spot, values in zip(self.spots, by_spot)])

    def add_to(self, fit: Fit, heat_covariance: Expansion) -> tuple[Fit, Expansion]:
        """Return the results of `posterior` with the spots added.

        The variance ignores that the other modes compensate for some of the spots' error.
        """
        assert fit.variance is not None
        errors = self._expansion(self.root[None])
        totals = errors.sum(lambda modes: modes.totals)
        variance = replace(
            fit.variance,
            total=fit.variance.total + (totals**2).sum(),
            by_field=[*fit.variance.by_field, (np.ones(1), errors)],
        )
        return (
            replace(fit, flux=fit.flux + self._expansion(self.mean[None]), variance=variance),
            heat_covariance + self._expansion(totals @ self.root),
        )


class SpotSearch:
    """The search in one frame. `data` and `valid` have an entry for each sensor of the spectrum."""

    def __init__(self, spectrum: Spectrum, evidence: Evidence, data: Floats, valid: Flags) -> None:
        self._spectrum, self._evidence, self._data, self._valid = spectrum, evidence, data, valid
        self._components = data @ spectrum.vectors

    def _solve(self, spots: list[Spot], filter_factors: Floats) -> SpotFit:
        """Solve A β = B Q y for these spots and the missing readings."""
        std, missing = tuning.SPOT_STD * self._evidence.scale, np.flatnonzero(~self._valid)
        readings = std * np.vstack([spot.readings for spot in spots])
        components = np.vstack(
            [*(std * spot.components for spot in spots), self._spectrum.vectors[missing]]
        )
        count, coupling = len(readings), readings[:, missing]
        system = np.eye(len(components)) - (components * filter_factors) @ components.T
        system[:count, :count] += readings @ readings.T
        system[:count, count:] += coupling
        system[count:, :count] += coupling.T
        load = np.append(readings @ self._data, np.zeros(len(missing)))
        cholesky = np.linalg.cholesky(system + 1e-9 * np.diag(system.diagonal()))
        root = np.linalg.inv(cholesky)
        whitened = root @ (load - components @ (filter_factors * self._components))
        beta = (whitened @ root)[:count]
        return SpotFit(
            spots,
            mean=std * beta,
            root=std * root[:, :count],
            readings=beta @ readings,
            score=float(2 * np.log(cholesky.diagonal()).sum() - whitened @ whitened),
        )

    def _without_spots(self, fit: SpotFit | None) -> tuple[Floats, Floats]:
        """Return the data and their components, less what the spots explain."""
        if not fit:
            return self._data, self._components
        explained = fit.mean @ np.vstack([spot.components for spot in fit.spots])
        explained -= fit.readings[~self._valid] @ self._spectrum.vectors[~self._valid]
        return (self._data - fit.readings) * self._valid, self._components - explained

    def _outlier(self, data: Floats, components: Floats) -> int | None:
        """Return the sensor furthest from a smooth fit, if it is much further than most."""
        spectrum, count = self._spectrum, len(data) // tuning.SENSORS_PER_SMOOTH_MODE
        imputed = impute_with_reference(
            spectrum, self._evidence, components[None], Dropouts.of(self._valid[None])
        )
        residual = np.abs(data - spectrum.vectors[:, :count] @ imputed[0, :count]) * self._valid
        typical = max(1.0, 1.5 * float(np.median(residual)))
        return int(residual.argmax()) if residual.max() > tuning.SPOT_THRESHOLD * typical else None

    def run(self, spot_at: Callable[[int, float], Spot]) -> tuple[SpotFit | None, Floats]:
        """Return the spots, and the components of what they leave, (modes,).

        `spot_at` returns the `Spot` for a sensor and a width. The newest spot makes the remaining
        flux look rough until it has been subtracted, so its width is chosen again after that.
        """
        centres: list[int] = []
        best: SpotFit | None = None
        while True:
            data, components = self._without_spots(best)
            outlier = self._outlier(data, components)
            is_new = outlier not in (None, *centres) and len(centres) < tuning.MAX_SPOTS
            centres += [outlier] if is_new and outlier is not None else []
            if not centres:
                return None, components
            filter_factors = shrinkage(
                self._spectrum, self._evidence, components[None], self._valid[None]
            ).filter_factors[0]
            for index in range(max(len(centres) - 1 - is_new, 0), len(centres)):
                spots: list[Spot] = best.spots if best else []
                trials = (
                    [*spots[:index], spot_at(centres[index], width), *spots[index + 1 :]]
                    for width in tuning.SPOT_WIDTHS
                )
                best = min(
                    (self._solve(trial, filter_factors) for trial in trials),
                    key=lambda fit: fit.score,
                )
            if not is_new:
                return best, self._without_spots(best)[1]
