"""The Gaussian basis functions, which the build and the estimators share."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.model.nearest import squared_distances


def gaussians(points: Floats, centres: Floats, eta: float) -> Floats:
    """Return the paper's basis, φ_j(x) = exp(-(η |x - ξ_j|)²), as (points, centres)."""
    # The floor keeps subnormal numbers, which are slow, out of later products.
    return np.exp(np.maximum(-(eta**2) * squared_distances(points, centres), -200))
