"""Detects frames whose readings contradict the level or the width.

A prior that allows no flux under a hot sensor would explain that sensor by an absurd flux nearby.
"""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.inverse.bayes import tuning
from moldfem.model.contact import ContactRegion, contact, distance_from_steel
from moldfem.model.model import Model

CONTRADICTION_WARNING = (
    "sensors above the level or outside the slab are too hot for that position, so the steady "
    "estimate ignores the level and the width in such frames and is less accurate. Check meniscus "
    "and cast_span, and the log's level and width: they are in the mesh's coordinates, and must "
    "follow the steel."
)


class ContactCheck:
    """Compares the sensors outside a contact region with the highest rises they could show."""

    def __init__(
        self, model: Model, region: ContactRegion, tolerance: float, noise: Floats
    ) -> None:
        """The level may be higher by `tolerance`, in m, and each edge further out by twice that."""
        nodes = model.surface.nodes
        widest = np.add(region, [tolerance, -2 * tolerance, 2 * tolerance])
        slowest_decay = np.exp(-distance_from_steel(nodes, widest) / tuning.LONGEST_DECAY)
        # These rises are (sensors,), in K per W/m².
        full_contact, expected, highest = model.rises(
            np.array([np.ones(len(nodes)), contact(nodes, region), slowest_decay])
        )
        self._outside = outside = expected < 0.5 * full_contact
        self._expected = expected[~outside]
        self._limit = (tuning.EDGE_FLUX_MARGIN * highest + tuning.STRAY_RISE * full_contact)[
            outside
        ]
        self._noise_margin = tuning.CONTRADICTION_STDS * noise[outside]

    def contradicted(self, rises: Floats) -> Flags:
        """Return a flag for each frame. The rises are (frames, sensors), in K, and 0 if invalid."""
        if not self._outside.any():
            return np.zeros(len(rises), bool)
        flux = (rises[:, ~self._outside] / self._expected).max(axis=1, initial=0, keepdims=True)
        return (rises[:, self._outside] > flux * self._limit + self._noise_margin).any(axis=1)
