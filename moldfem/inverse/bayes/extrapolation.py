"""The part of the hot face that no sensor can vouch for.

A kernel that is fitted among the sensors says little about the flux far from all of them: three
rows near the top that agree do not make the flux uniform further down. So the prior has one more
term, a field that is 0 among the sensors and grows with the distance from them, with a random
amplitude. The readings hardly feel it; a measured total heat does.
"""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.inverse.bayes.prior import Prior
from moldfem.model.contact import ContactRegion
from moldfem.model.nearest import least_distances

# Standard deviations far from every sensor, as shares of the flux.
_SHARE, _SHARE_UNDER_A_LEVEL = 0.4, 0.24
_VOUCHED = 1.25  # sensor spacings
_GROWTH = 0.25  # of the face's extent: the distance over which the doubt grows


def extrapolation(prior: Prior, sensors: Integers, contact_region: ContactRegion) -> Floats:
    """The standard deviation, (nodes,), as a share of the flux."""
    model, distances = prior.model, prior.model.sensor_distances
    if len(sensors) < len(model.sensor_names):
        distances = least_distances(model.surface.nodes, model.projections.positions[sensors])
    beyond = np.maximum(distances - _VOUCHED * model.spacing, 0)
    share = _SHARE if np.isinf(contact_region.level) else _SHARE_UNDER_A_LEVEL
    return share * -np.expm1(-beyond / (_GROWTH * model.surface.extent))
