"""Reads the case's [steel] table."""

from dataclasses import replace

from moldfem.case import schema
from moldfem.errors import InputError, quoted
from moldfem.grade import Grade
from moldfem.tables.spelling import normalized
from moldfem.units import Units

# Wide enough for any ferrous alloy, and narrow enough to catch another unit.
_RANGES: dict[str, tuple[float, float, str]] = {
    "superheat": (0, 200, "K"),
    "latent_heat": (5e4, 6e5, "J/kg"),
    "density": (5000, 10_000, "kg/m³"),
    "specific_heat": (300, 1500, "J/(kg K)"),
    "conductivity": (8, 100, "W/(m K)"),
    "speed": (0.1, 12, "m/min"),
}
_FREEZING_RANGE = (1300.0, 1900.0)  # K: the limits of the liquidus and the solidus


def _grade(place: str, values: dict[str, float], units: Units) -> Grade:
    freezing_range = (
        _FREEZING_RANGE[0] - units.zero,
        _FREEZING_RANGE[1] - units.zero,
        units.degrees,
    )
    for name, value in values.items():
        low, high, unit = _RANGES.get(name, freezing_range)
        if not low <= value <= high:
            raise InputError(
                f"{place} {name} cannot be {value:g}. Give it in {unit}, from {low:g} to {high:g}."
            )
    freezing_points = {
        name: values[name] + units.zero for name in ("solidus", "liquidus") if name in values
    }
    if len(freezing_points) == 1 or (
        freezing_points and freezing_points["solidus"] > freezing_points["liquidus"]
    ):
        raise InputError(
            f"{place} needs both a liquidus and a solidus that is no higher. Give both."
        )
    speed = values.get("speed")
    return replace(Grade(**values | freezing_points), speed=speed and speed / 60)


def read_grade(source: str, table: schema.SteelTable, units: Units) -> Grade:
    values = table.model_dump(exclude_none=True, exclude={"grades"})
    return _grade(f"{source}: [steel]", values, units)


def read_named_grades(source: str, table: schema.SteelTable, units: Units) -> dict[str, Grade]:
    """Return the grades of [steel.grades] by their normalized names. [steel] gives the defaults."""
    shared = table.model_dump(exclude_none=True, exclude={"grades"})
    default = Grade()
    shared = {key: getattr(default, key) - units.zero for key in ("liquidus", "solidus")} | shared
    grades = {}
    for name, grade in table.grades.items():
        place = f"{source}: [steel.grades.{quoted(name)}]"
        if normalized(name) in grades:
            raise InputError(f"{place} differs from another only in case or spacing. Remove one.")
        grades[normalized(name)] = _grade(
            place, shared | grade.model_dump(exclude_none=True), units
        )
    return grades
