"""Chooses the sensors that leave the least posterior variance: an A-optimal design.

Let c be the prior's coefficients scaled to unit variance, F their readings in units of the noise,
and W the Gram matrix of their fields over the contact region. With Σ = cov c, the state is

    K = F Σ Fᵀ,        H = F Σ W^½,        V = tr(W Σ).

Adding sensor j lowers the total variance V by |H_j|² / (1 + K_jj), and is a rank-one update of K
and H. Removing it is the same with -1 in place of the 1. Sensors are added greedily, and then
swapped as long as that helps.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.blas import dger

from moldfem.arrays import Flags, Floats
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.noise import NoiseModel
from moldfem.inverse.bayes.prior import Prior
from moldfem.model.contact import distance_from_steel
from moldfem.model.model import Model


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidate sensors of one plate."""

    readings: Floats  # F, (sensors, terms)
    fields: Floats  # F W^½, (sensors, any)
    variance: float  # tr W, m²
    squared_norm: float  # ∫ q² ds of the prior's mean profile, m²

    @classmethod
    def of(cls, model: Model, areas: Floats, spacing: float) -> "Candidates":
        """Return a model's sensors as candidates. The `areas`, (nodes,), in m², define W.

        The prior varies on the scale of the `spacing`, in m, that the chosen sensors will have.
        """
        terms = Prior(model, spacing).terms(model.contact_region)
        noise = NoiseModel(
            model,
            model.contact_region,
            model.sensors.noise,
            sensors=np.arange(len(model.sensor_names)),
            unit_rises=terms.readings[:, 0],
        )
        stds, gram = np.sqrt(terms.fixed + terms.reference), terms.basis.gram(areas)
        values, vectors = np.linalg.eigh(gram * np.outer(stds, stds))
        readings = tuning.NOMINAL_FLUX * terms.readings * stds / noise.nominal[:, None]
        return cls(
            readings,
            fields=readings @ (vectors * np.sqrt(np.maximum(values, 0))),
            variance=values.sum(),
            squared_norm=gram[0, 0],
        )


class _Design:
    """A choice among the candidates of all plates, and the state K, H and V that it gives."""

    def __init__(self, plates: Sequence[Candidates]) -> None:
        self._K = block_diag(*(plate.readings @ plate.readings.T for plate in plates))
        self._H = block_diag(*(plate.fields for plate in plates))
        self.variance = sum(plate.variance for plate in plates)
        self.chosen = np.zeros(len(self._K), bool)

    def benefits(self) -> Floats:
        """Return by how much each sensor would lower V, or -1 if it is already chosen."""
        benefits = np.einsum("ij,ij->i", self._H, self._H) / (1 + self._K.diagonal())
        return np.where(self.chosen, -1, benefits)

    def toggle(self, sensor: int) -> None:
        """Add the sensor, or remove it if it is chosen."""
        k_row, h_row = self._K[sensor].copy(), self._H[sensor].copy()
        denominator = k_row[sensor] + (-1 if self.chosen[sensor] else 1)
        for matrix, row in ((self._K, k_row), (self._H, h_row)):
            dger(-1 / denominator, row, k_row, a=matrix.T, overwrite_a=True)
        self.variance -= h_row @ h_row / denominator
        self.chosen[sensor] ^= True

    def add_best(self, among: Flags | bool = True) -> int:
        """Add the sensor that lowers V most, and return its index."""
        best = int(np.where(among, self.benefits(), -2).argmax())
        self.toggle(best)
        return best

    def choose(self, count: int) -> None:
        """Add `count` sensors, then try each against all others until no single swap helps."""
        queue, unchanged = deque(self.add_best() for _ in range(count)), 0
        for _ in range(tuning.MAX_SWAPS):
            self.toggle(removed := queue.popleft())
            benefits = self.benefits()
            is_better = benefits.max() > tuning.MIN_SWAP_BENEFIT * benefits[removed]
            queue.append(int(benefits.argmax()) if is_better else removed)
            self.toggle(queue[-1])
            unchanged = unchanged + 1 if queue[-1] == removed else 0
            if unchanged == count:
                return


def _contact_areas(model: Model) -> Floats:
    """Return each node's area in m², or 0 for a node outside the contact region."""
    areas = model.mass.diagonal() * model.area / model.mass.trace()  # row sums can be negative
    return areas * (distance_from_steel(model.surface.nodes, model.contact_region) < 1e-9)


def choose(models: Sequence[Model], count: int) -> tuple[Flags, Floats]:
    """Choose `count` of the plates' sensors. Return a flag for each, and the expected errors.

    The errors are ‖q - q_true‖ / ‖q‖ over the contact region with 1, 2, … sensors, up to twice the
    count. The chosen sensors are added first, the best one first, and then further ones.
    """
    areas = list(map(_contact_areas, models))
    spacing = float(np.sqrt(sum(map(np.sum, areas)) / count))
    plates = [Candidates.of(model, nodal, spacing) for model, nodal in zip(models, areas)]
    design = _Design(plates)
    design.choose(count)
    chosen, design, variances = design.chosen, _Design(plates), []
    for number in range(min(2 * count, count + tuning.MAX_SWAPS, len(chosen))):
        design.add_best(among=chosen if number < count else True)
        variances.append(design.variance)
    return chosen, np.sqrt(np.maximum(variances, 0) / sum(plate.squared_norm for plate in plates))
