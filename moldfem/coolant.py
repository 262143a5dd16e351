"""Cooling water: its properties, its boiling point, and its heat transfer coefficient (htc)."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.units import WATER_SPECIFIC_HEAT

MIN_REYNOLDS = 3000.0  # Gnielinski's correlation holds only for turbulent flow, above this
_FLOW_EXPONENT = 0.8  # h ∝ flow^0.8, as in the Dittus-Boelter correlation
# n₁ to n₁₀ of the saturation line in IAPWS-IF97.
_SATURATION_COEFFICIENTS = (
    *(1167.0521452767, -724213.16703206, -17.073846940092, 12020.82470247, -3232555.0322333),
    *(14.91510861353, -4823.2657361591, 405113.40542057, -0.23855557567849, 650.17534844798),
)


def viscosity(temperature: Floats | float) -> Floats:
    """Return the viscosity in Pa s at a temperature in K, by Vogel's equation."""
    return 2.414e-5 * 10 ** (247.8 / (np.clip(temperature, 273, 423) - 140))


def conductivity(temperature: Floats | float) -> Floats:
    """Return the conductivity in W/(m K) at a temperature in K, by the fit of Ramires et al."""
    reduced = np.clip(temperature, 273, 423) / 298.15
    return 0.6065 * (-1.48445 + 4.12292 * reduced - 1.63866 * reduced**2)


def saturation_temperature(pressure: float) -> float:
    """Return the boiling point in K at an absolute pressure in Pa, by IAPWS-IF97."""
    n, beta = _SATURATION_COEFFICIENTS, (pressure / 1e6) ** 0.25
    e, f = beta**2 + n[2] * beta + n[5], n[0] * beta**2 + n[3] * beta + n[6]
    g = n[1] * beta**2 + n[4] * beta + n[7]
    d = 2 * g / (-f - (f**2 - 4 * e * g) ** 0.5)
    return float(n[9] + d - ((n[9] + d) ** 2 - 4 * (n[8] + n[9] * d)) ** 0.5) / 2


@dataclass(frozen=True)
class Channels:
    """The water channels of one cooling circuit."""

    area: float  # m²: the cross-section of all channels together
    diameter: float  # m: the hydraulic diameter

    def reynolds(self, flow: Floats | float, temperature: Floats | float) -> Floats:
        return flow * self.diameter / (self.area * viscosity(temperature))

    def coefficient(self, flow: Floats | float, temperature: Floats | float) -> Floats:
        """Return h = Nu k / D in W/(m² K), for a flow in kg/s and a temperature in K.

        Nu is Gnielinski's correlation, with Petukhov's friction factor f:

        Nu = (f/8) (Re - 1000) Pr / (1 + 12.7 √(f/8) (Pr^⅔ - 1)),    f = (0.79 ln Re - 1.64)⁻².
        """
        reynolds = np.maximum(self.reynolds(flow, temperature), MIN_REYNOLDS)
        k = conductivity(temperature)
        prandtl = WATER_SPECIFIC_HEAT * viscosity(temperature) / k
        f_over_8 = (0.79 * np.log(reynolds) - 1.64) ** -2 / 8
        denominator = 1 + 12.7 * np.sqrt(f_over_8) * (prandtl ** (2 / 3) - 1)
        return f_over_8 * (reynolds - 1000) * prandtl / denominator * k / self.diameter


@dataclass(frozen=True)
class FlowLaw:
    """How the heat transfer coefficient h depends on the water's flow and temperature."""

    flow: float  # kg/s at which the case's coefficient h₀ holds
    temperature: float  # K at which h₀ holds
    channels: Channels | None  # without them, h is a power of the flow alone

    def ratio(self, flow: Floats, temperature: Floats) -> Floats:
        """Return h / h₀ for flows in kg/s and temperatures in K."""
        if not self.channels:
            return (flow / self.flow) ** _FLOW_EXPONENT
        coefficients = self.channels.coefficient(
            np.append(self.flow, flow), np.append(self.temperature, temperature)
        )
        return coefficients[1:] / coefficients[0]
