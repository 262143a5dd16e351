"""Chooses the sensors that leave the least posterior variance: an A-optimal design.

With c the prior's terms at unit variance, F their readings in units of the noise, and W the Gram
matrix of their fields over the steel, the state is

    K = F Σ Fᵀ,        H = F Σ W^½,        V = tr(W Σ),        for Σ = cov c.

Adding sensor j takes |H_j|² / (1 + K_jj) off V, and changes K and H by rank one. Removing it is the
same with -1 for the 1. Sensors are added one by one, and then swapped while that helps.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.blas import dger

from moldfem.arrays import Flags, Floats
from moldfem.inverse.bayes.noise import USUAL_FLUX, NoiseModel
from moldfem.inverse.bayes.prior import Prior
from moldfem.model.contact import distance_from_steel
from moldfem.model.model import Model

_MOST_SWAPS = 600  # tried; with more sensors than that, the first choice is near the best anyway
_WORTH_A_SWAP = 1.001


@dataclass(frozen=True, eq=False)
class Candidates:
    """Of one plate, or of several."""

    readings: Floats  # F, (sensors, terms)
    fields: Floats  # F W^½, (sensors, any)
    variance: float  # tr W, m²
    size: float  # ∫ q² ds of the prior's mean shape, m²

    @classmethod
    def of(cls, model: Model, weights: Floats, spacing: float) -> "Candidates":
        """The prior varies on the scale of the `spacing` that the chosen sensors will have."""
        everyone = np.arange(len(model.sensor_names))
        terms = Prior(model, spacing).terms(model.contact_region)
        noise = NoiseModel(
            model, model.contact_region, model.sensors.noise, everyone, terms.readings[:, 0]
        )
        deviations, gram = np.sqrt(terms.fixed + terms.reference), terms.tensor.gram(weights)
        values, vectors = np.linalg.eigh(gram * np.outer(deviations, deviations))
        readings = USUAL_FLUX * terms.readings * deviations / noise.usual[:, None]
        fields = readings @ (vectors * np.sqrt(np.maximum(values, 0)))
        return cls(readings, fields, values.sum(), gram[0, 0])


class _Design:
    def __init__(self, plates: Sequence[Candidates]) -> None:
        self._K = block_diag(*(own.readings @ own.readings.T for own in plates))
        self._H = block_diag(*(own.fields for own in plates))
        self.variance = sum(own.variance for own in plates)
        self.chosen = np.zeros(len(self._K), bool)

    def gains(self) -> Floats:
        """By how much each sensor that is not chosen would lower V."""
        gains = np.einsum("ij,ij->i", self._H, self._H) / (1 + self._K.diagonal())
        return np.where(self.chosen, -1, gains)

    def toggle(self, sensor: int) -> None:
        shared, field = self._K[sensor].copy(), self._H[sensor].copy()
        spread = shared[sensor] + (-1 if self.chosen[sensor] else 1)
        for matrix, row in ((self._K, shared), (self._H, field)):
            dger(-1 / spread, row, shared, a=matrix.T, overwrite_a=True)
        self.variance -= field @ field / spread
        self.chosen[sensor] ^= True

    def add_best(self, among: Flags | bool = True) -> int:
        best = int(np.where(among, self.gains(), -2).argmax())
        self.toggle(best)
        return best

    def choose(self, count: int) -> None:
        """Each is tried against all others in turn, until no single swap helps."""
        turns, unchanged = deque(self.add_best() for _ in range(count)), 0
        for _ in range(_MOST_SWAPS):
            self.toggle(own := turns.popleft())
            gains = self.gains()
            turns.append(int(gains.argmax()) if gains.max() > _WORTH_A_SWAP * gains[own] else own)
            self.toggle(turns[-1])
            unchanged = unchanged + 1 if turns[-1] == own else 0
            if unchanged == count:
                return


def _under_the_steel(model: Model) -> Floats:
    """Each node's area, or 0. From the mass matrix's diagonal, as its row sums can be negative."""
    areas = model.mass.diagonal() * model.area / model.mass.trace()
    return areas * (distance_from_steel(model.surface.nodes, model.contact_region) < 1e-9)


def choose(models: Sequence[Model], count: int) -> tuple[Flags, Floats]:
    """Which of the plates' sensors; and the expected ‖q - q_true‖ / ‖q‖ over the steel with 1, 2…
    sensors, up to twice the count: first the chosen ones, best first, and then more."""
    weights = list(map(_under_the_steel, models))
    spacing = float(np.sqrt(sum(own.sum() for own in weights) / count))
    plates = [Candidates.of(model, own, spacing) for model, own in zip(models, weights)]
    design = _Design(plates)
    design.choose(count)
    chosen, design, variances = design.chosen, _Design(plates), []
    for number in range(min(2 * count, count + _MOST_SWAPS, len(chosen))):
        design.add_best(chosen if number < count else True)
        variances.append(design.variance)
    return chosen, np.sqrt(np.maximum(variances, 0) / sum(own.size for own in plates))
