"""From a model of candidates to the chosen sensors, their list and their picture."""

from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np

from moldfem.arrays import Flags, Floats, read_only
from moldfem.calibration.calibrate import as_built
from moldfem.errors import InputError
from moldfem.files import replacing
from moldfem.inverse.bayes.sensor_design import choose
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models, require_model
from moldfem.plate_naming import PlateNaming
from moldfem.tables.write import text_cell

MOST_CANDIDATES = 8000


@dataclass(frozen=True, eq=False)
class Placement:
    """`expected_errors[n - 1]` is ‖q - q_true‖ / ‖q‖ over the steel with n sensors: first the
    chosen ones, the most telling first, and then as many more again."""

    sensor_names: tuple[str, ...]  # in the model's order
    expected_errors: Floats


def place(model: Model | MoldModel, count: int) -> Placement:
    """Choose `count` of the model's sensors, so that the flux is least uncertain."""
    require_model(model)
    plates, names = list(plate_models(model).values()), model.sensor_names
    if len(names) > MOST_CANDIDATES:
        raise InputError(
            f"the model has {len(names):,} candidates, past the limit of {MOST_CANDIDATES:,}. "
            "Build it with fewer."
        )
    if not isinstance(count, Integral) or not len(plates) <= count <= len(names):
        raise InputError(
            f"the count is {count}. Give a whole number from {len(plates)} to {len(names):,}: the "
            "model's sensors are the candidates, so build it with every place that could take one."
        )
    chosen, errors = choose([as_built(own) for own in plates], int(count))
    return Placement(tuple(name for name, own in zip(names, chosen) if own), read_only(errors))


def chosen_of(plate: Model, placement: Placement) -> Flags:
    return np.isin(plate.sensor_names, placement.sensor_names)


def _sensor_list(plate: Model, chosen: Flags) -> str:
    """With all that the candidates' list said of them, and their unit, which another case may not
    share."""
    sensors, unit = as_built(plate).sensors, plate.units.length
    places = plate.units.as_drawn(sensors.positions).round(12) + 0.0
    given = {
        "name": sensors.names,
        **{f"{axis} [{unit}]": own for axis, own in zip("xyz", places.T)},
        "noise": sensors.noise,
        "offset": sensors.offset,
        "rise_factor": sensors.rise_factor if (sensors.rise_factor != 1).any() else (),
        "node_id": sensors.node_ids,
        "node_index": [None if own is None else str(own) for own in sensors.node_indices],
        "node_scale": sensors.node_scales,
    }
    columns = {head: own for n, (head, own) in enumerate(given.items()) if n < 4 or any(own)}
    rows = [",".join(_cell(own[n]) for own in columns.values()) for n in np.flatnonzero(chosen)]
    return "\n".join([",".join(columns), *rows, ""])


def _cell(value: str | float | None) -> str:
    return text_cell(value or "") if isinstance(value, str | None) else f"{value:.12g}"


def written_paths(model: Model | MoldModel, path: Path) -> list[Path]:
    """A list for each plate, and then the picture."""
    return [
        *(PlateNaming.of(model).file(path, name) for name in plate_models(model)),
        path.with_suffix(".png"),
    ]


def write_placement(model: Model | MoldModel, placement: Placement, path: Path) -> None:
    from moldfem.report.pictures import placement_map

    label = PlateNaming.of(model).label
    plates = {
        label(name): (own, chosen_of(own, placement)) for name, own in plate_models(model).items()
    }
    with ExitStack() as stack:
        *lists, picture = (stack.enter_context(replacing(p)) for p in written_paths(model, path))
        for scratch, plate in zip(lists, plates.values()):
            scratch.write_text(_sensor_list(*plate), encoding="utf-8")
        placement_map(plates, placement.expected_errors, picture)
