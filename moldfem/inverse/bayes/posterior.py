"""The posterior of the flux, in closed form.

Mode Ψ keeps the fraction g = D / (1 + D) of its component y. That fraction is its filter factor,
and is averaged over the hypotheses of `evidence`:

    q = Σ g y Ψ,        var q = Σ g Ψ² + the null space's variance + Σ_k (Σ g W_k Ψ)².

The last term is due to the dropouts J, with W = L⁻¹ U_J and L Lᵀ = I - U_J diag(g) U_Jᵀ.
"""

from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, zero_if_nan
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.noise import Dropouts
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.interface import Fit, Variance
from moldfem.inverse.modes import Expansion


def _impute(
    spectrum: Spectrum, dropouts: Dropouts, components: Floats, filter_factors: Floats
) -> tuple[Floats, Floats]:
    """Return the components with the missing readings filled in, and W, (frames, k, modes)."""
    rows = dropouts.rows(spectrum.vectors)
    precision = np.eye(rows.shape[1]) - (rows * filter_factors[:, None]) @ rows.transpose(0, 2, 1)
    whitened = dropouts.whitening(precision) @ rows
    predicted = whitened @ (filter_factors * components)[:, :, None]
    return components + (predicted.transpose(0, 2, 1) @ whitened)[:, 0], whitened


def impute_with_reference(
    spectrum: Spectrum, evidence: Evidence, components: Floats, dropouts: Dropouts
) -> Floats:
    """Return the components with the missing readings filled in under the reference prior.

    This is the first guess, which is needed before any hypothesis can be weighed.
    """
    if not dropouts:
        return components
    return _impute(spectrum, dropouts, components, 1 - evidence.reference_precisions[None])[0]


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """The posterior of the modes' coefficients. Only the first `count` modes are used."""

    probabilities: Floats  # (frames, hypotheses)
    variances: Floats  # g, (frames, modes)
    filter_factors: Floats  # g again, but 0 where it is negligible
    coefficients: Floats  # g y, (frames, count)
    dropout_fields: Floats | None  # g W, (frames, k, count)


def shrinkage(
    spectrum: Spectrum, evidence: Evidence, components: Floats, valid: Flags
) -> Shrinkage:
    """Return the posterior for components (frames, modes) of data that are 0 where not `valid`."""
    dropouts, dropout_fields = Dropouts.of(valid), None
    probabilities = evidence.probabilities(
        impute_with_reference(spectrum, evidence, components, dropouts), dropouts.mask.sum(axis=1)
    )
    variances = np.maximum(1 - probabilities @ evidence.precisions, 0)
    factors = variances * (variances > tuning.MIN_FILTER_FACTOR)
    count = 1 + int(factors.any(axis=0).nonzero()[0].max(initial=0))
    if dropouts:
        components, whitened = _impute(spectrum, dropouts, components, factors)
        dropout_fields = whitened[:, :, :count] * factors[:, None, :count]
    return Shrinkage(
        probabilities=probabilities,
        variances=variances,
        filter_factors=factors,
        coefficients=(factors * components)[:, :count],
        dropout_fields=dropout_fields,
    )


