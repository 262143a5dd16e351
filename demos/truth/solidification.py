"""Two reference solutions for the solidification of a slice of steel.

One is Neumann's exact solution, and the other is an explicit enthalpy method. They share no code
with moldfem's shell solver.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc

from truth.arrays import Floats
from truth.plate import Flux
from truth.slabs import SlabMold


@dataclass(frozen=True)
class Grade:
    """A steel grade. The fields are the keys of a case's [steel], in SI units and kelvin."""

    liquidus: float
    solidus: float
    superheat: float
    latent_heat: float
    density: float
    specific_heat: float
    conductivity: float

    @property
    def toml_table(self) -> str:
        return "[steel]\n" + "".join(f"{key} = {value}\n" for key, value in vars(self).items())


def random_grade(rng: np.random.Generator) -> Grade:
    """Draw a grade, from low-carbon steel (narrow mushy range) to high-carbon steel (wide)."""
    liquidus, mushy_range, *others = rng.uniform(
        (1750, 12, 10, 2.4e5, 7000, 620, 26), (1805, 70, 40, 2.9e5, 7800, 760, 36)
    ).tolist()
    return Grade(liquidus, liquidus - mushy_range, *others)


def neumann(grade: Grade, surface: float) -> tuple[float, float]:
    """Return the constants K and A of Neumann's solution.

    The metal freezes at its solidus, and its surface is held at the temperature `surface`. The
    shell is then K √t thick, and the flux is A / √t.
    """
    diffusivity = grade.conductivity / (grade.density * grade.specific_heat)
    temperature_drop = grade.solidus - surface

    def imbalance(root: float) -> float:
        conducted = np.exp(-(root**2)) * (
            temperature_drop / erf(root) - grade.superheat / erfc(root)
        )
        return float(conducted - root * np.sqrt(np.pi) * grade.latent_heat / grade.specific_heat)

    root = brentq(imbalance, 1e-6, 4)
    flux = grade.conductivity * temperature_drop / (erf(root) * np.sqrt(np.pi * diffusivity))
    return 2 * root * np.sqrt(diffusivity), flux


def explicit_shell(
    grade: Grade, flux: Callable[[float], Floats], ages: Floats, cells: int = 500
) -> Floats:
    """Return the depth of the solidus in m, with the shape (ages, slices).

    The enthalpy is advanced by explicit time steps on a uniform grid of nodes. `flux` returns the
    surface flux of each slice at an age in s.
    """
    rho, c, k = grade.density, grade.specific_heat, grade.conductivity
    dx = 4.5 * np.sqrt(k / (rho * c) * ages[-1]) / cells
    knots = np.array([0, grade.solidus, grade.liquidus, 3000])
    enthalpies = c * knots + grade.latent_heat * np.array([0, 0, 1, 1])
    initial_enthalpy = np.interp(grade.liquidus + grade.superheat + 1e-9, knots, enthalpies)
    enthalpy, thicknesses = np.full((len(flux(ages[0])), cells), initial_enthalpy), []
    for start, end in zip([0, *ages], ages):
        times = np.linspace(start, end, int((end - start) * 2.1 * k / (rho * c * dx**2)) + 2)
        for time in (times[1:] + times[:-1]) / 2:
            conducted = -k * np.diff(np.interp(enthalpy, enthalpies, knots)) / dx
            net_flux = -np.diff(conducted, prepend=-flux(time)[:, None], append=0)
            net_flux[:, 0] *= 2  # the node on the surface has half a cell
            enthalpy += net_flux * (times[1] - times[0]) / (rho * dx)
        temperatures = np.interp(enthalpy, enthalpies, knots)
        thicknesses.append(
            [np.interp(grade.solidus, profile, dx * np.arange(cells)) for profile in temperatures]
        )
    return np.array(thicknesses)


def true_shell(mold: SlabMold, grade: Grade, flux: Flux, speed: float) -> Floats:
    """Return the shell thickness in m in a steady cast, with the shape (rows + 1, columns).

    The rows are those of the sensors, followed by the mold exit. `speed` is in m/s.
    """
    x, ages = mold.positions[: mold.columns, 0], np.array([*mold.rows, mold.level]) / speed
    return explicit_shell(grade, lambda age: flux(x, np.array(mold.level - speed * age)), ages, 300)
