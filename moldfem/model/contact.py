"""Where steel touches the hot face."""

from math import inf
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats

# As a rule of thumb, the flux ends as exp(-(distance / FADE)²): 3 % is left after 30 mm.
FADE = 0.016


class ContactRegion(NamedTuple):
    """The z of the level and the x of the slab's edges, in m. By default it touches everywhere."""

    level: float = inf
    left: float = -inf
    right: float = inf

    @classmethod
    def of(cls, meniscus: float | None, cast_span: tuple[float, float] | None) -> "ContactRegion":
        return cls(inf if meniscus is None else meniscus, *(cast_span or ()))


def distance_from_steel(points: Floats, contact_region: ContactRegion | Floats) -> Floats:
    """How far each point is from the steel: (points,), or (frames, points) for (frames, 3)."""
    (level, left, right), x, z = np.asarray(contact_region).T[..., None], points[:, 0], points[:, 2]
    return np.hypot(np.maximum(z - level, 0), x - np.clip(x, left, right))


def contact(points: Floats, contact_region: ContactRegion | Floats) -> Floats:
    """1 where steel touches the face, and exp(-(distance / FADE)²) elsewhere."""
    exponent = (distance_from_steel(points, contact_region) / FADE) ** 2
    return np.exp(-np.minimum(exponent, 50)) * (exponent < 50)
