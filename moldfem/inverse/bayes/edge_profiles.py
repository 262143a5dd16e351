"""What is known beforehand of the flux's course near the ends of the steel.

A wide family of shapes is drawn, and its mean and covariance stand for it. Each is a function of
the distance into the steel: the depth under the level, or that from an edge of the slab.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from moldfem.arrays import Floats

_DRAWS = 600
_WIDENING = 1.5  # real shapes are not all in the family, nor are they Gaussian
_EARLY, _LATE = 0.04, 0.09  # of the flux: what follows no law, near the level and far down


@dataclass(frozen=True, eq=False)
class Shape:
    distances: Floats  # m
    table: Floats  # (distances, 1 + components): the mean, then independent departures from it

    def __call__(self, distance: Floats) -> Floats:
        """(points, 1 + components)"""
        place = np.interp(distance, self.distances, np.arange(len(self.distances)))
        below = np.minimum(place.astype(int), len(self.distances) - 2)
        share = (place - below)[:, None]
        return (1 - share) * self.table[below] + share * self.table[below + 1]

    def flattened(self) -> "Shape":
        """With a mean of 1, from which the former mean is one more departure."""
        mean = self.table[:, :1]
        return Shape(self.distances, np.hstack([np.ones(mean.shape), mean - 1, self.table[:, 1:]]))


def _draws(slack: float) -> tuple[Floats, Floats, Floats]:
    """Distances; each draw's own, as its end is off by up to `slack`; and for each, ten numbers
    that fill the unit cube evenly."""
    near = np.linspace(-0.1 - slack, 0.08 + slack, 150)
    distances = np.append(near, np.linspace(near[-1] ** 0.5, 1.5**0.5, 61)[1:] ** 2)
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
    shift, *numbers = (np.outer(steps, np.arange(1, _DRAWS + 1)) % 1)[:, :, None]
    return distances, distances + (2 * shift - 1) * slack, np.array(numbers)


def _fade(distance: Floats, reach: Floats, sharpness: Floats) -> Floats:
    """Over 2 to 28 mm, in anything from an exponential to a Gaussian."""
    scaled = np.maximum(-distance, 0) / (0.002 + 0.026 * reach)
    return np.exp(-np.minimum(scaled ** (1 + sharpness), 40))


def _irregular(size: Floats, place: Floats) -> Floats:
    """Matérn's covariance of order 3/2, for places in units of its length."""
    apart = np.sqrt(3) * np.abs(place[:, None] - place)
    return np.outer(size, size) * (1 + apart) * np.exp(-apart)


def _summary(distances: Floats, draws: Floats, irregular: Floats | float, count: int) -> Shape:
    mean = draws.mean(axis=0)
    covariance = _WIDENING**2 * np.cov(draws.T) + np.outer(mean, mean) * irregular
    values, vectors = np.linalg.eigh(covariance)
    table = np.column_stack([mean, (vectors * np.sqrt(np.abs(values)))[:, : -count - 1 : -1]])
    ending = np.clip((distances - distances[0]) / 0.03, 0, 1)  # to exactly nothing
    return Shape(distances, table * ending[:, None])


@cache
def under_the_level(slack: float) -> Shape:
    """The flux rises to a peak up to 60 mm down, and falls as a power of the depth or as a
    stretched exponential to a floor. Its mean between 50 and 300 mm is 1."""
    depths, own, numbers = _draws(slack)
    pace, fall, dip, width, reach, sharpness, rounding, stretch, delay, kind = numbers
    past = np.maximum(own - 0.06 * width * delay, 0)
    power = (1 + past / (0.013 * 30**pace)) ** (-0.7 * np.sqrt(fall))
    floor, exponent = 0.78 * fall, (past / (0.06 * 25**pace)) ** (0.4 + 0.8 * stretch)
    draws = np.where(kind < 0.5, power, floor + (1 - floor) * np.exp(-np.minimum(exponent, 40)))
    risen = (np.maximum(own, 0) / (0.003 + 0.03 * width)) ** (1 + rounding)
    draws *= (1 - 0.4 * dip**1.5 * np.exp(-np.minimum(risen, 40))) * _fade(own, reach, sharpness)
    draws /= draws[:, (depths > 0.05) & (depths < 0.3)].mean(axis=1, keepdims=True)
    below = np.maximum(depths, 0)
    early = _irregular(_EARLY * (0.5 + np.exp(-below / 0.04)), np.log1p(below / 0.02) / 0.7)
    late = _irregular(_LATE * -np.expm1(-below / 0.3), below / 0.25)
    return _summary(depths, draws, early + late, 24)


@cache
def inside_an_edge(slack: float) -> Shape:
    """The slab's corner may shrink away from the mold, or be pressed against it."""
    distances, own, (reach, sharpness, gap, width, *_) = _draws(slack)
    corner = 0.3 * (gap - 0.6) * np.exp(-np.maximum(own, 0) / (0.01 + 0.04 * width))
    return _summary(distances, (1 - corner) * _fade(own, reach, sharpness), 0.0, 5)
