"""Describes the findings of a calibration for the user."""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.calibration import tuning
from moldfem.calibration.calibrate import Findings
from moldfem.errors import listing
from moldfem.instruments import MAX_WATER_OFFSET
from moldfem.model.model import Model


def _range(values: Floats, digits: int) -> str:
    """Return "min to max", or one number if the two look the same."""
    ends = (f"{np.round(end, digits) + 0:.{digits}f}" for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _change(before: Floats, after: Floats, digits: int, unit: str = "") -> str:
    return f"{_range(before, digits)}{unit} before, {_range(after, digits)}{unit} after"


def _remark(model: Model, flags: Flags, text: str) -> str:
    """Return a remark that names the flagged sensors, or nothing if there are none."""
    names = [name for name, flag in zip(model.sensor_names, flags) if flag]
    return f"; {text} {listing(names)}" if names else ""


def _offsets(before: Model, after: Model, findings: Findings) -> str:
    if not findings.idle_seconds:
        return (
            "not determined, because the mold is never idle. Add some minutes from before the cast"
        )
    mean = "; their mean is not determined, because that needs flowing water and water_in"
    return (
        f"{_change(before.sensors.offset, after.sensors.offset, 1, ' K')}, "
        f"± {np.nanmax(findings.offset_std):.2f} K{'' if findings.water_known else mean}"
        + _remark(after, np.isnan(findings.offset_std), "not determined for")
    )


def _water_offset(before: Model, after: Model, findings: Findings) -> str:
    if not abs(findings.water_offset) <= MAX_WATER_OFFSET:
        return (
            f"not determined, so it stays at {after.water_offset:.2f} K. It needs the water's flow "
            "and a plausible rise from some minutes of the idle mold"
        )
    return _change(np.array(before.water_offset), np.array(after.water_offset), 2, " K")


def warnings_of(model: Model, findings: Findings) -> list[str]:
    """Return the warnings about values that the calibration has not accepted."""
    offsets = zip(model.sensor_names, findings.implausible_offsets.tolist())
    warnings = list(findings.warnings)
    if rejected := [f"{name} ({offset:+.0f} K)" for name, offset in offsets if offset == offset]:
        warnings.append(
            f"the offset of {listing(rejected)} in the idle mold is too large for a working "
            "thermocouple, and was not used. Check the sensor and its wiring. If the offset is "
            "real, give it in the sensor list."
        )
    if abs(findings.water_offset) > MAX_WATER_OFFSET:
        warnings.append(
            f"the water's rise is {findings.water_offset:.1f} K in the idle mold, which is too "
            "much for an offset. Its heat was therefore not used to fit h. Check its thermometers."
        )
    return warnings


def _noise(before: Model, after: Model, findings: Findings) -> str:
    if np.isnan(findings.noise).all():
        return (
            "not determined, because the readings hardly vary or the steady periods are too short"
        )
    text = _change(before.sensors.noise, after.sensors.noise, 2, " K")
    return text + _remark(after, np.isnan(findings.noise), "not determined for")


def _rise_factors(before: Model, after: Model, findings: Findings) -> str:
    if not (gains := findings.gains):
        return "not determined, because the mold is never casting steadily"
    undetermined = gains.independent_std > max(
        0.8 * gains.std.max(), 2 * np.median(gains.independent_std)
    )
    return (
        f"{_change(before.sensors.rise_factor, after.sensors.rise_factor, 3)}, "
        f"± {np.median(gains.std):.3f}; errors that look like a flux stay in the credible interval"
        + _remark(after, undetermined, "not determined for")
        + _remark(after, np.abs(gains.errors) > tuning.POOR_CONTACT, "check the contact of")
    )


def _htc(before: Model, after: Model, findings: Findings) -> str:
    if not after.resistances:
        return (
            "not determined, and not included in the credible interval, because this model file "
            "is too old for that. Build it again"
        )
    old, new = (max(after.facts["coefficients"]) * model.htc_factor for model in (before, after))
    fit, std = findings.htc, f"± {findings.htc_std:.0%}"
    if fit and fit.factor:
        return (
            f"{old:.0f} before, {new:.0f} W/(m² K) after, {std}; at the case's h the heat balance "
            f"misses by {fit.imbalance:+.1%}"
        )
    return f"not determined, so it stays at {new:.0f} W/(m² K) {std}: " + (
        f"the sensors give {1 + fit.imbalance:.3g} times the water's heat, which no likely h "
        "explains. Check the meters and their units, and that the water cools only this face"
        if fit
        else "the log has no heat balance while casting. Add water_in, water_out and water_flow"
    )


def summary(before: Model, after: Model, findings: Findings, source: str) -> list[tuple[str, str]]:
    """Return rows of a title and a text. The titles are public: they are keys in run.json."""
    return [
        (
            "Calibrated on",
            f"{source}: {findings.idle_seconds:.0f} s idle, and {findings.casting_seconds:.0f} s "
            f"of steady casting at {findings.operating_points} operating "
            f"{'point' if findings.operating_points == 1 else 'points'}",
        ),
        ("Offsets", _offsets(before, after, findings)),
        ("Water offset", _water_offset(before, after, findings)),
        ("Noise", _noise(before, after, findings)),
        ("Rise factors", _rise_factors(before, after, findings)),
        ("Calibrated h", _htc(before, after, findings)),
    ]


def sensor_table(before: Model, after: Model, findings: Findings) -> list[str]:
    """Return the lines of a table of each sensor's old and new values, with their uncertainty."""
    old, new, width = before.sensors, after.sensors, max(map(len, (*after.sensor_names, "sensor")))
    gain_std = findings.gains.std if findings.gains else after.systematic_errors.gains
    offset_std = ["" if np.isnan(std) else f"± {std:.2f}" for std in findings.offset_std]
    return [f"{'sensor':<{width}}  {'offset (K)':<25}{'rise factor':<26}noise (K)"] + [
        f"{name:<{width}}  {old.offset[i]:5.2f} -> {new.offset[i]:5.2f} {offset_std[i]:<10}"
        f"{old.rise_factor[i]:.3f} -> {new.rise_factor[i]:.3f} ± {gain_std[i]:<9.3f}"
        f"{old.noise[i]:.2f} -> {new.noise[i]:.2f}"
        for i, name in enumerate(new.names)
    ]
