"""The systematic errors that the case states in its [uncertainty] table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Uncertainty:
    """Standard deviations of the systematic errors. The level is in m; the others are fractions."""

    heat_transfer: float = 0.0
    conductivity: float = 0.0
    sensor_gain: float = 0.0
    heat_balance: float = 0.0
    level: float = 0.0
