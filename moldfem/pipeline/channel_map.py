"""One log for all plates: which of its signals each plate takes."""

from dataclasses import replace

import numpy as np

from moldfem.errors import InputError
from moldfem.frames import CHANNELS, Frames, Signals
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel
from moldfem.tables.spelling import normalized
from moldfem.units import TEMPERATURE_UNITS


def _signals_of_plate(model: Model, log_unit: str | None) -> Signals:
    if log_unit not in (None, *TEMPERATURE_UNITS):
        known = ", ".join(TEMPERATURE_UNITS)
        raise InputError(f"--log-unit cannot be {log_unit!r}. Give one of: {known}.")
    own = Signals.of_case(
        model.sensor_names, model.units, model.settings.log_columns, model.settings.log_scales
    )
    return replace(own, temperature_unit=log_unit or own.temperature_unit)


class ChannelMap:
    """A plate of a mold takes the channels that its [log] names. One that all of its takers share
    keeps its name, as `level`; any other is named for its first plate, as `loose.water_out`."""

    def __init__(self, model: Model | MoldModel, log_unit: str | None) -> None:
        self._columns: list[list[int]] = []
        if isinstance(model, Model):
            self.signals = _signals_of_plate(model, log_unit)
            return
        plates = {name: _signals_of_plate(own, log_unit) for name, own in model.plates.items()}
        self.signals = signals = replace(
            next(iter(plates.values())),
            sensors=model.sensor_names,
            renamed={},
            scaled={},
            channels={},
        )
        ends = np.cumsum([len(own.sensors) for own in plates.values()]).tolist()
        self._columns = [list(range(start, end)) for start, end in zip([0, *ends], ends)]
        for channel in ("time", *CHANNELS):
            sources = [
                (normalized(own.renamed[channel]), own.scaled.get(channel))
                if channel in own.renamed
                else None
                for own in plates.values()
            ]
            is_shared = len(set(sources) - {None}) == 1
            for source, columns in zip(sources, self._columns):
                first, own = list(plates.items())[sources.index(source)]
                name = channel if is_shared else f"{first}.{channel}"
                if source:
                    signals.renamed[name] = own.renamed[channel]
                    signals.scaled.update({name: source[1]} if source[1] else {})
                    signals.channels.update({name: CHANNELS[channel]} if channel != "time" else {})
                if channel != "time":
                    columns.append(
                        len(signals.sensors) + list(signals.channels).index(name) if source else -1
                    )

    def split(self, frames: Frames) -> list[Frames]:
        """Each plate's."""
        if not self._columns:
            return [frames]
        values = np.column_stack([frames.values, np.full(len(frames), np.nan)])
        held = np.column_stack([frames.held, np.zeros(len(frames), bool)])
        return [replace(frames, values=values[:, own], held=held[:, own]) for own in self._columns]