def posterior(
    spectrum: Spectrum,
    evidence: Evidence,
    rows: Integers,
    components: Floats,
    valid: Flags,
    scales: Floats,
) -> tuple[Fit, Expansion]:
    """Return the fit, and the covariance of its flux with the total heat.

    The components Uᵀ y are (frames, modes), and the flux scales are (frames,), in W/m².
    """
    modal = shrinkage(spectrum, evidence, components, valid)
    modes, null_space, extrapolated = spectrum.modes, spectrum.null_space, spectrum.extrapolated
    variances = (
        modal.variances + (modal.filter_factors * scales[:, None]) ** 2 * spectrum.gain_variances
    )
    # The weights of the null space's two parts. The first, s², also weighs the extrapolation.
    weights = np.column_stack([scales**2, modal.probabilities @ evidence.null_space_variances])
    by_mode = [(variances, modes), (weights, null_space), (weights[:, :1], extrapolated)]
    total = variances @ modes.totals**2 + weights @ null_space.totals
    total += (scales * extrapolated.totals) ** 2
    covariances, by_field = variances * modes.totals, []
    if (fields := modal.dropout_fields) is not None:
        totals = fields @ modes.totals[: fields.shape[2]]
        total += (totals**2).sum(axis=1)
        covariances[:, : fields.shape[2]] += (totals[:, None] @ fields)[:, 0]
        by_field.append((np.ones(len(rows)), Expansion([(modes, fields)])))

    amplitude, kernel = np.divmod(modal.probabilities.argmax(axis=1), len(spectrum.kernels))
    fit = Fit(
        rows,
        flux=Expansion([(modes, modal.coefficients)]),
        chosen={"kernel": kernel, "amplitude": evidence.scale * tuning.AMPLITUDES[amplitude]},
        variance=Variance(total, by_mode, by_field),
        extent=spectrum.extent,
    )
    return fit, Expansion(
        [
            (modes, covariances),
            (null_space, weights),
            (extrapolated, weights[:, :1] * extrapolated.totals),
        ]
    )


def with_scale_error(fit: Fit, std: float) -> Fit:
    """Add a relative error σ that all sensors share, as from h or k: var q ← var q + σ² q²."""
    if not (std and fit.variance):
        return fit
    heat = fit.flux.sum(lambda modes: modes.totals)
    field = Expansion([(modes, values[:, None]) for modes, values in fit.flux.terms])
    variance = replace(
        fit.variance,
        total=fit.variance.total + (std * heat) ** 2,
        by_field=[*fit.variance.by_field, (np.full(len(heat), std**2), field)],
    )
    return replace(fit, variance=variance)


def condition_on_total_heat(
    fit: Fit, heat_covariance: Expansion, measured: Floats, noise: Floats, scale_error: float = 0.0
) -> Fit:
    """Return the fit updated with a measured total heat Q, which is one more reading.

    With C the covariance of the flux with the total heat, and v = var Q + noise²:

        q ← q + C (Q - ∫q) / v,        var q ← var q - C² / v.

    `measured` and its `noise` are (frames,), in W. An implausible measurement is faded out, so
    that the flux is a continuous function of it. The `scale_error` σ is added to the fit first,
    which adds σ² q ∫q to C.
    """
    fit = with_scale_error(fit, scale_error)
    assert fit.variance is not None
    expected, heat_variance = fit.flux.sum(lambda modes: modes.totals), fit.variance.total
    if scale_error:
        heat_covariance += fit.flux.times(scale_error**2 * expected)
    v = np.maximum(heat_variance + noise**2, 1e-300)
    size, stds = np.abs(expected), tuning.TOTAL_HEAT_STDS
    limit = np.minimum(
        np.maximum(tuning.TOTAL_HEAT_TOLERANCE * size, stds * np.sqrt(v)),
        tuning.TOTAL_HEAT_LIMIT * size + stds * noise,
    )
    # The pull toward the measurement grows up to `begin`, and falls to 0 again at `end`.
    distance, (begin, end) = np.abs(measured - expected), np.outer(tuning.TOTAL_HEAT_FADE, limit)
    pull = np.clip(begin * (end - distance) / np.maximum(end - begin, 1e-300), 0, distance)
    precision = zero_if_nan(np.where(distance <= begin, 1, pull / np.maximum(distance, 1e-300)) / v)
    step = zero_if_nan(precision * (measured - expected))
    field = Expansion([(modes, values[:, None]) for modes, values in heat_covariance.terms])
    return replace(
        fit,
        flux=fit.flux + heat_covariance.times(step),
        variance=Variance(
            total=heat_variance * (1 - precision * heat_variance),
            by_mode=fit.variance.by_mode,
            by_field=[*fit.variance.by_field, (-precision, field)],
        ),
        rescaled=1 + scale_error**2 * expected * step if scale_error else None,
        heat_from_sensors=expected,
    )
