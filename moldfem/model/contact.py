"""The contact region: where the steel touches the hot face."""

from math import inf
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats

# m. As a rule of thumb, the flux outside the contact region fades as exp(-(distance / this)²),
# so that 3 % is left after 30 mm.
FADE_LENGTH = 0.016


class ContactRegion(NamedTuple):
    """The z of the level and the x of the slab's edges, in m. The default is the whole face."""

    level: float = inf
    left: float = -inf
    right: float = inf

    @classmethod
    def of(cls, meniscus: float | None, cast_span: tuple[float, float] | None) -> "ContactRegion":
        return cls(inf if meniscus is None else meniscus, *(cast_span or ()))


def distance_from_steel(points: Floats, contact_region: ContactRegion | Floats) -> Floats:
    """Return each point's distance from the contact region, in m.

    The result is (points,), or (frames, points) for regions given as (frames, 3).
    """
    (level, left, right), x, z = np.asarray(contact_region).T[..., None], points[:, 0], points[:, 2]
    return np.hypot(np.maximum(z - level, 0), x - np.clip(x, left, right))


def contact(points: Floats, contact_region: ContactRegion | Floats) -> Floats:
    """Return 1 in the contact region, and exp(-(distance / FADE_LENGTH)²) outside it."""
    exponent = (distance_from_steel(points, contact_region) / FADE_LENGTH) ** 2
    return np.exp(-np.minimum(exponent, 50)) * (exponent < 50)
