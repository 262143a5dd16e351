"""A mold file: several plates, each with the tables of a case."""

import re
from dataclasses import dataclass
from pathlib import Path

from moldfem.case.case import Case
from moldfem.errors import InputError, quoted
from moldfem.tables.spelling import normalized
from moldfem.units import Units

# Windows reserves the names in the first group.
_FOLDER_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,38}\w)?", re.IGNORECASE)


@dataclass(frozen=True)
class MoldCase:
    """The checked contents of a mold file: a `Case` for each plate, in order around the mold.

    Get one from `load_case`, and pass it to `build` or `simulate`. Its attributes are internal, and
    may change between releases.
    """

    path: Path
    text: str
    name: str
    plates: dict[str, Case]

    @property
    def source(self) -> str:
        return str(self.path)

    @property
    def units(self) -> Units:
        return next(iter(self.plates.values())).units

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that the mold and its plates were read from."""
        return (self.path, *(file for plate in self.plates.values() for file in plate.inputs))


def plate_cases(case: Case | MoldCase) -> dict[str, Case]:
    """Return the case of each plate by its name. A single case is a mold with one plate."""
    return case.plates if isinstance(case, MoldCase) else {case.name: case}


def check_names(path: Path, names: list[str]) -> None:
    """Check that the plates' names are distinct, and can be the names of folders."""
    for index, name in enumerate(names):
        if not _FOLDER_NAME.fullmatch(name):
            raise InputError(
                f"{path}: [[plate]] {index + 1}, name: {quoted(name)} cannot name a folder of "
                "results. Use up to 40 letters, digits, spaces, '-' and '_'."
            )
        if normalized(name) in map(normalized, names[:index]):
            raise InputError(f"{path}: two plates are named {quoted(name)}. Rename one.")


def check_plates(path: Path, plates: dict[str, Case]) -> None:
    """Check that the plates can share one log: distinct sensors, equal units, one time column."""
    owners: dict[str, str] = {}
    first_name, first_case = next(iter(plates.items()))
    for name, case in plates.items():
        for sensor in case.sensors.names:
            if (owner := owners.setdefault(normalized(sensor), name)) != name:
                raise InputError(
                    f"{path}: the plates {quoted(owner)} and {quoted(name)} both have a sensor "
                    f"{quoted(sensor)}, and they share one log. Give each its own names."
                )
        if (case.units.length, case.units.temperature) != (
            first_case.units.length,
            first_case.units.temperature,
        ):
            raise InputError(
                f"{path}: {quoted(first_name)} and {quoted(name)} differ in length_unit or "
                "temperature_unit. Give all plates the same."
            )
    time_columns = {
        (normalized(case.log_columns["time"]), case.log_scales.get("time"))
        for case in plates.values()
        if "time" in case.log_columns
    }
    if len(time_columns) > 1:
        raise InputError(
            f"{path}: the plates differ in [log] time. Make them equal, or give it only once."
        )


def require_case(argument: object) -> None:
    if not isinstance(argument, Case | MoldCase):
        raise InputError(
            f"a {type(argument).__name__} is not a case. Give what load_case() returns."
        )
