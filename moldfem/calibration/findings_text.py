"""What a calibration has found, in words."""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.calibration.calibrate import Findings
from moldfem.errors import listing
from moldfem.model.model import Model

_FAR_OFF = 0.15


def _span(values: Floats, digits: int) -> str:
    ends = (f"{np.round(own, digits) + 0:.{digits}f}" for own in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _change(before: Floats, after: Floats, digits: int, unit: str = "") -> str:
    return f"{_span(before, digits)}{unit} before, {_span(after, digits)}{unit} after"


def _named(model: Model, which: Flags, text: str) -> str:
    names = [name for name, own in zip(model.sensor_names, which) if own]
    return f"; {text} {listing(names)}" * bool(names)


def _offsets(before: Model, after: Model, found: Findings) -> str:
    if not found.idle_seconds:
        return "not settled, as the mold is never idle. Add some minutes from before the cast"
    text = _change(before.sensors.offset, after.sensors.offset, 1, " K")
    text += f", ± {np.nanmax(found.offset_deviations):.2f} K"
    text += "; their mean is not settled, as that takes flowing water and water_in" * (
        not found.water_known
    )
    return text + _named(after, np.isnan(found.offset_deviations), "not settled for")


def _noise(before: Model, after: Model, found: Findings) -> str:
    if np.isnan(found.noise).all():
        return "not settled, as the readings hardly flicker or the steady stretches are too short"
    text = _change(before.sensors.noise, after.sensors.noise, 2, " K")
    return text + _named(after, np.isnan(found.noise), "not settled for")


def _gains(before: Model, after: Model, found: Findings) -> str:
    if not (gains := found.gains):
        return "not settled, as the mold is never casting steadily"
    text = _change(before.sensors.rise_factor, after.sensors.rise_factor, 3)
    text += f", ± {np.median(gains.deviations):.3f}; what looks like a flux stays in the band"
    unseen = gains.own > 0.8 * gains.deviations.max()
    text += _named(after, unseen & (gains.own > 2 * np.median(gains.own)), "not settled for")
    return text + _named(after, np.abs(gains.errors) > _FAR_OFF, "check the contact of")


def _coefficient(before: Model, after: Model, found: Findings) -> str:
    if not after.resistances:
        return "not settled, nor in the band: this model file predates that. Build it again"
    old, new = before.htc_factor, after.htc_factor
    typed, doubt = max(after.facts["coefficients"]), f"± {found.coefficient_deviation:.0%}"
    if not (balance := found.balance):
        cause = "the log has no heat balance while casting. Add water_in, water_out and water_flow"
    elif not balance.factor:
        cause = (
            f"the sensors give {1 + balance.miss:.3g} times the water's heat, which no likely h "
            "explains. Check the meters and their units, and that the water is this face's alone"
        )
    else:
        return (
            f"{typed * old:.0f} before, {typed * new:.0f} W/(m² K) after, {doubt}; at the case's h "
            f"the heat balance misses by {balance.miss:+.1%}"
        )
    return f"not settled, and stays at {typed * new:.0f} W/(m² K) {doubt}: {cause}"


def summary(before: Model, after: Model, found: Findings, source: str) -> list[tuple[str, str]]:
    points = f"{found.operating_points} operating point{'s' * (found.operating_points != 1)}"
    times = f"{found.idle_seconds:.0f} s idle, and {found.casting_seconds:.0f} s of steady casting"
    parts = {
        "Offsets": _offsets,
        "Noise": _noise,
        "Rise factors": _gains,
        "Calibrated h": _coefficient,
    }
    lines = [(title, describe(before, after, found)) for title, describe in parts.items()]
    return [("Calibrated on", f"{source}: {times} at {points}"), *lines]


def sensor_table(before: Model, after: Model, found: Findings) -> list[str]:
    """Each sensor's values before and after, with their deviations."""
    old, new, width = before.sensors, after.sensors, max(map(len, (*after.sensor_names, "sensor")))
    doubts = found.gains.deviations if found.gains else after.systematic_errors.gains
    lines = [f"{'sensor':<{width}}  {'offset (K)':<25}{'rise factor':<26}noise (K)"]
    for i, name in enumerate(new.names):
        deviation = f"± {found.offset_deviations[i]:.2f}".replace("± nan", "")
        lines.append(
            f"{name:<{width}}  {old.offset[i]:5.2f} -> {new.offset[i]:5.2f} {deviation:<10}"
            f"{old.rise_factor[i]:.3f} -> {new.rise_factor[i]:.3f} ± {doubts[i]:<9.3f}"
            f"{old.noise[i]:.2f} -> {new.noise[i]:.2f}"
        )
    return lines
