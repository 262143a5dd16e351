"""Sensor placement: chooses among candidate sensors, and writes their list and a picture."""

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

MAX_CANDIDATES = 8000


@dataclass(frozen=True, eq=False)
class Placement:
    """The result of `place`.

    Attributes:
        sensor_names: The chosen sensors, in the model's order.
        expected_errors: Entry n - 1 is the expected ‖q - q_true‖ / ‖q‖ over the contact region with
            n sensors. The chosen sensors come first, starting with the most informative. Up to as
            many further candidates follow, to show what more sensors would gain.
    """

    sensor_names: tuple[str, ...]
    expected_errors: Floats


def place(model: Model | MoldModel, count: int) -> Placement:
    """Choose the sensors that make the flux least uncertain, as `moldfem place` does.

    Args:
        model: A `Model` or a `MoldModel` whose sensors are the candidates, at most 8,000.
        count: How many sensors to choose. It must be at least the number of plates.

    Returns:
        A `Placement`.

    Raises:
        InputError: The model has too many candidates, or the count is out of range.
    """
    require_model(model)
    plates, names = list(plate_models(model).values()), model.sensor_names
    if len(names) > MAX_CANDIDATES:
        raise InputError(
            f"the model has {len(names):,} candidates, and the limit is {MAX_CANDIDATES:,}. "
            "Build it with fewer."
        )
    if not isinstance(count, Integral) or not len(plates) <= count <= len(names):
        raise InputError(
            f"the count is {count}. Give a whole number from {len(plates)} to {len(names):,}. The "
            "model's sensors are the candidates, so build it with a sensor at every possible place."
        )
    chosen, errors = choose([as_built(plate) for plate in plates], int(count))
    return Placement(
        tuple(name for name, is_chosen in zip(names, chosen) if is_chosen), read_only(errors)
    )


def _sensor_list(plate: Model, chosen: Flags) -> str:
    """Return the CSV text of the chosen sensors, with all the columns of the candidates' list.

    The headings state the length unit, because the list may be used in a case with another one.
    """
    sensors, unit = as_built(plate).sensors, plate.units.length
    positions = plate.units.as_drawn(sensors.positions).round(12) + 0.0
    all_columns = {
        "name": sensors.names,
        **{f"{axis} [{unit}]": values for axis, values in zip("xyz", positions.T)},
        "noise": sensors.noise,
        "offset": sensors.offset,
        "rise_factor": sensors.rise_factor if (sensors.rise_factor != 1).any() else (),
        "node_id": sensors.node_ids,
        "node_index": [None if index is None else str(index) for index in sensors.node_indices],
        "node_scale": sensors.node_scales,
    }
    # The name and the position are always written, and the other columns only if they hold values.
    columns = {
        heading: values
        for n, (heading, values) in enumerate(all_columns.items())
        if n < 4 or any(values)
    }
    rows = [
        ",".join(_cell(values[n]) for values in columns.values()) for n in np.flatnonzero(chosen)
    ]
    return "\n".join([",".join(columns), *rows, ""])


def _cell(value: str | float | None) -> str:
    return text_cell(value or "") if isinstance(value, str | None) else f"{value:.12g}"


def written_paths(model: Model | MoldModel, path: Path) -> list[Path]:
    """Return the paths of each plate's sensor list, followed by that of the picture."""
    return [
        *(PlateNaming.of(model).file(path, name) for name in plate_models(model)),
        path.with_suffix(".png"),
    ]


def write_placement(model: Model | MoldModel, placement: Placement, path: Path) -> None:
    """Write the sensor lists and the picture. No file is replaced until all are complete."""
    from moldfem.report.pictures import placement_map

    plates = {
        PlateNaming.of(model).label(name): (
            plate,
            np.isin(plate.sensor_names, placement.sensor_names),
        )
        for name, plate in plate_models(model).items()
    }
    with ExitStack() as stack:
        *lists, picture = (stack.enter_context(replacing(p)) for p in written_paths(model, path))
        for temporary, (plate, chosen) in zip(lists, plates.values()):
            temporary.write_text(_sensor_list(plate, chosen), encoding="utf-8")
        placement_map(plates, placement.expected_errors, picture)
