"""The exact steady temperature in the paper's industrial plate.

The solution is a double cosine series in x (across the plate) and z (up). Each mode is a pair of
exponentials in y (through the thickness). It shares no code with the finite element solver.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.fft import dctn

from truth.arrays import Floats

Flux = Callable[[Floats, Floats], Floats]  # (x, z) in m to W/m²


def paper_flux(x: Floats, z: Floats) -> Floats:
    """Return the true flux of the paper's industrial benchmark, in W/m²."""
    return 1e5 * (5 + 2 * z - 2 * (x - 1) ** 2)


@dataclass(frozen=True)
class Plate:
    """A rectangular plate, heated at y = 0 and cooled by water at y = thickness.

    The other faces are adiabatic. Units are SI, and the defaults are the paper's values.
    """

    width: float = 2.0
    thickness: float = 0.1
    height: float = 1.2
    conductivity: float = 300.0
    heat_transfer_coefficient: float = 5.66e4
    water: tuple[float, float] = (303.0, 312.6)  # K, at the top and at the bottom

    def coefficients(self, field: Flux, modes: int) -> Floats:
        """Return the (modes, modes) cosine coefficients of a field on the face.

        They are computed by the midpoint rule on two grids, with Richardson extrapolation. Entry
        [0, 0] is the mean of the field.
        """

        def on_grid(count: int) -> Floats:
            midpoints = (np.arange(count) + 0.5) / count
            x, z = np.meshgrid(midpoints * self.width, midpoints * self.height, indexing="ij")
            return dctn(np.broadcast_to(field(x, z), x.shape))[:modes, :modes] / count**2

        coefficients = (4 * on_grid(4 * modes) - on_grid(2 * modes)) / 3
        coefficients[0] /= 2
        coefficients[:, 0] /= 2
        return coefficients

    def temperature(self, flux: Flux, points: Floats, modes: int = 300) -> Floats:
        """Return the temperature in K at (n, 3) points."""
        k, h, thickness = self.conductivity, self.heat_transfer_coefficient, self.thickness
        q = self.coefficients(flux, modes)
        water = _water_coefficients(replace(self, water=(self.water[0], self.water[1])), modes)
        wavenumbers_x, wavenumbers_z = (
            np.pi * np.arange(modes) / side for side in (self.width, self.height)
        )
        wavenumber = np.hypot.outer(wavenumbers_x, wavenumbers_z)
        wavenumber[0, 0] = 1.0  # the uniform mode is linear in y, and is set below
        reflection = (k * wavenumber - h) / (k * wavenumber + h)
        decay = np.exp(-wavenumber * thickness)
        from_water = h * water / (k * wavenumber + h)
        forward = (q / (k * wavenumber) + from_water * decay) / (1 - reflection * decay**2)
        backward = reflection * decay * forward + from_water
        temperatures = np.empty(len(points))
        for y in np.unique(points[:, 1]):
            amplitudes = forward * np.exp(-wavenumber * y) + backward * np.exp(
                wavenumber * (y - thickness)
            )
            amplitudes[0, 0] = water[0, 0] + q[0, 0] * (1 / h + (thickness - y) / k)
            x, _, z = points[points[:, 1] == y].T
            terms = (
                np.cos(np.outer(x, wavenumbers_x)) @ amplitudes * np.cos(np.outer(z, wavenumbers_z))
            )
            temperatures[points[:, 1] == y] = terms.sum(axis=1)
        return temperatures


@lru_cache(maxsize=4)
def _water_coefficients(plate: Plate, modes: int) -> Floats:
    """Return the cosine coefficients of the water temperature, which is linear in z."""
    top, bottom = plate.water
    return plate.coefficients(lambda x, z: bottom + (top - bottom) * z / plate.height, modes)
