"""Checks the level and the width of a calibration's log against its readings.

A calibration would absorb a wrong level or width in the gains and in h. So the readings of the most
frequent operating point are also scored with the level and the slab's edges moved. With the modal
components y of the readings, their prior variances D and the sensors' noise σ, the score is

    -2 ln p = Σ y² / (1 + D) + Σ ln(1 + D) + 2 Σ ln σ.
"""

from collections.abc import Iterator

import numpy as np

from moldfem.calibration import tuning
from moldfem.inverse.bayes.steady import BayesEstimator, SpectrumKey, whitened
from moldfem.model.contact import ContactRegion
from moldfem.observations import Observations


def _score(estimator: BayesEstimator, point: Observations, region: ContactRegion) -> float:
    spectrum = estimator.spectrum(SpectrumKey(region, point.valid[0].tobytes()))
    data, _, (factor,), (scale,) = whitened(spectrum, point, np.array([0]))
    components, variances = data[0] @ spectrum.vectors, 1 + scale**2 * spectrum.values
    # The magnitude of the flux is free, so mode 0 says nothing about the region.
    misfit = data[0] @ data[0] - components @ components + (components**2 / variances)[1:].sum()
    return float(misfit + np.log(variances[1:]).sum() + 2 * np.log(spectrum.noise * factor).sum())


def contact_warnings(estimator: BayesEstimator, point: Observations) -> Iterator[str]:
    """Yield a warning if another level or width is likely. `point` is one operating point."""
    model, region = estimator.prior.model, ContactRegion(*point.contact_region[0].tolist())
    show, consequence = model.units.show_length, "The calibration absorbs such an error, so check"
    # Three rows of sensors hardly show the level, so it is compared with the case's too.
    if (
        model.meniscus is not None
        and abs(shift := region.level - model.meniscus) > tuning.LEVEL_OFF
    ):
        yield (
            f"the logged level is {show(round(abs(shift), 3))} {'above' if shift > 0 else 'below'} "
            f"the case's meniscus. {consequence} both, and the scale and offset of [log] level."
        )
    shifts = [(0.0, width) for width in tuning.WIDTH_SHIFTS if np.isfinite(region.left)]
    shifts += [(level, 0.0) for level in tuning.LEVEL_SHIFTS if np.isfinite(region.level)]
    if not shifts:
        return
    moved = (np.add(region, (level, -width / 2, width / 2)) for level, width in shifts)
    scores = [_score(estimator, point, ContactRegion(*ends.tolist())) for ends in moved]
    if _score(estimator, point, region) - min(scores) > tuning.BETTER_SCORE:
        level, width = shifts[int(np.argmin(scores))]
        better, keys = (
            (f"a {'higher' if level > 0 else 'lower'} level", "meniscus and the log's level")
            if level
            else (
                f"a {'larger' if width > 0 else 'smaller'} width",
                "cast_span and the log's width",
            )
        )
        yield f"the readings fit {better} much better than the given one. {consequence} {keys}."
