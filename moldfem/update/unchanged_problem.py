"""Checks that a case still poses the problem that a model's arrays were solved for."""

from collections.abc import Iterator

import numpy as np

from moldfem.case.case import Case
from moldfem.case.parsing import parse_toml, validated
from moldfem.case.schema import CaseFile
from moldfem.case.solved_inputs import solved_inputs
from moldfem.errors import InputError, quoted
from moldfem.model.model import Model

_SAME_POSITION = 1e-9  # m: more than the round-off of a change of unit


def rebuild_needed(source: str, change: str) -> InputError:
    return InputError(
        f"{source}: {change}. That needs new solves: run `moldfem build` instead, or undo the "
        "change."
    )


def _shown(value: object) -> str:
    if isinstance(value, list) and len(value) == 1:
        return _shown(value[0])
    text = (
        "nothing" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
    )
    return text if len(text) <= 60 else text[:60] + "..."


def _key_changes(model: Model, case: Case) -> Iterator[str]:
    built = validated(case.source, CaseFile, parse_toml(case.source, model.settings.case_text))
    before, after = solved_inputs(built), case.solved_inputs
    for key in before | after:
        if before.get(key) != after.get(key):
            yield f"{key} has changed from {_shown(before.get(key))} to {_shown(after.get(key))}"
    if model.geometry_digest not in (None, case.geometry_digest):
        yield f"the geometry in {case.mesh_file.name}, or in a file that it includes, has changed"
    # A file of format 2 holds one wall, for the circuits that had a pressure when it was built.
    solved = set(model.resistances.walls if model.resistances else ())
    wanted = {str(index) for index, circuit in enumerate(case.cooling) if circuit.pressure}
    if model.geometry_digest is None and wanted and wanted != solved:
        yield "other circuits have a pressure than when moldfem 1.1 or earlier built this model"


def _sensor_changes(model: Model, case: Case) -> Iterator[str]:
    """A sensor may be renamed, but it keeps its position and its place in the list."""
    before, after, show = model.sensors, case.sensors, model.units.show_point
    # The case's upright axes can follow its sensors, so the positions are compared as drawn.
    positions = model.units.upright(case.units.as_drawn(after.positions) * case.units.metres)
    known = dict(zip(before.names, before.positions))
    if len(before.names) != len(after.names):
        added = [f"{quoted(name)} is new" for name in after.names if name not in known]
        removed = [f"{quoted(name)} is missing" for name in known if name not in after.names]
        counts = f"{len(before.names)} to {len(after.names)}"
        yield f"the number of sensors has changed from {counts}: {(added + removed)[0]}"
    for name, position, listed in zip(after.names, positions, before.positions):
        if np.abs(position - (old := known.get(name, listed))).max() > _SAME_POSITION:
            yield (
                f"the position of sensor {quoted(name)} has changed from {show(old)} to "
                f"{show(position)}"
            )
    if np.abs(positions - before.positions).max() > _SAME_POSITION:
        yield "the order of the sensors has changed"


def require_same_problem(model: Model, case: Case) -> None:
    """Raise an `InputError` that names the first change that needs a new build."""
    if change := next(_key_changes(model, case), None):
        raise rebuild_needed(case.source, change)
    if change := next(_sensor_changes(model, case), None):
        raise rebuild_needed(case.sensors.source, change)
