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
_FREEZES = (1300.0, 1900.0)  # K


def read_grade(path: Path, table: schema.SteelTable, units: Units) -> Grade:
    typed = table.model_dump(exclude_none=True)
    freezes = (*(own - units.zero for own in _FREEZES), units.degrees)
    for name, value in typed.items():
        low, high, unit = _RANGES.get(name, freezes)
        if not low <= value <= high:
            raise InputError(
                f"{path}: [steel] {name} cannot be {value:g}. Give it in {unit}, from {low:g} to "
                f"{high:g}."
            )
    ends = {name: typed[name] + units.zero for name in ("solidus", "liquidus") if name in typed}
    if len(ends) == 1 or (ends and ends["solidus"] > ends["liquidus"]):
        raise InputError(
            f"{path}: [steel] needs both a liquidus and a solidus that is no higher. Give both."
        )
    return replace(Grade(**typed | ends), speed=table.speed and table.speed / 60)
