"""Prior knowledge of the flux's profile near the level and the slab's edges.

A wide family of profiles is sampled, and is then represented by its mean and its covariance. Each
profile is a function of the distance into the steel: the depth under the level, or the distance
from an edge of the slab. The numbers in the formulas define the family. Lengths are in m.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.bayes import tuning

_SAMPLES = 600  # profiles from which the mean and the covariance are computed


@dataclass(frozen=True, eq=False)
class ProfileFamily:
    """The mean and the principal components of a family of profiles, relative to the flux."""

    distances: Floats  # m
    table: Floats  # (distances, 1 + components): the mean, then independent deviations from it

    def __call__(self, distance: Floats) -> Floats:
        """Return the table interpolated to these distances, (points, 1 + components)."""
        index = np.interp(distance, self.distances, np.arange(len(self.distances)))
        below = np.minimum(index.astype(int), len(self.distances) - 2)
        fraction = (index - below)[:, None]
        return (1 - fraction) * self.table[below] + fraction * self.table[below + 1]

    def with_flat_mean(self) -> "ProfileFamily":
        """Return the family with a mean of 1. The former mean becomes one more deviation."""
        mean, components = self.table[:, :1], self.table[:, 1:]
        return ProfileFamily(self.distances, np.hstack([np.ones(mean.shape), mean - 1, components]))


def _sample_parameters(tolerance: float) -> tuple[Floats, Floats, Floats]:
    """Return the table's distances, each sample's shifted distances, and its ten parameters.

    The steel of a sample ends up to `tolerance` from its stated position, which shifts its
    distances, (samples, distances). The parameters, (10, samples, 1), are a Weyl sequence, so they
    fill the unit cube evenly.
    """
    near = np.linspace(-0.1 - tolerance, 0.08 + tolerance, 150)
    distances = np.append(near, np.linspace(near[-1] ** 0.5, 1.5**0.5, 61)[1:] ** 2)
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
    shift, *parameters = (np.outer(steps, np.arange(1, _SAMPLES + 1)) % 1)[:, :, None]
    return distances, distances + (2 * shift - 1) * tolerance, np.array(parameters)


def _decay_outside(distance: Floats, reach: Floats, sharpness: Floats) -> Floats:
    """Return the decay beyond the steel: over 2 to 28 mm, from exponential to Gaussian."""
    scaled = np.maximum(-distance, 0) / (0.002 + 0.026 * reach)
    return np.exp(-np.minimum(scaled ** (1 + sharpness), 40))


def _matern_covariance(std: Floats, position: Floats) -> Floats:
    """Return Matérn's covariance of order 3/2, for positions in correlation lengths."""
    scaled = np.sqrt(3) * np.abs(position[:, None] - position)
    return np.outer(std, std) * (1 + scaled) * np.exp(-scaled)


def _principal_components(
    distances: Floats, profiles: Floats, irregular: Floats | float, count: int
) -> ProfileFamily:
    """Return the mean and `count` principal components of the profiles, (samples, distances).

    `irregular` is a further covariance, relative to the mean, for what the samples leave out.
    """
    mean = profiles.mean(axis=0)
    covariance = tuning.PROFILE_WIDENING**2 * np.cov(profiles.T) + np.outer(mean, mean) * irregular
    values, vectors = np.linalg.eigh(covariance)
    table = np.column_stack([mean, (vectors * np.sqrt(np.abs(values)))[:, : -count - 1 : -1]])
    taper = np.clip((distances - distances[0]) / 0.03, 0, 1)  # exactly 0 far outside the steel
    return ProfileFamily(distances, table * taper[:, None])


@cache
def level_profiles(tolerance: float) -> ProfileFamily:
    """Return the profiles under a level that is known to within `tolerance`.

    The flux rises to a peak up to 60 mm down. It then falls as a power of the depth, or as a
    stretched exponential to a floor. Its mean between 50 and 300 mm is 1.
    """
    depths, shifted, parameters = _sample_parameters(tolerance)
    length, fall, dip, width, reach, sharpness, rounding, stretch, delay, law = parameters
    past_peak = np.maximum(shifted - 0.06 * width * delay, 0)
    power_law = (1 + past_peak / (0.013 * 30**length)) ** (-0.7 * np.sqrt(fall))
    floor, exponent = 0.78 * fall, (past_peak / (0.06 * 25**length)) ** (0.4 + 0.8 * stretch)
    profiles = np.where(
        law < 0.5, power_law, floor + (1 - floor) * np.exp(-np.minimum(exponent, 40))
    )
    rise = (np.maximum(shifted, 0) / (0.003 + 0.03 * width)) ** (1 + rounding)
    outside = _decay_outside(shifted, reach, sharpness)
    profiles *= (1 - 0.4 * dip**1.5 * np.exp(-np.minimum(rise, 40))) * outside
    profiles /= profiles[:, (depths > 0.05) & (depths < 0.3)].mean(axis=1, keepdims=True)
    below = np.maximum(depths, 0)
    near_level = _matern_covariance(
        std=tuning.IRREGULAR_STD_NEAR_LEVEL * (0.5 + np.exp(-below / 0.04)),
        position=np.log1p(below / 0.02) / 0.7,
    )
    far_down = _matern_covariance(
        std=tuning.IRREGULAR_STD_FAR_DOWN * -np.expm1(-below / 0.3), position=below / 0.25
    )
    return _principal_components(depths, profiles, irregular=near_level + far_down, count=24)


@cache
def slab_edge_profiles(tolerance: float) -> ProfileFamily:
    """Return the profiles inside an edge of the slab that is known to within `tolerance`.

    The slab's corner may shrink away from the mold, or be pressed against it.
    """
    distances, shifted, (reach, sharpness, gap, width, *_) = _sample_parameters(tolerance)
    corner = 0.3 * (gap - 0.6) * np.exp(-np.maximum(shifted, 0) / (0.01 + 0.04 * width))
    profiles = (1 - corner) * _decay_outside(shifted, reach, sharpness)
    return _principal_components(distances, profiles, irregular=0.0, count=5)
