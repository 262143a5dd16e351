"""Temperatures at another h, and with a conductivity that varies, from those of the linear model.

A rise R is a chain of resistances. By the sensitivity problems of `fem/resistance_solves.py`, the
water film takes F = -h ∂R/∂h of it, and each material C = -k ∂R/∂k. With δ = h₀/h - 1, the film's
part becomes

    F (1 + δ / (1 + κ δ)),

whose κ matches the second derivative. From the wall on, each material adds its C to Kirchhoff's
θ = ∫ k/k₀ dT. On a plane wall all of that is exact, for any h and any table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.coolant import FlowLaw

_ROUNDS = 3  # each leaves a few per cent of the error before it


@dataclass(frozen=True, eq=False)
class RiseFractions:
    """Of the rise at some places, for a uniform flux."""

    film: Floats  # (places,)
    curvature: Floats  # κ
    unheated: Floats  # K: the film's part of the temperature with no flux
    materials: Floats  # (materials, places), coldest first; none if every k is constant

    def __getitem__(self, places: Integers) -> "RiseFractions":
        return RiseFractions(*(own[..., places] for own in vars(self).values()))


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
    film_adjoint: Floats  # (sensors, nodes): -h ∂/∂h of the adjoint traces, in single precision
    sensors: RiseFractions
    face: RiseFractions
    walls: dict[str, CooledWall]  # by the index of the cooling circuit
    conductivities: Sequence[Sequence[Sequence[float]]]  # for each material, rows of T and k/k₀
    flow_law: FlowLaw | None

    @cached_property
    def _kirchhoff(self) -> list[tuple[Floats, Floats]]:
        """T and θ, for each material."""
        found = []
        for knots, ratios in map(np.transpose, self.conductivities):
            grid = np.union1d(np.linspace(knots[0], knots[-1], 200), [-1e6, *knots, 1e6])
            means = np.interp((grid[1:] + grid[:-1]) / 2, knots, ratios)
            found.append((grid, np.append(0, (means * np.diff(grid)).cumsum())))
        return found

    def temperature(
        self, fractions: RiseFractions, unheated: Floats, rise: Floats, film_change: Floats
    ) -> Floats:
        """K, for the linear model's temperature with no flux, its rise, and δ. All broadcast."""
        added = (
            film_change
            / (1 + fractions.curvature * film_change)
            * (fractions.film * rise + fractions.unheated)
        )
        found = unheated + added + rise * (1 - fractions.materials.sum(axis=0))
        for share, (grid, theta) in zip(fractions.materials, self._kirchhoff):
            found = np.interp(np.interp(found, grid, theta) + share * rise, theta, grid)
        return found

    def linear_rise(
        self, fractions: RiseFractions, unheated: Floats, rise: Floats, film_change: Floats
    ) -> Floats:
        """The inverse: the linear model's rise, for the real one."""
        more = film_change / (1 + fractions.curvature * film_change)
        slope = 1 + more * fractions.film
        found = (rise - more * fractions.unheated) / slope
        for _ in range(_ROUNDS if self.conductivities else 0):
            reached = self.temperature(fractions, unheated, found, film_change) - unheated
            secant = np.where(np.abs(found) > 1, reached / np.where(found, found, 1), slope)
            found = found + (rise - reached) / secant
        return found
