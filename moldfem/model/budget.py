"""What each lasting error does to the flux, in words."""

import numpy as np

from moldfem.model.contact import ContactRegion, contact
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction

ONLY_NOISE = (
    "the band covers the sensors' noise and the gaps between them only. Errors of h, k and the "
    "sensors' gains come on top, and are often larger: state them in the case's [uncertainty]."
)
_REMEDIES = {
    "h": "run `moldfem calibrate` on a log that has the water's flow and temperatures",
    "k": "get the alloy's conductivity from the mold's maker",
    "the sensors' gains": "run `moldfem calibrate` on a log with several operating points",
    "what is left of the sensors' gains": "check the sensors' contact and depth",
    "the level": "check the level gauge against the mold's top",
    "the calibrated scale": "check the water's meters, and add sensors where there are none",
    "the scale, from h and k": "calibrate on a log that has the water's flow and temperatures",
}


def _level_doubt(model: Model) -> float:
    """‖Δq‖ / ‖q‖ for a uniform flux whose level is off by one deviation."""
    if model.meniscus is None:
        return 0.0
    rule = model.surface.quadrature(3)
    there, off = (
        contact(rule.points, ContactRegion(model.meniscus - d))
        for d in (0, model.settings.uncertainty.level)
    )
    return float(np.sqrt((there - off) ** 2 @ rule.weights / (there**2 @ rule.weights)))


def uncertainty_budget(model: Model) -> str:
    stated, systematic_errors, film = (
        model.settings.uncertainty,
        model.systematic_errors,
        film_fraction(model.resistances),
    )
    gains = float(
        np.sqrt(np.median(systematic_errors.gains**2 + (systematic_errors.patterns**2).sum(axis=0)))
    )
    if model.calibration:
        scale = (
            "the calibrated scale"
            if systematic_errors.scale_from_water
            else "the scale, from h and k"
        )
        sizes = {scale: systematic_errors.scale, "what is left of the sensors' gains": gains}
    else:
        sizes = {"h": film * stated.heat_transfer, "k": (1 - film) * stated.conductivity}
        sizes["the sensors' gains"] = gains
    sizes["the level"] = _level_doubt(model) if stated.level else 0.0
    ranked = sorted((name for name in sizes if sizes[name]), key=lambda name: -sizes[name])
    if not ranked:
        return ONLY_NOISE
    listed = ", ".join(f"{name} {sizes[name]:.1%}" for name in ranked)
    return f"in the band, as shares of the flux: {listed}. For the largest, {_REMEDIES[ranked[0]]}."
