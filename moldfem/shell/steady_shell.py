"""The shell at the mold's exit in steady casting, where every slice has the same history."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.grade import Grade
from moldfem.shell.enthalpy import Solidification

_STEPS = 160  # their ends lie at T (n / _STEPS)², so that they are short where the flux is high


def exit_shell(grade: Grade, depths: Floats, flux: Floats, speeds: Floats) -> Floats:
    """Return the thickness in m, (casts,).

    Args:
        depths: (casts, bands + 1), m: the edges of the bands, from the level to the exit.
        flux: (casts, bands), W/m².
        speeds: (casts,), m/s.
    """
    steel, ages = Solidification(grade), depths / speeds[:, None]
    heats = np.pad(flux * np.diff(ages), ((0, 0), (1, 0))).cumsum(axis=1)  # J/m², by those ages
    times = ages.max() * np.linspace(0, 1, _STEPS + 1) ** 2
    # Past the exit, the flux is that of the last band, so that the thickness stays smooth in time.
    removed = np.array([np.interp(times, *pair) for pair in zip(ages, heats)])
    removed += flux[:, -1:] * np.maximum(times - ages[:, -1:], 0)
    last = np.searchsorted(times, ages[:, -1]).clip(1, _STEPS)
    enthalpy = np.tile(steel.initial, (len(speeds), 1))
    before = enthalpy.copy()
    for step, (seconds, heat) in enumerate(zip(np.diff(times), np.diff(removed).T), 1):
        inside = step <= last
        before[inside] = start = enthalpy[inside]
        enthalpy[inside] = steel.solve(start, start, heat[inside], seconds)
    weight = (ages[:, -1] - times[last - 1]) / (times[last] - times[last - 1])
    return (1 - weight) * steel.thickness(before) + weight * steel.thickness(enthalpy)
