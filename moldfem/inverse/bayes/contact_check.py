"""Notices when the readings contradict the level or the width.

A prior that allows no flux under a hot sensor would explain that sensor by an absurd flux nearby.
"""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.model.contact import ContactRegion, contact, distance_from_steel
from moldfem.model.model import Model

WARNING = (
    "sensors above the level or outside the slab are too hot for that, so the steady estimate "
    "ignores both in such frames and is less exact. Check meniscus and cast_span, and the log's "
    "level and width: they are in the mesh's coordinates, and must follow the steel."
)
_LONGEST_FADE = 0.04  # m, of an exponential; it also covers metal that the steel has just left
_MARGIN = 1.15  # the flux at the steel's edge may exceed what any sensor under the steel sees


class ContactCheck:
    def __init__(
        self, model: Model, contact_region: ContactRegion, slack: float, noise: Floats
    ) -> None:
        """The steel may reach further by `slack`."""
        nodes, widest = model.surface.nodes, np.add(contact_region, [slack, -2 * slack, 2 * slack])
        fading = np.exp(-distance_from_steel(nodes, widest) / _LONGEST_FADE)
        fields = [np.ones(len(nodes)), contact(nodes, contact_region), fading]
        everywhere, usual, most = model.rises(np.array(fields))
        self._outside = usual < 0.5 * everywhere
        self._usual = usual[~self._outside]
        self._allowed = (_MARGIN * most + 0.03 * everywhere)[self._outside]
        self._noise = noise[self._outside]

    def contradicted(self, rises: Floats) -> Flags:
        """For each frame. Sensors that are not live have a rise of 0."""
        if not self._outside.any():
            return np.zeros(len(rises), bool)
        flux = (rises[:, ~self._outside] / self._usual).max(axis=1, initial=0, keepdims=True)
        return (rises[:, self._outside] > flux * self._allowed + 5 * self._noise).any(axis=1)
