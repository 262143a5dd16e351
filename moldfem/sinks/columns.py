"""Every result of a plate, declared once for the CSV tables, /latest.json and the pages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from moldfem.arrays import Flags
from moldfem.derived.plate_results import PlateResults
from moldfem.observations import HELD_CHANNELS
from moldfem.pipeline.mold_results import MoldResults
from moldfem.text_codes import text_of

TEMPERATURE, LENGTH = "temperature", "length"  # these stand for the units of the case


@dataclass(frozen=True)
class Column:
    name: str
    title: str
    unit: str = ""
    compute: Callable[[PlateResults], Any] | None = None  # the default is the field of `FaceValues`
    optional: bool = False  # whether it is present only if the plate lists it among its `outputs`

    def values(self, results: MoldResults, plate: str) -> Any:
        """Return an array or a list with an entry for each frame. A tuple in a list holds names."""
        if self.compute:
            return self.compute(results.plates[plate])
        return getattr(results.plates[plate].face, self.name)


class _LimitColumn(Column):
    def values(self, results: MoldResults, plate: str) -> Any:
        over = results.alarms.over_limit[plate]
        return names_where(
            np.reshape([*over.values()], (len(over), len(results.labels))).T, [*over]
        )


def names_where(flags: Flags, names: Sequence[str]) -> list[tuple[str, ...]]:
    """Return, for each row of `flags`, the names whose flag is set."""
    is_new = np.append(True, (flags[1:] != flags[:-1]).any(axis=1))[: len(flags)]
    listed = [tuple(compress(names, row)) for row in flags[is_new].tolist()]
    return [listed[index] for index in (is_new.cumsum() - 1).tolist()]


def _texts(channel: str, plate: PlateResults) -> list[str]:
    return list(map(text_of, plate.frames.casting.strand.text_codes(channel).tolist()))


# Users' programs and resumed watch folders rely on this order. Add new columns at the end.
SUMMARY_COLUMNS = (
    Column("total_heat", "Total heat", "W"),
    Column("mean_flux", "Mean flux", "W/m²", lambda r: r.face.total_heat / r.model.area),
    Column("peak_flux", "Peak flux", "W/m²"),
    Column("peak_surface_temperature", "Peak hot-face temperature", TEMPERATURE),
    Column("residual_rms", "Residual", "K", lambda r: r.quality.residual_rms),
    Column("sensors_used", "Sensors used", "", lambda r: r.quality.sensors_used),
    Column("excluded", "Excluded", "", lambda r: names_where(~r.frames.used, r.model.sensor_names)),
    Column(
        "suspect", "Suspect", "", lambda r: names_where(r.quality.suspect, r.model.sensor_names)
    ),
    Column("status", "Status", "", lambda r: r.quality.status),
    Column("total_heat_std", "Uncertainty of the total heat", "W"),
    Column(
        "measured_total_heat",
        "Heat from the water",
        "W",
        lambda r: r.frames.water_side.logged_heat,
    ),
    _LimitColumn("alarm", "Limits exceeded"),
    Column("eta", "Shape parameter", "1/m", lambda r: r.chosen_parameter("eta"), optional=True),
    Column("rank", "Rank", "", lambda r: r.chosen_parameter("rank"), optional=True),
    Column(
        "iterations", "Iterations", "", lambda r: r.chosen_parameter("iterations"), optional=True
    ),
    Column(
        "stopped_by", "Stopped by", "", lambda r: r.chosen_parameter("stopped_by"), optional=True
    ),
    Column("peak_flux_std", "Uncertainty of the peak flux", "W/m²"),
    Column(
        "level",
        "Level",
        LENGTH,
        lambda r: r.frames.casting.level / r.model.units.metres,
    ),
    Column("width", "Width", LENGTH, lambda r: r.frames.casting.width / r.model.units.metres),
    Column("speed", "Casting speed", "m/min", lambda r: r.frames.casting.logged_speed * 60),
    Column("boiling_margin", "Margin to boiling", "K"),
    Column("exit_shell", "Thinnest shell at the exit", LENGTH, lambda r: r.shell.at_exit),
    Column("state", "Casting state", "", lambda r: r.frames.casting.strand.state),
    Column("cast_length", "Cast length", "m", lambda r: r.frames.casting.strand.cast_length),
    Column("steel_flux", "Flux from the steel", "W/m²", lambda r: r.figures.steel_flux),
    Column("meniscus_flux", "Meniscus flux", "W/m²", lambda r: r.figures.meniscus_flux),
    Column("asymmetry", "Asymmetry", "", lambda r: r.figures.asymmetry),
    Column("heat_balance", "Heat balance", "", lambda r: r.figures.heat_balance),
    Column("held", "Held", "", lambda r: names_where(r.frames.casting.held, HELD_CHANNELS)),
    Column("heat_number", "Heat", "", partial(_texts, "heat_number")),
    Column("grade", "Grade", "", partial(_texts, "grade")),
    Column("powder", "Powder", "", partial(_texts, "powder")),
    Column("fouling", "Fouling", "m² K/W", lambda r: r.frames.water_side.fouling),
    Column(
        "fouling_std",
        "Uncertainty of the fouling",
        "m² K/W",
        lambda r: r.frames.water_side.fouling_std,
    ),
    Column("fluctuation", "Fluctuation", "", lambda r: r.fluctuation),
)
# Each of these has a value at every result point, and a table of its own.
POINT_COLUMNS = (
    Column("flux", "Heat flux", "W/m²"),
    Column("surface_temperature", "Hot-face temperature", TEMPERATURE),
    Column("flux_std", "Uncertainty of the flux", "W/m²", optional=True),
    Column("shell", "Shell thickness", LENGTH, lambda r: r.shell.at_points, optional=True),
)
LEVELS = Column(
    "meniscus",
    "Level at each column of sensors",
    LENGTH,
    lambda r: r.frames.column_levels * r.model.units.sign / r.model.units.metres,
)
COLUMNS = {column.name: column for column in (*SUMMARY_COLUMNS, *POINT_COLUMNS, LEVELS)}


def present(columns: Sequence[Column], outputs: Sequence[str]) -> list[Column]:
    """Return the columns that a plate with these optional `outputs` has."""
    return [column for column in columns if not column.optional or column.name in outputs]
