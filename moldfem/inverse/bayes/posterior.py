"""The posterior of the flux, in closed form.

Each mode keeps the share g = D / (1 + D) of its component y, averaged over the hypotheses:

    q = Σ g y Ψ,        var q = Σ g Ψ² + the unseen part's + Σ_k (Σ g W_k Ψ)².

The last term is that of the dropouts J, with W = L⁻¹ U_J and L Lᵀ = I - U_J diag(g) U_Jᵀ.
"""

from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.inverse.bayes.evidence import AMPLITUDES, Evidence
from moldfem.inverse.bayes.noise import Dropouts
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.interface import Fit, Variance
from moldfem.inverse.modes import Expansion

_FAINTEST = 0.01  # of g. Most modes of a smooth flux hold only noise, and would cost most work.
_WILD, _ABSURD = 0.2, 0.6


def _filled(
    spectrum: Spectrum, dropouts: Dropouts, components: Floats, gains: Floats
) -> tuple[Floats, Floats]:
    """The components with the missing readings filled in, and W, (frames, k, modes)."""
    rows = dropouts.rows(spectrum.vectors)
    precision = np.eye(rows.shape[1]) - (rows * gains[:, None]) @ rows.transpose(0, 2, 1)
    whitened = dropouts.whitening(precision) @ rows
    filling = whitened @ (gains * components)[:, :, None]
    return components + (filling.transpose(0, 2, 1) @ whitened)[:, 0], whitened


def guessed(
    spectrum: Spectrum, evidence: Evidence, components: Floats, dropouts: Dropouts
) -> Floats:
    """The components, with dropouts filled in before any hypothesis has been weighed."""
    if not dropouts:
        return components
    return _filled(spectrum, dropouts, components, 1 - evidence.reference[None])[0]


@dataclass(frozen=True, eq=False)
class Shrinkage:
    probabilities: Floats  # (frames, hypotheses)
    variances: Floats  # g, (frames, modes)
    gains: Floats  # g again, or 0 where it is faint
    count: int  # of the modes up to the last that has a gain
    coefficients: Floats  # g y, (frames, count)
    dropouts: Floats | None  # g W, (frames, k, count)


def shrinkage(
    spectrum: Spectrum, evidence: Evidence, components: Floats, valid: Flags
) -> Shrinkage:
    """`components` are those of data that are 0 where they are not `live`."""
    dropouts, fields = Dropouts.of(valid), None
    whole = guessed(spectrum, evidence, components, dropouts)
    probabilities = evidence.probabilities(whole, dropouts.real.sum(axis=1))
    variances = np.maximum(1 - probabilities @ evidence.precisions, 0)
    gains = variances * (variances > _FAINTEST)
    count = 1 + int(gains.any(axis=0).nonzero()[0].max(initial=0))
    if dropouts:
        components, whitened = _filled(spectrum, dropouts, components, gains)
        fields = whitened[:, :, :count] * gains[:, None, :count]
    return Shrinkage(
        probabilities, variances, gains, count, (gains * components)[:, :count], fields
    )


def posterior(
    spectrum: Spectrum,
    evidence: Evidence,
    rows: Integers,
    components: Floats,
    valid: Flags,
    scales: Floats,
) -> tuple[Fit, Expansion]:
    """For the frames' components Uᵀ y, and their flux scales. With the fit comes the flux's
    covariance with the total heat."""
    found, modes = shrinkage(spectrum, evidence, components, valid), spectrum.modes
    probabilities, count = found.probabilities, found.count
    variances = found.variances + (found.gains * scales[:, None]) ** 2 * spectrum.gain_variances
    unseen = np.column_stack([scales**2, probabilities @ evidence.unseen])
    by_mode = [
        (variances, modes),
        (unseen, spectrum.unseen),
        (unseen[:, :1], spectrum.extrapolated),
    ]
    total = variances @ modes.totals**2 + unseen @ spectrum.unseen.totals
    total += (scales * spectrum.extrapolated.totals) ** 2
    shared, by_field = variances * modes.totals, []
    if (fields := found.dropouts) is not None:
        totals = fields @ modes.totals[:count]
        total += (totals**2).sum(axis=1)
        shared[:, :count] += (totals[:, None] @ fields)[:, 0]
        by_field.append((np.ones(len(rows)), Expansion([(modes, fields)])))

    amplitude, kernel = np.divmod(probabilities.argmax(axis=1), len(spectrum.kernels))
    chosen = {"kernel": kernel, "amplitude": evidence.scale * AMPLITUDES[amplitude]}
    flux = Expansion([(modes, found.coefficients)])
    far = unseen[:, :1] * spectrum.extrapolated.totals
    with_total = Expansion(
        [(modes, shared), (spectrum.unseen, unseen), (spectrum.extrapolated, far)]
    )
    return Fit(rows, flux, chosen, Variance(total, by_mode, by_field), spectrum.extent), with_total


def with_scale_error(fit: Fit, deviation: float) -> Fit:
    """An error that all sensors share, as from h or k, scales the flux: var q ← var q + σ² q²."""
    if not (deviation and fit.variance):
        return fit
    heat = fit.flux.sum(lambda modes: modes.totals)
    flux = Expansion([(modes, part[:, None]) for modes, part in fit.flux.terms])
    by_field = [*fit.variance.by_field, (np.full(len(heat), deviation**2), flux)]
    total = fit.variance.total + (deviation * heat) ** 2
    return replace(fit, variance=replace(fit.variance, total=total, by_field=by_field))


def given_total(
    fit: Fit, with_total: Expansion, total: Floats, noise: Floats, scale_error: float = 0.0
) -> Fit:
    """A measured total heat Q is one more reading. With C the flux's covariance with Q, and
    v = var Q + noise²:    q ← q + C (Q - ∫q) / v,    var q ← var q - C² / v.

    The fit gains its `scale_error` first, which adds σ² q ∫q to C.
    """
    fit = with_scale_error(fit, scale_error)
    assert fit.variance is not None
    expected, before = fit.flux.sum(lambda modes: modes.totals), fit.variance.total
    if scale_error:
        with_total += fit.flux.times(scale_error**2 * expected)
    spread = np.maximum(before + noise**2, 1e-300)
    # A meter that reads 0, or in kW, is broken and not merely noisy.
    wild = np.maximum(_WILD * np.abs(expected), 5 * np.sqrt(spread))
    used = np.abs(total - expected) < np.minimum(wild, _ABSURD * np.abs(expected) + 5 * noise)
    precision, step = np.where(used, 1 / spread, 0), np.where(used, (total - expected) / spread, 0)
    learnt = Expansion([(modes, part[:, None]) for modes, part in with_total.terms])
    by_field = [*fit.variance.by_field, (-precision, learnt)]
    variance = Variance(before * (1 - precision * before), fit.variance.by_mode, by_field)
    rescaled = 1 + scale_error**2 * expected * step if scale_error else None
    flux = fit.flux + with_total.times(step)
    return replace(fit, flux=flux, variance=variance, rescaled=rescaled)
