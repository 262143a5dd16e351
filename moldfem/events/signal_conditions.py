"""The conditions that say what moldfem cannot see: lost signals, a stall, and no detection."""

from collections.abc import Iterator, Mapping

import numpy as np

from moldfem.arrays import Flags
from moldfem.events import tuning
from moldfem.events.alarm_list import Condition
from moldfem.frames import CASTING
from moldfem.model.model import Model
from moldfem.model.mold_model import is_caster
from moldfem.observations import HELD_CHANNELS, Observations


def _condition(kind: str, plate: str | None, holds: Flags, detail: str, subject: str) -> Condition:
    return Condition(kind, plate, holds, lambda _: (detail, None), subject=subject)


class SignalConditions:
    """`row_spacing` is that of the sticker detector, in m."""

    def __init__(self, plates: Mapping[str, Model], row_spacing: float) -> None:
        self._row_spacing = row_spacing
        # The plates that read each column of the log, by its channel and its heading.
        self._readers: dict[tuple[str, str], list[str]] = {}
        for name, model in plates.items():
            for channel in HELD_CHANNELS:
                unnamed = channel if channel in (*CASTING, "water_in") else name
                heading = model.settings.log_columns.get(channel, unnamed)
                self._readers.setdefault((channel, heading), []).append(name)
        self._is_caster = is_caster(plates)  # nobody expects a laboratory plate to find stickers

    def __call__(self, plates: Mapping[str, Observations]) -> Iterator[Condition]:
        strand = next(iter(plates.values())).casting.strand
        detail = "the readings have stopped changing, so the numbers are old"
        stalled = np.array([frames.stalled for frames in plates.values()])
        only = stalled.sum(axis=0) == 1
        yield _condition("stalled", None, stalled.any(axis=0) & ~only, detail, "")
        for (name, frames), flags in zip(plates.items(), stalled):
            yield _condition("stalled", name, flags & only, detail, "")
            is_dead = ~frames.valid.any(axis=1) & ~flags
            yield _condition("signal_lost", name, is_dead, "no sensor gives a usable reading", "")
        if any(frames.casting.lost.any() for frames in plates.values()):
            yield from self._lost_channels(plates, strand.has_steel & ~strand.is_partly_filled)
        is_cast = strand.has_steel & ~(strand.speed < tuning.MIN_SPEED) & self._is_caster
        longest = min(tuning.FRAME_SHARE * self._row_spacing, tuning.LONGEST_FRAME_LENGTH) or np.inf
        causes: dict[str, Flags | bool] = {
            "no two sensors are in one column, 55 to 450 mm apart": not self._row_spacing,
            "the casting speed is not known": np.isnan(strand.speed),
            f"frames are more than {tuning.LONGEST_INTERVAL // 1:g} s apart": (
                strand.elapsed > tuning.LONGEST_INTERVAL
            ),
            f"the log is too slow: the strand moves over {1e3 * longest:.0f} mm between frames": (
                (strand.speed > tuning.STEP_LENGTH)
                & (strand.speed * strand.elapsed > longest)
                & (strand.elapsed <= tuning.LONGEST_INTERVAL)
            ),
        }
        for cause, holds in causes.items():
            detail = f"sticker detection cannot run, because {cause}"
            yield _condition("detector_off", None, is_cast & holds, detail, cause)

    def _lost_channels(
        self, plates: Mapping[str, Observations], is_full: Flags
    ) -> Iterator[Condition]:
        for (channel, heading), names in self._readers.items():
            index, castings = HELD_CHANNELS.index(channel), [plates[name].casting for name in names]
            lost = np.any([casting.lost[:, index] for casting in castings], axis=0) & is_full
            if channel == "water_flow":  # a flow that has collapsed has an alarm of its own
                lost &= ~castings[0].flow_collapsed
            detail = f"{channel} has been missing or impossible for longer than a dropout"
            plate = names[0] if len(names) == 1 else None
            yield _condition("signal_lost", plate, lost, detail, f"{channel} {heading}")
