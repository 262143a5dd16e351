"""The readings in units of their noise, and what a missing one changes.

A missing reading is one whose noise is infinite. With Q the precision of all readings, and J the
missing ones, that is the same as filling them in with what the others predict,

    y_J = -Q_JJ⁻¹ Q_J y,    at the precision    Q - Q_Jᵀ Q_JJ⁻¹ Q_J,

so a few dropouts correct the whole set's factorization, and need none of their own.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.model import Model

_DRY = 6.0  # K
USUAL_FLUX = 1.8e6  # W/m²


class NoiseModel:
    """Of some sensors: each one's own, more beyond the steel, and its gain's error times its rise.

    A factorization is in units of `usual`, the noise at a usual flux. A frame's is taken as a
    multiple of that. A sensor beyond the steel may be warm because the steel has just left, which
    would otherwise take an absurd flux nearby.
    """

    def __init__(
        self,
        model: Model,
        contact_region: ContactRegion,
        noise: Floats,
        sensors: Integers,
        shape: Floats,
    ) -> None:
        """`shape` is each sensor's rise under the prior's mean shape, per W/m²."""
        dry = 1 - contact(model.surface.nodes, contact_region)
        missing, whole = model.rises(np.array([dry, np.ones(len(dry))]))[:, sensors]
        self.plain = np.hypot(noise[sensors], _DRY * missing / np.maximum(whole, 1e-300))
        self.gains = model.systematic_errors.gains[sensors]
        self.usual = np.hypot(self.plain, self.gains * shape[sensors] * USUAL_FLUX)

    def factors(self, rises: Floats, valid: Flags, plain_factors: Floats) -> Floats:
        """(frames,): the root mean square of each frame's noise over the usual."""
        if not self.gains.any():
            return plain_factors
        squares = plain_factors**2 * (valid @ (self.plain / self.usual) ** 2)
        return np.sqrt((squares + rises**2 @ (self.gains / self.usual) ** 2) / valid.sum(axis=1))


def most_dropouts(sensors: int) -> int:
    """Past this, a factorization of their own is quicker, and knows of the gaps that they leave."""
    return min(max(sensors // 8, min(sensors // 4, 5)), 300)


@dataclass(frozen=True, eq=False)
class Dropouts:
    """Each frame's missing sensors, padded to the same count k."""

    sensors: Integers  # (frames, k)
    real: Flags  # (frames, k): False for the padding

    @classmethod
    def of(cls, valid: Flags) -> "Dropouts":
        if valid.all():
            return cls(np.zeros((len(valid), 0), int), np.zeros((len(valid), 0), bool))
        counts = (~valid).sum(axis=1)
        real = np.arange(counts.max()) < counts[:, None]
        sensors = np.zeros(real.shape, int)
        sensors[real] = np.nonzero(~valid)[1]
        return cls(sensors, real)

    def __bool__(self) -> bool:
        return bool(self.real.size)

    def rows(self, matrix: Floats) -> Floats:
        """(sensors, n) to (frames, k, n)"""
        return matrix[self.sensors] * self.real[:, :, None]

    def whitening(self, precision: Floats) -> Floats:
        """L⁻¹, for L Lᵀ = Q_JJ; each (frames, k, k)."""
        both = self.real[:, :, None] & self.real[:, None]
        identity = np.eye(self.real.shape[1])
        return np.linalg.inv(
            np.linalg.cholesky(np.where(both, precision, identity) + 1e-11 * identity)
        )
