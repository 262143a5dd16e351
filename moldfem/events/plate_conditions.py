"""The conditions that come from one plate's results: its limits, its water and its flux."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived.plate_results import PlateResults
from moldfem.events import tuning
from moldfem.events.alarm_list import Condition
from moldfem.smoothing import smoothed


def _at_peak(plate: PlateResults, row: int, column: str) -> Floats:
    """Return where the flux or the temperature of the hot face peaks."""
    maps, model = plate.maps(row), plate.model
    field = maps.flux if column == "peak_flux" else maps.temperature
    return model.units.as_drawn(model.surface.nodes[field.argmax()])


def _limit_detail(plate: PlateResults, column: str, limit: float, row: int) -> tuple[str, Floats]:
    quantity, unit = (
        ("flux", "W/m2")
        if column == "peak_flux"
        else ("hot face's temperature", plate.model.units.degrees)
    )
    value = getattr(plate.face, column)[row]
    detail = f"the {quantity} peaks at {value:.4g} {unit}, over its limit of {limit:g}"
    return detail, _at_peak(plate, row, column)


def _boiling_detail(plate: PlateResults, row: int) -> tuple[str, Floats]:
    margin = plate.face.boiling_margin[row]
    side = "over" if margin < 0 else "under"
    detail = f"the cooled wall is {abs(margin):.1f} K {side} the water's boiling point"
    return detail, _at_peak(plate, row, "peak_surface_temperature")


class PlateConditions:
    """`limits` holds the highest allowed value of some columns. Frames must come in order."""

    def __init__(self, name: str, limits: Mapping[str, float], is_wide: bool) -> None:
        self._name, self._limits, self._is_wide = name, limits, is_wide
        self._asymmetry = 0.0

    def __call__(
        self, plate: PlateResults, over_limit: Mapping[str, Flags], fall: Floats
    ) -> Iterator[Condition]:
        """`fall` is the relative fall of the plate's heat removal in each frame."""
        name, limits, casting = self._name, plate.model.settings.alarm_limits, plate.frames.casting
        # A reading that has jumped is still used, but the margin that it gives raises no alarm.
        margin, has_jumped = plate.face.boiling_margin, plate.frames.has_jumped
        for column, flags in over_limit.items():
            describe = partial(_limit_detail, plate, column, self._limits[column])
            yield Condition("limit", name, flags, describe, subject=column)
        holds, persists = (margin < 0) & ~has_jumped, (margin < 0) & has_jumped
        yield Condition("boiling", name, holds, partial(_boiling_detail, plate), persists)
        if (least := limits.near_boiling) is not None:
            holds = (margin < least) & ~has_jumped
            persists = margin < least + tuning.MARGIN_DEADBAND
            yield Condition("near_boiling", name, holds, partial(_boiling_detail, plate), persists)
        flow = plate.frames.channel("water_flow")
        yield Condition(
            "water_loss",
            name,
            holds=casting.flow_collapsed & casting.strand.has_steel,
            describe=lambda row: (f"the water's flow has fallen to {flow[row]:.3g} kg/s", None),
            persists=np.isnan(flow) & casting.strand.has_steel,
        )
        if limits.thin_shell:
            yield self._thin_shell(plate, limits.thin_shell)
        if limits.low_heat_removal:
            text = "the flux is {:.0%} lower than the speed, the grade and the powder explain"
            yield self._over("low_heat_removal", fall, limits.low_heat_removal, text)
        if limits.asymmetry and self._is_wide:
            text = "the two halves of the slab differ by {:.0%} in flux, as with biased flow"
            yield self._over("asymmetry", np.abs(self._smoothed(plate)), limits.asymmetry, text)

    def _over(self, kind: str, values: Floats, limit: float, text: str) -> Condition:
        """An unknown value neither raises nor clears the alarm."""
        return Condition(
            kind,
            self._name,
            holds=values > limit,
            describe=lambda row: (text.format(values[row]), None),
            persists=~(values < (1 - tuning.DEADBAND) * limit),
        )

    def _thin_shell(self, plate: PlateResults, limit: float) -> Condition:
        units = plate.model.units
        shell, show = plate.shell.at_exit * units.metres, units.show_length
        return Condition(
            "thin_shell",
            self._name,
            holds=shell < limit,
            describe=lambda row: (
                f"the shell at the exit is {show(round(shell[row], 4))}, under its limit of "
                f"{show(limit)}",
                None,
            ),
            persists=~(shell > (1 + tuning.SHELL_DEADBAND) * limit),
        )

    def _smoothed(self, plate: PlateResults) -> Floats:
        """Return the smoothed asymmetry. It is NaN where the frame has none."""
        strand, asymmetry = plate.frames.casting.strand, plate.figures.asymmetry
        values = np.where(strand.speed < tuning.MIN_JUDGED_SPEED, 0, asymmetry).tolist()
        for row, elapsed in enumerate(strand.elapsed.tolist()):
            self._asymmetry = smoothed(
                self._asymmetry, values[row], elapsed, tuning.ASYMMETRY_SMOOTHING, tuning.MAX_STEP
            )
            values[row] = self._asymmetry
        return np.where(np.isnan(asymmetry), np.nan, values)
