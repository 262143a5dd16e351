"""Corrects the linear model's temperatures for another h and for a conductivity that varies.

A temperature rise R builds up across thermal resistances in series. According to the sensitivity
problems in `fem/resistance_solves.py`, the water film causes the part F = -h ∂R/∂h, and each
material the part C = -k ∂R/∂k. With δ = h₀/h - 1, the film's part becomes

    F (1 + δ / (1 + κ δ)),

where κ is chosen to match the second derivative. Starting at the cooled wall, each material then
adds its C to the Kirchhoff transform θ = ∫ k/k₀ dT. For a plane wall, this is exact for any h and
any conductivity table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.coolant import FlowLaw

_SECANT_ITERATIONS = 3  # each one reduces the error to a few per cent of what it was


@dataclass(frozen=True, eq=False)
class RiseFractions:
    """How the film and the materials share the rise at some places, under a uniform flux."""

    film: Floats  # (places,): F / R
    curvature: Floats  # (places,): κ
    unheated: Floats  # K: the film's part of the temperature with no flux
    materials: Floats  # (materials, places): C / R, coldest first; empty if every k is constant

    def __getitem__(self, places: Integers) -> "RiseFractions":
        return RiseFractions(*(values[..., places] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class CooledWall:
    """The hottest point of a cooled wall behind each node of the hot face."""

    rise: Floats  # (nodes,): its rise divided by that of the node; 0 where there is no wall
    fractions: RiseFractions

    def hotter(self, other: "CooledWall") -> "CooledWall":
        """Return, behind each node, the hotter of this wall and another."""
        keep = self.rise >= other.rise
        pairs = zip(vars(self.fractions).values(), vars(other.fractions).values())
        fractions = RiseFractions(*(np.where(keep, *pair) for pair in pairs))
        return CooledWall(np.where(keep, self.rise, other.rise), fractions)


@dataclass(frozen=True, eq=False)
class Resistances:
    """The thermal resistances of one plate, at its sensors, its hot face and its cooled walls."""

    film_adjoint: Floats  # (sensors, nodes): -h ∂/∂h of the adjoint traces, in single precision
    sensors: RiseFractions
    face: RiseFractions
    walls: dict[str, CooledWall]  # by the index of the cooling circuit
    conductivities: Sequence[Sequence[Sequence[float]]]  # for each material, rows of T and k/k₀
    flow_law: FlowLaw | None

    @cached_property
    def _kirchhoff(self) -> list[tuple[Floats, Floats]]:
        """A table of T and θ for each material."""
        tables = []
        for knots, ratios in map(np.transpose, self.conductivities):
            grid = np.union1d(np.linspace(knots[0], knots[-1], 200), [-1e6, *knots, 1e6])
            means = np.interp((grid[1:] + grid[:-1]) / 2, knots, ratios)
            tables.append((grid, np.append(0, (means * np.diff(grid)).cumsum())))
        return tables

    def temperature(
        self, fractions: RiseFractions, unheated: Floats, rise: Floats, film_change: Floats
    ) -> Floats:
        """Return the corrected temperature in K. All arrays broadcast against each other.

        `unheated` is the linear model's temperature with no flux, `rise` is its rise above that,
        and `film_change` is δ.
        """
        film_correction = (
            film_change
            / (1 + fractions.curvature * film_change)
            * (fractions.film * rise + fractions.unheated)
        )
        temperature = unheated + film_correction + rise * (1 - fractions.materials.sum(axis=0))
        for fraction, (grid, theta) in zip(fractions.materials, self._kirchhoff):
            temperature = np.interp(
                np.interp(temperature, grid, theta) + fraction * rise, theta, grid
            )
        return temperature

    def linear_rise(
        self, fractions: RiseFractions, unheated: Floats, rise: Floats, film_change: Floats
    ) -> Floats:
        """Return the linear model's rise for a real `rise`. This inverts `temperature`."""
        film_factor = film_change / (1 + fractions.curvature * film_change)
        slope = 1 + film_factor * fractions.film
        linear = (rise - film_factor * fractions.unheated) / slope
        for _ in range(_SECANT_ITERATIONS if self.conductivities else 0):
            corrected_rise = self.temperature(fractions, unheated, linear, film_change) - unheated
            secant = np.where(
                np.abs(linear) > 1, corrected_rise / np.where(linear, linear, 1), slope
            )
            linear = linear + (rise - corrected_rise) / secant
        return linear
