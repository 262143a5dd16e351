"""Weighs every hypothesis, a kernel with an amplitude, by how well it explains a frame.

The modal components y of a frame are independent. Each has unit noise and a signal of variance
D = s² (fixed + a² kernel), for the flux scale s and the amplitude a. So one matrix product gives
the marginal likelihood, or evidence, of every hypothesis:

    -2 log p = Σ y² / (1 + D) + log(1 + D).

The result depends on that frame alone. A hot spot therefore shows at once, and a log gives the same
numbers however it is cut into blocks.
"""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.spectrum import Spectrum


class Evidence:
    """The hypotheses at one flux `scale`, in W/m². They are ordered by amplitude, then by kernel.

    `precisions` is 1 / (1 + D), (hypotheses, modes), and `reference_precisions` is the same under
    the spectrum's own prior P. `null_space_variances`, (hypotheses,), are the factors on the
    reference kernel's variance for the part of the flux that the sensors cannot see.
    """

    def __init__(self, spectrum: Spectrum, scale: float) -> None:
        self.scale, amplitudes = scale, tuning.AMPLITUDES
        sensors, modes = spectrum.vectors.shape
        signal = spectrum.fixed + amplitudes[:, None, None] ** 2 * spectrum.kernels
        self.precisions = 1 / (1 + scale**2 * signal.reshape(-1, modes))
        self.reference_precisions = 1 / (1 + scale**2 * spectrum.values)
        self.null_space_variances = np.outer(
            (scale * amplitudes) ** 2, spectrum.null_space_ratios
        ).ravel()
        penalty = (np.log(amplitudes / tuning.MEDIAN_AMPLITUDE) / tuning.LOG_AMPLITUDE_STD) ** 2
        self._constant = penalty.repeat(len(spectrum.kernels)) - np.log(self.precisions).sum(axis=1)
        # Missing readings J add log det Q_JJ, and the diagonal of the precision Q is nearly even.
        self._per_dropout = np.log((self.precisions.sum(axis=1) + sensors - modes) / sensors)

    def probabilities(self, components: Floats, dropout_counts: Integers) -> Floats:
        """Return the probabilities, (frames, hypotheses), for components (frames, modes)."""
        scores = components**2 @ self.precisions.T
        scores += self._constant
        if dropout_counts.any():
            scores += np.outer(dropout_counts, self._per_dropout)
        scores -= scores.min(axis=1, keepdims=True)
        likely = scores < 30  # the others have less than 1e-6 of the best one's probability
        weights = np.zeros(scores.shape)
        weights[likely] = np.exp(-0.5 * scores[likely])
        weights /= weights.sum(axis=1, keepdims=True)
        return weights
