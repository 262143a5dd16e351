"""The steel grade: the values of the case's [steel] table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Grade:
    """The steel's properties. The defaults are those of a low-carbon steel."""

    liquidus: float = 1798.15  # K
    solidus: float = 1768.15  # K
    superheat: float = 20.0  # K
    latent_heat: float = 2.7e5  # J/kg
    density: float = 7400.0  # kg/m³
    specific_heat: float = 680.0  # J/(kg K)
    conductivity: float = 30.0  # W/(m K)
    speed: float | None = None  # m/s: the casting speed to use if the log has none
