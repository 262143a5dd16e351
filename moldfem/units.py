"""The units that users type and read. Inside, everything is in metres and kelvin."""

from collections.abc import Iterable
from dataclasses import dataclass

ZERO_CELSIUS = 273.15
WATER_DENSITY = 995.0  # kg/m³, near 32 °C
WATER_SPECIFIC_HEAT = 4180.0  # J/(kg K)

# kelvin = scale * value + shift
TEMPERATURE_UNITS = {
    "K": (1.0, 0.0),
    "C": (1.0, ZERO_CELSIUS),
    "F": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
}


@dataclass(frozen=True)
class Units:
    length: str = "m"
    temperature: str = "K"

    @property
    def metres(self) -> float:
        """The length unit in metres."""
        return {"m": 1.0, "mm": 1e-3}[self.length]

    @property
    def zero(self) -> float:
        """The zero of the temperature unit in kelvin."""
        return TEMPERATURE_UNITS[self.temperature][1]

    @property
    def degrees(self) -> str:
        return {"K": "K", "C": "°C"}[self.temperature]

    def show_length(self, metres: float) -> str:
        return f"{metres / self.metres:.4g} {self.length}"

    def show_point(self, point: Iterable[float]) -> str:
        """A point given in metres, as the user would type it."""
        return "(" + ", ".join(f"{round(x, 5) / self.metres + 0.0:.6g}" for x in point) + ")"
