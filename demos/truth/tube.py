"""The exact steady temperature in a coated round tube.

In each of the two layers, a mode is a pair of modified Bessel functions of the radius.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import iv, ivp, kv, kvp

from truth.arrays import Floats

# (amplitude in W/m², n, m). The flux is the sum of amplitude cos(n θ) cos(m π z / height).
Mode = tuple[float, int, int]


@dataclass(frozen=True)
class Tube:
    """A tube that is heated inside and cooled by water outside. Units are SI."""

    radii: tuple[float, float, float] = (0.080, 0.081, 0.094)  # hot face, interface, cooled wall
    conductivities: tuple[float, float] = (80.0, 350.0)  # coating, copper
    height: float = 0.8
    heat_transfer_coefficient: float = 4e4

    def _mode_shape(self, n: int, m: int, points: Floats) -> Floats:
        x, y, z = points.T
        return np.cos(n * np.arctan2(y, x)) * np.cos(m * np.pi * z / self.height)

    def _radial_solutions(self, n: int, m: int, r: Floats | float) -> Floats:
        """Return two solutions of the radial equation and their derivatives.

        The shape is (2, 2, ...): the first index chooses the value or the derivative.
        """
        r, wavenumber = np.asarray(r), m * np.pi / self.height
        if m:
            kr = wavenumber * r
            return np.array(
                [[iv(n, kr), kv(n, kr)], [wavenumber * ivp(n, kr), wavenumber * kvp(n, kr)]]
            )
        if n:
            return np.array([[r**n, r**-n], [n * r ** (n - 1), -n * r ** (-n - 1)]])
        return np.array([[r**0, np.log(r)], [0 * r, 1 / r]])

    def flux(self, modes: Sequence[Mode], points: Floats) -> Floats:
        return np.sum(
            [amplitude * self._mode_shape(n, m, points) for amplitude, n, m in modes], axis=0
        )

    def rise(self, modes: Sequence[Mode], points: Floats) -> Floats:
        """Return the rise in K above a uniform water temperature, at (n, 3) points."""
        (coating, copper), h = self.conductivities, self.heat_transfer_coefficient
        radius, rises = np.hypot(points[:, 0], points[:, 1]), np.zeros(len(points))
        for amplitude, n, m in modes:
            inner, interface, outer = (self._radial_solutions(n, m, r) for r in self.radii)
            conditions = [
                [*(-coating * inner[1]), 0, 0],
                [*interface[0], *-interface[0]],
                [*(coating * interface[1]), *(-copper * interface[1])],
                [0, 0, *(copper * outer[1] + h * outer[0])],
            ]
            by_layer = (
                np.linalg.solve(conditions, [amplitude, 0, 0, 0]).reshape(2, 2)
                @ self._radial_solutions(n, m, radius)[0]
            )
            rises += np.where(radius < self.radii[1], *by_layer) * self._mode_shape(n, m, points)
        return rises
