"""The limits of the alarms: the values of the case's [alarms] table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AlarmLimits:
    """None turns an alarm off."""

    low_heat_removal: float | None = 0.2  # the relative fall of the plate's flux
    asymmetry: float | None = 0.1
    near_boiling: float | None = 10.0  # K of margin
    thin_shell: float | None = None  # m
    fouling: float | None = 1e-5  # m² K/W
