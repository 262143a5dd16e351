"""Reads the case's [alarms] table."""

from moldfem.alarm_limits import AlarmLimits
from moldfem.case import schema
from moldfem.errors import InputError
from moldfem.units import Units


def read_alarm_limits(source: str, case: schema.CaseFile, units: Units) -> AlarmLimits:
    # Wide enough for any caster, and narrow enough to catch per cent or another unit.
    ranges = {
        "low_heat_removal": (0.02, 0.9, "as a fraction"),
        "asymmetry": (0.01, 0.9, "as a fraction"),
        "near_boiling": (0, 150, "in K"),
        "thin_shell": (5e-4 / units.metres, 0.1 / units.metres, f"in {units.length}"),
        "fouling": (1e-6, 1e-3, "in m² K/W"),
    }
    given = case.alarms.model_dump(exclude_none=True) if case.alarms else {}
    limits: dict[str, float | None] = {}
    for name, value in given.items():
        low, high, unit = ranges[name]
        if value is True and getattr(AlarmLimits, name):
            continue
        if value is not False and (value is True or not low <= value <= high):
            raise InputError(
                f"{source}: [alarms] {name} cannot be {str(value).lower()}. Give it {unit}, from "
                f"{low:g} to {high:g}, or give false to turn the alarm off."
            )
        limits[name] = None if value is False else value
    if thickness := limits.get("thin_shell"):
        if case.steel is None:
            raise InputError(f"{source}: [alarms] thin_shell needs the shell. Add a [steel] table.")
        limits["thin_shell"] = thickness * units.metres
    return AlarmLimits(**limits)
