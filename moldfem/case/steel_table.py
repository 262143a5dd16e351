"""Reads the case's [steel] table."""

from dataclasses import replace
from pathlib import Path

from moldfem.case import schema
from moldfem.errors import InputError
from moldfem.grade import Grade
from moldfem.units import Units

# Wide enough for any ferrous alloy, and narrow enough to catch another unit.
_RANGES = {
    "superheat": (0, 200, "K"),
    "latent_heat": (5e4, 6e5, "J/kg"),
    "density": (5000, 10_000, "kg/m³"),
    "specific_heat": (300, 1500, "J/(kg K)"),
    "conductivity": (8, 100, "W/(m K)"),
    "speed": (0.1, 12, "m/min"),
}
_FREEZING_RANGE = (1300.0, 1900.0)  # K: the limits of the liquidus and the solidus


def read_grade(path: Path, table: schema.SteelTable, units: Units) -> Grade:
    values = table.model_dump(exclude_none=True)
    freezing_range = (*(kelvin - units.zero for kelvin in _FREEZING_RANGE), units.degrees)
    for name, value in values.items():
        low, high, unit = _RANGES.get(name, freezing_range)
        if not low <= value <= high:
            raise InputError(
                f"{path}: [steel] {name} cannot be {value:g}. Give it in {unit}, from {low:g} to "
                f"{high:g}."
            )
    freezing_points = {
        name: values[name] + units.zero for name in ("solidus", "liquidus") if name in values
    }
    if len(freezing_points) == 1 or (
        freezing_points and freezing_points["solidus"] > freezing_points["liquidus"]
    ):
        raise InputError(
            f"{path}: [steel] needs both a liquidus and a solidus that is no higher. Give both."
        )
    return replace(Grade(**values | freezing_points), speed=table.speed and table.speed / 60)
