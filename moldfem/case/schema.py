"""The schema of case files and mold files. The values are still in the units of the case."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from moldfem.frames import CHANNELS
from moldfem.tables.point_lists import MAX_POINTS

Positive = Annotated[float, Field(gt=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
NonNegative = Annotated[float, Field(ge=0)]
MAX_TABLE_ROWS = 40  # of a conductivity table
MAX_GRADES = 5000
Groups = str | int | Annotated[list[str | int], Field(min_length=1)]


class Table(BaseModel):
    """A TOML table in which unknown keys, wrong types, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class MeshTable(Table):
    file: str
    degree: Annotated[int, Field(ge=1, le=3)] = 2
    up: Literal["x", "y", "z", "-x", "-y", "-z"] = "z"
    parameters: dict[str, float] = {}


class MaterialTable(Table):
    region: Groups | None = None
    conductivity: Positive | Annotated[list[Pair], Field(min_length=1, max_length=MAX_TABLE_ROWS)]
    density: Positive | None = None
    specific_heat: Positive | None = None


class HotFaceTable(Table):
    boundary: Groups
    meniscus: float | None = None
    cast_span: Pair | None = None
    level_from_sensors: bool = False


class WaterEnd(Table):
    z: float
    temperature: float


class ChannelsTable(Table):
    area: Positive
    hydraulic_diameter: Positive


class CoolingTable(Table):
    boundary: Groups
    heat_transfer_coefficient: Positive | None = None
    flow: Positive | None = None
    channels: ChannelsTable | None = None
    pressure: Positive | None = None
    inlet: WaterEnd | None = None
    outlet: WaterEnd | None = None
    temperature: float | str | None = None


class KnownFluxTable(Table):
    boundary: Groups
    flux: float | str


class EvenSpacing(Table):
    first: float
    step: float
    count: Annotated[int, Field(ge=1, le=MAX_POINTS)]


def _as_list(entry: object) -> object:
    """Return the coordinates that a number or a table of `EvenSpacing` stands for."""
    if isinstance(entry, dict):
        spacing = EvenSpacing.model_validate(entry)
        # Rounding gives the very numbers that a user would have typed.
        return [round(spacing.first + n * spacing.step, 12) for n in range(spacing.count)]
    return entry if isinstance(entry, list) else [entry]


Coordinates = Annotated[list[float], Field(min_length=1), BeforeValidator(_as_list)]
GRID_KEYS = ("names", "x", "y", "z")


class SensorsTable(Table):
    file: str | None = None
    names: str | None = None
    x: Coordinates | None = None
    y: Coordinates | None = None
    z: Coordinates | None = None
    node_id: str | None = None
    noise: Positive = 0.5
    total_heat_noise: Annotated[float, Field(gt=0, le=1)] = 0.02


class UncertaintyTable(Table):
    heat_transfer: NonNegative = 0.0
    conductivity: NonNegative = 0.0
    sensor_gain: NonNegative = 0.0
    heat_balance: NonNegative = 0.0
    level: NonNegative = 0.0


class GradeTable(Table):
    liquidus: float | None = None
    solidus: float | None = None
    superheat: float | None = None
    latent_heat: float | None = None
    density: float | None = None
    specific_heat: float | None = None
    conductivity: float | None = None


class SteelTable(GradeTable):
    speed: float | None = None
    grades: Annotated[dict[str, GradeTable], Field(max_length=MAX_GRADES)] = {}


class AlarmsTable(Table):
    low_heat_removal: float | bool | None = None
    asymmetry: float | bool | None = None
    near_boiling: float | bool | None = None
    thin_shell: float | bool | None = None
    fouling: float | bool | None = None


class BasisTable(Table):
    eta: Positive | None = None


class LogColumn(Table):
    column: str
    scale: float | None = None
    offset: float | None = None


def _as_table(entry: object) -> object:
    """Accept a plain heading as the short form of { column = heading }."""
    return {"column": entry} if isinstance(entry, str) else entry


_LOG_ENTRY = Annotated[LogColumn | None, BeforeValidator(_as_table)]
_LOG_KEYS: dict[str, Any] = dict.fromkeys(("time", *CHANNELS), (_LOG_ENTRY, None))
LogTable = create_model("LogTable", __base__=Table, **_LOG_KEYS)


class CaseFile(Table):
    name: str | None = None
    length_unit: Literal["m", "mm"]
    temperature_unit: Literal["K", "C"]
    mesh: MeshTable
    material: Annotated[list[MaterialTable], Field(min_length=1)]
    hot_face: HotFaceTable
    cooling: list[CoolingTable] = []
    known_flux: list[KnownFluxTable] = []
    sensors: SensorsTable
    uncertainty: UncertaintyTable | None = None
    steel: SteelTable | None = None
    alarms: AlarmsTable | None = None
    basis: BasisTable | None = None
    log: LogTable | None = None  # type: ignore[valid-type]


class PlateTable(Table):
    """It may also hold keys of a `CaseFile`, which are checked after they have been merged."""

    model_config = ConfigDict(extra="allow")
    name: str
    case: str | None = None


class MoldFile(Table):
    """It may also hold keys of a `CaseFile`, which all plates share."""

    model_config = ConfigDict(extra="allow")
    name: str | None = None
    plate: Annotated[list[PlateTable], Field(min_length=1, max_length=32)]


def keys_at(table: type[Table], path: tuple[str | int, ...]) -> list[str]:
    """Return the keys that the table at `path` may hold."""
    for name in path:
        if name in table.model_fields and isinstance(name, str):  # and no index or grade's name
            annotation = table.model_fields[name].annotation
            options = (annotation, *get_args(annotation))
            tables = (t for t in options if isinstance(t, type) and issubclass(t, Table))
            table = next(tables, EvenSpacing)  # which no annotation shows
    return list(table.model_fields)


def key_at(path: tuple[str | int, ...]) -> str:
    """Return a key as messages show it: ("cooling", 0, "inlet") gives "[[cooling]] 1, inlet"."""
    if len(path) > 1 and isinstance(path[1], int):
        return ", ".join(
            filter(None, (f"[[{path[0]}]] {path[1] + 1}", ".".join(map(str, path[2:]))))
        )
    return f"[{path[0]}] {'.'.join(map(str, path[1:]))}" if len(path) > 1 else str(path[0])
