"""The casting stage: the channels, the state and the cast length, computed once for all stages."""

from collections.abc import Mapping

import numpy as np

from moldfem.arrays import Flags, Floats, first_known, hold_last, zero_if_nan
from moldfem.casting import tuning
from moldfem.casting.casting_state import CastingState
from moldfem.casting.mold_filling import Filling, FrameSignals
from moldfem.casting.plate_channels import CheckedChannels, PlateChannels
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.casting.strand_motion import CastLength, Clock
from moldfem.errors import Warnings
from moldfem.frames import TEXT_CHANNELS, Frames
from moldfem.model.model import Model
from moldfem.observations import HELD_CHANNELS, CastingConditions, StrandConditions

_LEVEL, _WIDTH, _SPEED, _INLET, _FLOW = map(
    HELD_CHANNELS.index, ("level", "width", "speed", "water_in", "water_flow")
)


class CastingStage:
    """Computes the `CastingConditions` of every plate. Frames must come in order."""

    TRACKED = ("_channels", "clock", "_cast_length", "_distance", "_texts", "_last_rows", "_state")

    def __init__(self, plates: Mapping[str, Model], warnings: Mapping[str, Warnings]) -> None:
        self._channels = [PlateChannels(model, warnings[name]) for name, model in plates.items()]
        self.grid = grid = SensorGrid(plates.values())
        grades = [model.settings.grade for model in grid.models]
        self._case_speeds = np.array([[grade and grade.speed] for grade in grades], float)
        self._signs = [model.units.sign for model in grid.models]
        self._offsets = np.concatenate([model.sensors.offset for model in grid.models])
        self._case_inlets = np.array([[model.nominal_water[0]] for model in grid.models])
        unheated = [m.reading_background.nominal - m.nominal_water[0] for m in grid.models]
        self._case_warming = grid.row_quantiles(np.concatenate(unheated), [0.5])[0]  # (rows,), K
        exit_z = grid.models[0].surface.nodes[:, 2].min()
        self.clock, self._cast_length, self._distance = Clock(), CastLength(), 0.0
        self._texts = np.full(len(TEXT_CHANNELS), np.nan)
        self._last_rows = np.full(len(grid.row_depths), np.nan)
        self._top_row = int((grid.row_depths > tuning.EDGE_MARGIN).argmax())  # under the level
        self._state = CastingState(
            grid.case_levels[0] - exit_z,
            grid.row_depths[self._top_row],
            grid.models[0].thermal_time,
        )

    def process(self, frames: list[Frames]) -> list[CastingConditions]:
        """Return the conditions for the frames of each plate."""
        clock, elapsed = self.clock(frames[0].seconds)
        plates = [
            checker.process(part, clock, elapsed) for checker, part in zip(self._channels, frames)
        ]
        logged = first_known([plate.values for plate in plates])
        # The speed of a case stands in for one that is not logged, but not for one that is lost.
        is_lost = np.any([plate.lost[:, _SPEED] for plate in plates], axis=0)
        case_speeds = np.where(is_lost, np.nan, self._case_speeds)
        speed = first_known([logged[:, _SPEED], *case_speeds])
        moved = np.maximum(speed, 0) * np.where(elapsed > tuning.LONGEST_COUNTED_GAP, 0, elapsed)
        distance = np.append(self._distance, zero_if_nan(moved)).cumsum()[1:]
        self._distance, rows = distance[-1], self._row_rises(frames, plates)
        states, filling = self._states(frames, plates, logged, elapsed, zero_if_nan(moved), rows)
        is_empty = filling == Filling.EMPTY
        lengths = first_known([part.channel("cast_length") for part in frames])
        cast_length = map(self._cast_length.advance, is_empty, moved.tolist(), lengths.tolist())
        strand = StrandConditions(
            clock=clock,
            elapsed=elapsed,
            speed=speed,
            distance=distance,
            cast_length=np.fromiter(cast_length, float),
            state=states,
            has_steel=~is_empty & (filling != Filling.UNKNOWN),
            is_partly_filled=(filling == Filling.FILLING) | (filling == Filling.DRAINING),
            is_level_low=filling == Filling.LOW,
            texts=self._held_texts(frames, is_empty),
        )
        self._lower_levels(plates, rows, strand.is_partly_filled)
        return [
            CastingConditions(
                strand=strand,
                level=plate.values[:, _LEVEL],
                width=plate.values[:, _WIDTH],
                logged_speed=plate.values[:, _SPEED],
                speed=first_known([plate.values[:, _SPEED], case_speed]),
                contact_region=plate.contact_region,
                water=plate.water,
                water_rise=plate.water_rise,
                water_flow=plate.values[:, _FLOW],
                flow_collapsed=plate.flow_collapsed,
                held=plate.held,
                lost=plate.lost,
            )
            for plate, case_speed in zip(plates, case_speeds)
        ]

    def _row_rises(self, frames: list[Frames], plates: list[CheckedChannels]) -> Floats:
        """Return each row's median rise above the inlet, where steel can be: (frames, rows)."""
        grid, inlets = self.grid, np.array([plate.water[:, 0] for plate in plates])
        inlets = np.where(np.isnan(inlets), self._case_inlets, inlets)
        rises = np.hstack([part.readings for part in frames]) - self._offsets - inlets[grid.plate].T
        regions = np.array([plate.contact_region for plate in plates])
        regions[..., 0] = grid.case_levels[:, None]
        usable = grid.under_steel(regions)
        usable |= ~usable.any(axis=1, keepdims=True)
        usable &= (rises > tuning.RISE_RANGE[0]) & (rises < tuning.RISE_RANGE[1])
        return grid.row_quantiles(np.where(usable, rises, np.nan), [0.5])[0]

    def _states(
        self,
        frames: list[Frames],
        plates: list[CheckedChannels],
        logged: Floats,
        elapsed: Floats,
        moved: Floats,
        rows: Floats,
    ) -> tuple[list[str], np.ndarray]:
        """Return each frame's state and its `Filling`."""
        # Even an impossible level, such as 0, tells that the gauge does not see a full mold.
        gauge = first_known(
            [
                first_known([part.channel("level"), plate.values[:, _LEVEL]]) * sign - level
                for part, plate, sign, level in zip(
                    frames, plates, self._signs, self.grid.case_levels
                )
            ]
        )
        held_rows = hold_last(self._last_rows, rows)[1:]  # or a dropout would shift their mean
        self._last_rows, counts = held_rows[-1], (held_rows == held_rows).sum(axis=1)
        columns = {
            "elapsed": elapsed,
            "moved": moved,
            "speed": logged[:, _SPEED],
            "width": logged[:, _WIDTH],
            "gauge": gauge,
            "top": rows[:, self._top_row],
            "hottest": np.fmax.reduce(rows, axis=1),
            "over_case_water": np.fmax.reduce(rows - self._case_warming, axis=1),
            "coldest": np.fmin.reduce(rows, axis=1),
            "mean": np.nansum(held_rows, axis=1) / np.where(counts, counts, np.nan),
            "knows_water": ~np.isnan(logged[:, _INLET]),
        }
        states, filling = [], np.empty(len(rows), object)
        for row, values in enumerate(zip(*(columns[k].tolist() for k in FrameSignals._fields))):
            states.append(self._state.advance(FrameSignals(*values)))
            filling[row] = self._state.mold.filling
        return states, filling

    def _held_texts(self, frames: list[Frames], is_empty: Flags) -> Floats:
        """Return the codes of the texts. A text holds until the next, but not in an empty mold."""
        logged = first_known(
            [np.array([part.channel(name) for name in TEXT_CHANNELS]).T for part in frames]
        )
        held = hold_last(self._texts, logged)[1:]
        self._texts = held[-1]
        return np.where(is_empty[:, None], logged, held)

    def _lower_levels(self, plates: list[CheckedChannels], rows: Floats, where: Flags) -> None:
        """Put the level of a partly filled mold just above the highest row that is hot."""
        if not where.any():
            return
        depths, rows = self.grid.row_depths, rows[where]
        first = (rows >= tuning.COVERED_ROW * np.fmax.reduce(rows, axis=1)[:, None]).argmax(axis=1)
        depth = np.where(first > self._top_row, (depths[first - 1] + depths[first]) / 2, 0)
        for plate, level in zip(plates, self.grid.case_levels):
            plate.contact_region[where, 0] = level - depth
