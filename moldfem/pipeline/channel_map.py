"""One log serves all plates. This module decides which of its signals each plate takes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from moldfem.errors import InputError
from moldfem.frames import CHANNELS, Frames, Signals
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.tables.spelling import normalized
from moldfem.units import TEMPERATURE_UNITS

_ABSENT = -1  # the column of NaN that `split` appends


def _signals_of_plate(model: Model, log_unit: str | None) -> Signals:
    settings = model.settings
    signals = Signals.of_case(
        model.sensor_names, model.units, settings.log_columns, settings.log_scales
    )
    return replace(signals, temperature_unit=log_unit or signals.temperature_unit)


def _source(plate: Signals, channel: str) -> tuple[str, tuple[float, float] | None] | None:
    """Return the heading and the scaling that a plate's [log] table gives a channel, if any."""
    heading = plate.renamed.get(channel)
    return None if heading is None else (normalized(heading), plate.scaled.get(channel))


class ChannelMap:
    """The `signals` to read from the log, and each plate's share of them.

    A single case takes every channel. A plate of a mold takes only those that its [log] names. A
    channel keeps its name, such as `level`, if all plates that take it read the same column.
    Otherwise it is named after the first plate that reads it, such as `loose.water_out`.
    """

    def __init__(self, model: Model | MoldModel, log_unit: str | None) -> None:
        if log_unit not in (None, *TEMPERATURE_UNITS):
            known = ", ".join(TEMPERATURE_UNITS)
            raise InputError(f"--log-unit cannot be {log_unit!r}. Give one of: {known}.")
        plates = {name: _signals_of_plate(m, log_unit) for name, m in plate_models(model).items()}
        self.signals = next(iter(plates.values()))
        self._columns = [list(range(len(self.signals.names)))]
        if isinstance(model, MoldModel):
            self.signals = replace(
                self.signals, sensors=model.sensor_names, renamed={}, scaled={}, channels={}
            )
            ends = np.cumsum([0, *(len(plate.sensors) for plate in plates.values())])
            self._columns = [list(range(start, end)) for start, end in pairwise(ends)]
            for channel in ("time", *CHANNELS):
                self._add_channel(channel, plates)

    def _add_channel(self, channel: str, plates: dict[str, Signals]) -> None:
        signals, sources = self.signals, [_source(plate, channel) for plate in plates.values()]
        is_shared = len(set(sources) - {None}) == 1
        for source, columns in zip(sources, self._columns):
            first_name, first_plate = list(plates.items())[sources.index(source)]
            name = channel if is_shared else f"{first_name}.{channel}"
            if source:
                signals.renamed[name] = first_plate.renamed[channel]
                signals.scaled.update({name: source[1]} if source[1] else {})
            if channel != "time":
                signals.channels.update({name: CHANNELS[channel]} if source else {})
                columns.append(
                    signals.names.index(name, len(signals.sensors)) if source else _ABSENT
                )

    def split(self, frames: Frames) -> list[Frames]:
        """Return the frames of each plate: its sensors, and then all of `CHANNELS`."""
        values = np.column_stack([frames.values, np.full(len(frames), np.nan)])
        held = np.column_stack([frames.held, np.zeros(len(frames), bool)])
        return [
            replace(frames, values=values[:, columns], held=held[:, columns])
            for columns in self._columns
        ]
