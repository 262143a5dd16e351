"""What a log reader looks for, and what it hands on."""

from dataclasses import dataclass, field

from moldfem.arrays import Floats

# The optional columns of a log, which follow the sensors in every row of values.
EXTRAS = ("water_in", "water_out", "water_flow", "total_heat")
_QUANTITIES = ("temperature", "temperature", "flow", "power")


@dataclass(frozen=True)
class Channels:
    """The columns that a model can use, and how to read the ones that say nothing themselves."""

    sensors: tuple[str, ...]
    temperature_unit: str
    renamed: dict[str, str] = field(default_factory=dict)  # the case's [log] table
    date_order: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.sensors, *EXTRAS)

    def quantity(self, channel: int) -> str:
        extra = channel - len(self.sensors)
        return "temperature" if extra < 0 else _QUANTITIES[extra]

    def default_unit(self, channel: int) -> str:
        units = {"temperature": self.temperature_unit, "flow": "kg/s", "power": "W"}
        return units[self.quantity(channel)]


@dataclass(frozen=True)
class Frames:
    """Consecutive rows of a log, in SI units and kelvin. NaN stands for no value."""

    labels: list[str]  # each frame's time, as results show it
    seconds: Floats  # (frames,)
    values: Floats  # (frames, sensors + extras)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, part: slice) -> "Frames":
        return Frames(self.labels[part], self.seconds[part], self.values[part])

    @property
    def readings(self) -> Floats:
        return self.values[:, : -len(EXTRAS)]

    @property
    def extras(self) -> Floats:
        return self.values[:, -len(EXTRAS) :]
