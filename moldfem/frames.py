"""Frames: the sensors' readings and the named channels, from any source to the estimators."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Self

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.units import CONVERSIONS, Units

# Each channel's quantity. The case's [log] table, logs, OPC UA, the journal and the keywords of
# `Estimator.estimate` all follow this declaration.
CHANNELS = {
    "water_in": "temperature",
    "water_out": "temperature",
    "water_flow": "flow",
    "total_heat": "power",
    "level": "length",
    "width": "length",
    "speed": "speed",
    "water_rise": "temperature difference",
    "cast_length": "strand length",
    "heat_number": "text",
    "grade": "text",
    "powder": "text",
}
# A log is searched for these channels by their names. The others are read only if [log] names them.
ALWAYS_READ = ("water_in", "water_out", "water_flow", "total_heat")
CASTING = ("level", "width", "speed")
TEXT_CHANNELS = tuple(name for name, quantity in CHANNELS.items() if quantity == "text")
CHANNEL_NAMES = tuple(CHANNELS)
SCALED = "scaled by [log]"  # stands for the unit of a column of raw counts


@dataclass(frozen=True)
class Signals:
    """The signals to look for in a log (the sensors, then the channels) and their default units."""

    sensors: tuple[str, ...]
    temperature_unit: str
    renamed: dict[str, str] = field(default_factory=dict)  # the case's [log] table
    # For the columns in that table that hold raw counts: SI value = scale × count + shift.
    scaled: dict[str, tuple[float, float]] = field(default_factory=dict)
    length_unit: str = "m"
    # Each channel's quantity. A mold has the channels of all its plates.
    channels: dict[str, str] = field(default_factory=CHANNELS.copy)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.sensors, *self.channels)

    def quantity(self, signal: int) -> str:
        channel = signal - len(self.sensors)
        return "temperature" if channel < 0 else list(self.channels.values())[channel]

    def default_unit(self, signal: int) -> str:
        quantity = self.quantity(signal)
        if quantity.startswith("temperature"):
            return self.temperature_unit
        return self.length_unit if quantity == "length" else next(iter(CONVERSIONS[quantity]))

    def headings(self, channel: str) -> list[str]:
        """Return the headings that a channel may have in a log."""
        if channel in self.renamed:
            return list({channel, self.renamed[channel]})
        return [channel] if channel in ALWAYS_READ else []

    @classmethod
    def of_case(
        cls,
        sensors: tuple[str, ...],
        units: Units,
        columns: dict[str, str],
        scales: dict[str, Sequence[float]],
    ) -> "Signals":
        """Return the signals of a case. `scales` converts raw counts to the case's units."""
        unscaled = cls(sensors, units.temperature, renamed=columns, length_unit=units.length)
        to_si = dict(zip(CHANNELS, unscaled.conversions().T[len(sensors) :].tolist()), time=[1, 0])
        scaled = {
            name: (to_si[name][0] * scale, to_si[name][0] * offset + to_si[name][1])
            for name, (scale, offset) in scales.items()
        }
        return replace(unscaled, scaled=scaled)

    def conversions(self) -> Floats:
        """Return the scale and the shift from each default unit to SI, as (2, signals)."""
        return np.array(
            [
                CONVERSIONS[self.quantity(signal)][self.default_unit(signal)]
                for signal in range(len(self.names))
            ]
        ).T


class PerFrame:
    """A base class for dataclasses in which every field has one row for each frame."""

    def __getitem__(self, rows: slice | Flags | Integers) -> Self:
        return type(self)(*(_selected(values, rows) for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(_concatenated, zip(*(vars(part).values() for part in parts))))


def _selected(values: Any, rows: slice | Flags | Integers) -> Any:
    needs_array = isinstance(values, list) and not isinstance(rows, slice)
    return np.array(values)[rows].tolist() if needs_array else values[rows]


def _concatenated(parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], PerFrame):
        return parts[0].joined(parts)
    return list(chain(*parts)) if isinstance(parts[0], list) else np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class Frames(PerFrame):
    """Consecutive frames, in SI units and kelvin. NaN stands for no value."""

    labels: list[str]  # each frame's time, as results show it
    seconds: Floats  # (frames,)
    values: Floats  # (frames, signals); a text is a number from `code_of`
    held: Flags  # (frames, signals): values that were carried forward, and not measured again
    stalled: Flags  # (frames,): whether the source is known to have stopped

    @staticmethod
    def measured(labels: list[str], seconds: Floats, values: Floats) -> "Frames":
        """Return frames in which no value is held and none is stalled."""
        return Frames(
            labels, seconds, values, np.zeros(values.shape, bool), np.zeros(len(labels), bool)
        )

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def readings(self) -> Floats:
        """The sensors' temperatures, (frames, sensors)."""
        return self.values[:, : -len(CHANNELS)]

    def channel(self, name: str) -> Floats:
        return self.values[:, CHANNEL_NAMES.index(name) - len(CHANNELS)]


def unzipped(blocks: Iterator[Sequence[Any]], count: int) -> list[Iterator[Any]]:
    """Split a stream of blocks with `count` parts each into one stream for each part.

    `itertools.tee` would keep some fifty blocks in memory.
    """
    queues: list[deque[Any]] = [deque() for _ in range(count)]

    def stream(queue: deque[Any]) -> Iterator[Any]:
        while True:
            for other, part in () if queue else zip(queues, next(blocks, ())):
                other.append(part)
            if not queue:
                return
            yield queue.popleft()

    return list(map(stream, queues))
