"""The noise of the readings, and the treatment of missing readings (dropouts).

A missing reading is one whose noise is infinite. Let Q be the precision of all readings, and J the
missing ones. Infinite noise is the same as filling them in with what the others predict,

    y_J = -Q_JJ⁻¹ Q_J y,    at the precision    Q - Q_Jᵀ Q_JJ⁻¹ Q_J.

So a few dropouts are a low-rank correction to the factorization for all sensors.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.inverse.bayes import tuning
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.model import Model


class NoiseModel:
    """The standard deviations of some sensors' errors. Each array is (sensors,).

    `additive`, in K, is the sensor's noise, with more for a sensor beyond the steel. Such a sensor
    may be warm because the steel has just left, and only an absurd flux nearby would explain that.
    `gains` is the error in proportion to the rise. `nominal`, in K, combines both at a usual flux.
    A factorization is in units of `nominal`, and a frame's noise is taken as a multiple of it.
    """

    def __init__(
        self,
        model: Model,
        region: ContactRegion,
        noise: Floats,
        sensors: Integers,
        unit_rises: Floats,
    ) -> None:
        """`noise` is in K, and `unit_rises` in K per W/m² of the prior's mean profile.

        Both cover all the model's sensors, from which `sensors` selects.
        """
        outside = 1 - contact(model.surface.nodes, region)
        from_outside, from_all = model.rises(np.array([outside, np.ones(len(outside))]))[:, sensors]
        self.additive = np.hypot(
            noise[sensors], tuning.NOISE_WITHOUT_STEEL * from_outside / np.maximum(from_all, 1e-300)
        )
        self.gains = model.systematic_errors.gains[sensors]
        self.nominal = np.hypot(
            self.additive, self.gains * unit_rises[sensors] * tuning.NOMINAL_FLUX
        )

    def factors(self, rises: Floats, valid: Flags, additive_factors: Floats) -> Floats:
        """Return the root mean square of each frame's noise divided by `nominal`, (frames,)."""
        if not self.gains.any():
            return additive_factors
        squares = additive_factors**2 * (valid @ (self.additive / self.nominal) ** 2)
        return np.sqrt((squares + rises**2 @ (self.gains / self.nominal) ** 2) / valid.sum(axis=1))


def max_dropouts(sensors: int) -> int:
    """Return the most missing readings to treat by a low-rank correction.

    With more, a separate factorization is quicker, and it accounts for the gaps that they leave.
    """
    return min(max(sensors // 8, min(sensors // 4, 5)), 300)


@dataclass(frozen=True, eq=False)
class Dropouts:
    """Each frame's missing sensors J, padded to the same count k."""

    sensors: Integers  # (frames, k)
    mask: Flags  # (frames, k): False for the padding

    @classmethod
    def of(cls, valid: Flags) -> "Dropouts":
        if valid.all():
            return cls(np.zeros((len(valid), 0), int), np.zeros((len(valid), 0), bool))
        counts = (~valid).sum(axis=1)
        mask = np.arange(counts.max()) < counts[:, None]
        sensors = np.zeros(mask.shape, int)
        sensors[mask] = np.nonzero(~valid)[1]
        return cls(sensors, mask)

    def __bool__(self) -> bool:
        return bool(self.mask.size)

    def rows(self, matrix: Floats) -> Floats:
        """Return the missing sensors' rows of a (sensors, n) matrix, as (frames, k, n)."""
        return matrix[self.sensors] * self.mask[:, :, None]

    def whitening(self, precision: Floats) -> Floats:
        """Return L⁻¹ for the Cholesky factorization L Lᵀ = Q_JJ. Both are (frames, k, k)."""
        identity = np.eye(self.mask.shape[1])
        padded = np.where(self.mask[:, :, None] & self.mask[:, None], precision, identity)
        return np.linalg.inv(np.linalg.cholesky(padded + 1e-11 * identity))
