"""The units that users write and read. Internally, everything is in metres and kelvin."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats

ZERO_CELSIUS = 273.15
WATER_DENSITY = 995.0  # kg/m³, near 32 °C
WATER_SPECIFIC_HEAT = 4180.0  # J/(kg K)

TEMPERATURE_UNITS = {
    "K": (1.0, 0.0),
    "C": (1.0, ZERO_CELSIUS),
    "F": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
}
_KG_PER_LITRE = WATER_DENSITY / 1000
_FLOWS = {
    **{"kg/s": 1, "kg/min": 1 / 60, "kg/h": 1 / 3600, "t/h": 1 / 3.6},
    **{
        "L/s": _KG_PER_LITRE,
        "L/min": _KG_PER_LITRE / 60,
        "L/h": _KG_PER_LITRE / 3600,
        "gpm": _KG_PER_LITRE * 3.785411784 / 60,
    },
    **{"m3/s": _KG_PER_LITRE * 1000, "m3/min": _KG_PER_LITRE / 0.06, "m3/h": _KG_PER_LITRE / 3.6},
}
_SPEEDS = {"m/min": 1 / 60, "cm/min": 0.01 / 60, "mm/min": 1e-3 / 60, "m/s": 1.0, "mm/s": 1e-3}
_LENGTHS = {"m": (1.0, 0.0), "cm": (1e-2, 0.0), "mm": (1e-3, 0.0)}
_TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
# SI value = scale * value + shift. Each quantity's first unit is its default.
CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": TEMPERATURE_UNITS,
    "temperature difference": {
        name: (scale, 0.0) for name, (scale, _) in TEMPERATURE_UNITS.items()
    },
    "flow": {name: (scale, 0.0) for name, scale in _FLOWS.items()},
    "power": {"W": (1.0, 0.0), "kW": (1e3, 0.0), "MW": (1e6, 0.0)},
    "time": {name: (scale, 0.0) for name, scale in _TIMES.items()},
    "length": _LENGTHS,
    "strand length": _LENGTHS,  # its default unit is m, whatever the case's is
    "speed": {name: (scale, 0.0) for name, scale in _SPEEDS.items()},
    "text": {"text": (1.0, 0.0)},
}


@dataclass(frozen=True)
class Units:
    """A case's units, and the orientation of its drawing.

    Internally, moldfem uses upright axes: z points up, and x runs along the slab's width.
    """

    length: str = "m"
    temperature: str = "K"
    up: str = "z"  # the drawing's vertical axis, with a minus sign if it points down
    across: str = "x"  # the drawing's axis along the slab's width

    @property
    def sign(self) -> float:
        """1 if the drawing's vertical axis points up, and -1 if it points down."""
        return -1.0 if self.up[0] == "-" else 1.0

    @property
    def _rotation(self) -> Floats:
        """The rotation matrix whose rows are the upright axes in the drawing's coordinates."""
        across, up = (np.eye(3)["xyz".index(name[-1])] for name in (self.across, self.up))
        return np.array([across, self.sign * np.cross(up, across), self.sign * up])

    def upright(self, points: Floats) -> Floats:
        """Rotate points from the drawing's axes to the upright ones. Their unit does not change."""
        return points if self.up == "z" else points @ self._rotation.T + 0.0

    def as_drawn(self, points: Floats) -> Floats:
        """Convert points from upright axes and metres to the drawing's axes and unit."""
        return (points if self.up == "z" else points @ self._rotation + 0.0) / self.metres

    def axis_name(self, axis: int) -> str:
        """Return the drawing's name for an upright axis, such as "-y"."""
        drawn = int(np.abs(self._rotation[axis]).argmax())
        return ("-" if self._rotation[axis, drawn] < 0 else "") + "xyz"[drawn]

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

    def show_point(self, point: Floats) -> str:
        """Format a point, given in upright axes and metres, in the drawing's axes and unit."""
        return "(" + ", ".join(f"{x + 0.0:.6g}" for x in self.as_drawn(np.round(point, 5))) + ")"

    def show_span(self, points: Floats, axis: int) -> str:
        """Describe the range of some points along an upright axis, in the drawing's terms."""
        name = self.axis_name(axis)
        low, high = np.percentile(points[:, axis] * (-1 if name[0] == "-" else 1), [0, 100]) + 0.0
        return f"{name[-1]} runs from {self.show_length(low)} to {self.show_length(high)}"
