"""The exact temperature in the industrial plate under a flux that changes with time.

Each cosine mode on the face is expanded in eigenfunctions through the thickness. The amplitude of
each eigenfunction obeys a scalar differential equation, which is integrated in closed form.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from truth.arrays import Floats
from truth.plate import Flux, Plate

TimeFactor = Callable[[Floats], Floats]  # the factor on a flux at each time in s

COPPER_HEAT_CAPACITY = 8900 * 385.0  # J/(m³ K): density times specific heat


def speed_change(t: Floats) -> Floats:
    """Return the factor on the flux for a change of casting speed.

    It rises by 30 % between 30 and 40 s. From 120 s on, it also oscillates by 10 % with a period of
    60 s.
    """
    return (
        1
        + 0.3 * np.clip((t - 30) / 10, 0, 1)
        + 0.1 * np.sin(2 * np.pi * np.maximum(t - 120, 0) / 60)
    )


def transient_temperature(
    plate: Plate,
    terms: Sequence[tuple[Flux, TimeFactor]],
    points: Floats,
    times: Floats,
    modes: int = 32,
    substeps: int = 20,
) -> Floats:
    """Return the temperatures in K, with the shape (times, points).

    The flux is Σ flux(x, z) factor(t), summed over `terms`. The plate is in a steady state at the
    first time. Each time step is divided into `substeps`, in which the factors are taken as linear.
    """
    k, thickness = plate.conductivity, plate.thickness
    biot = plate.heat_transfer_coefficient * thickness / k
    roots = np.array(
        [
            brentq(lambda b: b * np.sin(b) - biot * np.cos(b), n * np.pi, (n + 0.5) * np.pi)
            for n in range(24)
        ]
    )
    norms = thickness / 2 * (1 + np.sin(2 * roots) / (2 * roots))
    wavenumbers_x, wavenumbers_z = (
        np.pi * np.arange(modes) / side for side in (plate.width, plate.height)
    )
    eigenvalues = (
        np.add.outer(wavenumbers_x**2, wavenumbers_z**2)[:, :, None] + (roots / thickness) ** 2
    )
    decay_rates = k / COPPER_HEAT_CAPACITY * eigenvalues
    x, y, z = points.T
    eigenfunctions = (
        np.cos(np.outer(x, wavenumbers_x)),
        np.cos(np.outer(z, wavenumbers_z)),
        np.cos(np.outer(y, roots / thickness)),
    )
    unheated = plate.temperature(lambda x, z: 0 * x, points)
    temperatures = np.tile(unheated, (len(times), 1))
    for flux, factor in terms:
        temperatures += np.outer(factor(times), plate.temperature(flux, points) - unheated)
    coefficients = np.array([plate.coefficients(flux, modes) for flux, _ in terms])
    # The quasi-steady solution is complete. The loop adds the lag of each eigenfunction behind it.
    lag, step = np.zeros_like(decay_rates), np.nan
    for index in range(1, len(times)):
        instants = np.linspace(times[index - 1], times[index], substeps + 1)
        if not np.isclose(instants[1] - instants[0], step, rtol=1e-12, atol=0):
            step = instants[1] - instants[0]
            exponent = np.maximum(decay_rates * step, 1e-300)
            decay = np.exp(-np.minimum(exponent, 200))
            gain = -np.expm1(-exponent) / exponent / (k * eigenvalues * norms)
        for increments in np.diff([factor(instants) for _, factor in terms]).T:
            lag = decay * lag - gain * np.tensordot(increments, coefficients, 1)[:, :, None]
            lag[np.abs(lag) < 1e-100] = 0  # subnormal numbers are slow
        summed_over_x = (eigenfunctions[0] @ lag.reshape(modes, -1)).reshape(len(points), modes, -1)
        temperatures[index] += np.einsum(
            "pbc,pb,pc->p", summed_over_x, eigenfunctions[1], eigenfunctions[2], optimize=True
        )
    return temperatures
