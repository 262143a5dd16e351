"""The enthalpy method for slices of steel that solidify from their surface, x = 0:

    ∂H/∂t = k ∂²T/∂x²,        k ∂T/∂x = q at x = 0,        H = ρ c T + ρ L f.

T is measured from the solidus, and the liquid fraction f is linear in T up to the liquidus. The
finite volumes grow with x. The time steps are implicit, of second order (BDF2), and conserve heat.
"""

import numpy as np
from scipy.linalg.lapack import dptsv

from moldfem.arrays import Floats, Integers
from moldfem.grade import Grade

_FINE_WIDTHS = 1.5e-4 * 1.065 ** np.arange(42)  # m; these cells reach a depth of 30 mm
_WIDTHS = np.concatenate([_FINE_WIDTHS, _FINE_WIDTHS[-1] * 1.35 ** np.arange(1, 10)])  # to 140 mm
_CENTRES = _WIDTHS.cumsum() - _WIDTHS / 2
_MIN_FREEZING_RANGE = 0.01  # K: keeps the heat capacity of a pure metal's mushy zone finite
_MAX_ITERATIONS = 30
_TOLERANCE = 3.0  # K, for Newton's method


class Solidification:
    """The discrete problem for one steel grade. Enthalpies are (slices, cells), in J/m³."""

    def __init__(self, grade: Grade) -> None:
        self._freezing_range = max(grade.liquidus - grade.solidus, _MIN_FREEZING_RANGE)
        self._rho_c = grade.density * grade.specific_heat
        self._rho_l = grade.density * grade.latent_heat
        self._at_liquidus = self._rho_c * self._freezing_range + self._rho_l  # H
        self._conductances = grade.conductivity / np.diff(_CENTRES)
        self._solidus = grade.solidus
        self.initial = np.full(len(_WIDTHS), self._at_liquidus + self._rho_c * grade.superheat)

    def _liquid_fraction(self, enthalpy: Floats) -> Floats:
        return np.minimum(np.maximum(enthalpy * (1 / self._at_liquidus), 0), 1)

    def _temperature(self, enthalpy: Floats) -> Floats:
        return (enthalpy - self._rho_l * self._liquid_fraction(enthalpy)) / self._rho_c

    def solve(self, start: Floats, guess: Floats, heat: Floats, seconds: float) -> Floats:
        """Return the H that solves H - start = seconds × k ∂²T/∂x², by Newton's method.

        `heat`, in J/m², leaves at the surface during the step. Every iterate conserves heat.
        """
        enthalpy, iterate, unconverged = np.empty_like(guess), guess, np.arange(len(guess))
        coupling, load = seconds * self._conductances, _WIDTHS * start
        load[:, 0] -= heat
        diagonal, off_diagonal = np.convolve(coupling, [1, 1]), np.zeros(guess.shape)
        off_diagonal[:, :-1] = -coupling
        for _ in range(_MAX_ITERATIONS):
            # In its present phase a cell has H = H₀ + C T, which makes the step linear in T.
            is_liquid = iterate > self._at_liquidus
            is_mushy = (iterate > 0) ^ is_liquid
            capacity = self._rho_c + is_mushy * (self._rho_l / self._freezing_range)
            latent = is_liquid * self._rho_l
            temperature = dptsv(
                (_WIDTHS * capacity + diagonal).ravel(),
                off_diagonal.ravel()[: iterate.size - 1],
                (load - _WIDTHS * latent).ravel(),
                overwrite_d=True,
                overwrite_b=True,
            )[2].reshape(iterate.shape)
            enthalpy[unconverged] = iterate = latent + capacity * temperature
            repeat = (np.abs(self._temperature(iterate) - temperature) > _TOLERANCE).any(axis=1)
            if not repeat.any():
                break
            iterate, load, unconverged = iterate[repeat], load[repeat], unconverged[repeat]
        return enthalpy

    def surface_temperature(self, enthalpy: Floats) -> Floats:
        """Return the temperature at x = 0, (slices,), in K."""
        return self._solidus + self._temperature(enthalpy[:, 0])

    def thickness(self, enthalpy: Floats) -> Floats:
        """Return the depth of the solidus, (slices,), in m.

        If the mushy zone spans many cells, the depth is interpolated from T. With a thin mushy zone
        that would jump from cell to cell, so the depth is then ∫(1 - f) dx minus the mushy zone's
        part. For a zone that travels steadily, with ∂T/∂x = G at the solidus and r G at the
        liquidus, that part is

            (freezing range / G) (1 - r + r ln r) / (1 - r)².
        """
        slices, solid_cells = np.arange(len(enthalpy)), (enthalpy <= 0).sum(axis=1)
        mushy_cells = (enthalpy < 0.999 * self._at_liquidus).sum(axis=1) - solid_cells
        last = np.clip(solid_cells - 1, 1, len(_WIDTHS) - 2)  # the last solid cell

        def gradient(cell: Integers) -> Floats:
            near, far = self._temperature(enthalpy[slices, [cell, cell + 1]])
            return np.maximum(far - near, 1e-9) / (_CENTRES[cell + 1] - _CENTRES[cell])

        behind = gradient(last - 1)
        ahead = np.maximum(gradient(last), 0.9 * behind)
        below_solidus = -enthalpy[slices, last] / self._rho_c
        by_temperature = np.minimum(
            _CENTRES[last] + 2 * below_solidus / (behind + ahead), _CENTRES[last + 1]
        )
        r = np.clip(
            gradient(np.minimum(solid_cells + mushy_cells, len(_WIDTHS) - 2)) / behind, 1e-6, 0.999
        )
        mushy_part = self._freezing_range / behind * (1 - r + r * np.log(r)) / (1 - r) ** 2
        by_mass = (1 - self._liquid_fraction(enthalpy)) @ _WIDTHS - mushy_part
        depth = by_mass + np.clip((mushy_cells - 2) / 4, 0, 1) * (by_temperature - by_mass)
        return np.where(
            solid_cells > 1, np.maximum(depth, _CENTRES[last]), solid_cells * _WIDTHS[0]
        )
