"""A mold file: several plates, each an ordinary case."""

import re
from dataclasses import dataclass
from pathlib import Path

from moldfem.case.case import Case
from moldfem.errors import InputError, quoted
from moldfem.tables.spelling import normalized
from moldfem.units import Units

_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,38}\w)?", re.IGNORECASE)


@dataclass(frozen=True)
class MoldCase:
    """Its plates are in order around the mold."""

    path: Path
    text: str
    name: str
    plates: dict[str, Case]

    @property
    def units(self) -> Units:
        return next(iter(self.plates.values())).units

    @property
    def inputs(self) -> tuple[Path, ...]:
        return (self.path, *(own for plate in self.plates.values() for own in plate.inputs))


def plate_cases(case: Case | MoldCase) -> dict[str, Case]:
    """Return the case of each plate by its name. A single case is a mold with one plate."""
    return case.plates if isinstance(case, MoldCase) else {case.name: case}


def check_names(path: Path, names: list[str]) -> None:
    for index, name in enumerate(names):
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{path}: [[plate]] {index + 1}, name: {quoted(name)} cannot name a folder of "
                "results. Use up to 40 letters, digits, spaces, '-' and '_'."
            )
        if normalized(name) in map(normalized, names[:index]):
            raise InputError(f"{path}: two plates are named {quoted(name)}. Rename one.")


def check_plates(path: Path, plates: dict[str, Case]) -> None:
    """They share one log."""
    owners: dict[str, str] = {}
    first, other = next(iter(plates.items()))
    for name, case in plates.items():
        for sensor in case.sensors.names:
            if (owner := owners.setdefault(normalized(sensor), name)) != name:
                raise InputError(
                    f"{path}: the plates {quoted(owner)} and {quoted(name)} both have a sensor "
                    f"{quoted(sensor)}, and they share one log. Give each its own sensor list."
                )
        if (case.units.length, case.units.temperature) != (
            other.units.length,
            other.units.temperature,
        ):
            raise InputError(
                f"{path}: {quoted(first)} and {quoted(name)} differ in length_unit or "
                "temperature_unit. Give all plates the same."
            )
    timed = [own for own in plates.values() if "time" in own.log_columns]
    if (
        len({(normalized(own.log_columns["time"]), own.log_scales.get("time")) for own in timed})
        > 1
    ):
        raise InputError(f"{path}: the plates differ in [log] time. Give it alike, or only once.")


def require_case(given: object) -> None:
    if not isinstance(given, Case | MoldCase):
        raise InputError(f"a {type(given).__name__} is no case. Give what load_case() returns.")
