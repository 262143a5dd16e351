"""The uncertainty budget: how much each systematic error affects the flux, in words."""

import numpy as np

from moldfem.model.contact import ContactRegion, contact
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction

_NO_SYSTEMATIC_ERRORS = (
    "the 95 % credible interval covers the sensors' noise and the gaps between them only. It does "
    "not include errors in the heat transfer coefficient, the conductivity and the sensors' gains, "
    "which are often larger. State them in the case's [uncertainty] table."
)
# What the user can do to reduce each error.
_REMEDIES = {
    "h": "run `moldfem calibrate` on a log that has the water's flow and temperatures",
    "k": "get the alloy's conductivity from the mold's maker",
    "the sensors' gains": "run `moldfem calibrate` on a log with several operating points",
    "the sensors' gains after calibration": "check the sensors' contact and depth",
    "the level": "check the level gauge against the top of the mold",
    "the overall scale from the water's heat balance": (
        "check the water's meters, and add sensors where there are none"
    ),
    "the overall scale from h and k": (
        "run `moldfem calibrate` on a log that has the water's flow and temperatures"
    ),
}


def _level_error(model: Model) -> float:
    """Return ‖Δq‖ / ‖q‖ for a uniform flux if the level is wrong by one standard deviation."""
    if model.meniscus is None or not (level_std := model.settings.uncertainty.level):
        return 0.0
    rule = model.surface.quadrature(3)
    nominal, shifted = (
        contact(rule.points, ContactRegion(model.meniscus - shift)) for shift in (0, level_std)
    )
    return float(np.sqrt((nominal - shifted) ** 2 @ rule.weights / (nominal**2 @ rule.weights)))


def _relative_errors(model: Model) -> dict[str, float]:
    """Return the standard deviation that each systematic error causes, relative to the flux."""
    stated, errors = model.settings.uncertainty, model.systematic_errors
    gains = float(np.sqrt(np.median(errors.gains**2 + (errors.patterns**2).sum(axis=0))))
    if model.calibration:
        source = "the water's heat balance" if errors.scale_from_water else "h and k"
        return {
            f"the overall scale from {source}": errors.scale,
            "the sensors' gains after calibration": gains,
            "the level": _level_error(model),
        }
    film = film_fraction(model.resistances)
    return {
        "h": film * stated.heat_transfer,
        "k": (1 - film) * stated.conductivity,
        "the sensors' gains": gains,
        "the level": _level_error(model),
    }


def uncertainty_budget(model: Model) -> str:
    """Return a text that lists the systematic errors, largest first, and a remedy for that one."""
    sizes = _relative_errors(model)
    ranked = sorted((name for name in sizes if sizes[name]), key=lambda name: -sizes[name])
    if not ranked:
        return _NO_SYSTEMATIC_ERRORS
    return (
        "the 95 % credible interval includes these errors (h is the heat transfer coefficient, and "
        "k is the conductivity). Each is one standard deviation, relative to the flux: "
        + ", ".join(f"{name} {sizes[name]:.1%}" for name in ranked)
        + f". For the largest, {_REMEDIES[ranked[0]]}."
    )
