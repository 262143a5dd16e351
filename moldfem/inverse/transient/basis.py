"""The flux modes that the Kalman filter tracks."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.modes import Modes
from moldfem.inverse.transient import tuning
from moldfem.model.dynamics import Dynamics
from moldfem.model.model import Model


@dataclass(frozen=True, eq=False)
class Basis:
    """Flux modes whose steady readings, in units of the noise, are orthonormal."""

    modes: Modes
    rises: Floats  # (modes, nodes), K: the hot face's steady response
    response: Floats  # Hᵀ, (modes, states, sensors): the readings, in units of the noise


def _extended(
    model: Model, noise: Floats, modes: Floats, fields: Floats, max_norm: float
) -> Floats:
    """Return the `modes` followed by the principal components of the `fields`, all on the nodes.

    The readings of the new modes are orthonormal, and orthogonal to those of the given modes. A
    new mode is dropped if its norm exceeds `max_norm` times that of the first mode.
    """
    readings, mode_readings = model.rises(fields) / noise, model.rises(modes) / noise
    overlaps = readings @ mode_readings.T
    left, values, _ = np.linalg.svd(readings - overlaps @ mode_readings, full_matrices=False)
    used = np.flatnonzero(values > 1e-7 * np.linalg.norm(readings))[: tuning.MAX_MODES - len(modes)]
    new = (left[:, used] / values[used]).T @ (fields - overlaps @ modes)
    areas = np.abs(model.weights)
    return np.vstack([modes, new[new**2 @ areas < max_norm**2 * (modes[0] ** 2 @ areas)]])


def choose_basis(
    model: Model, noise: Floats, spectrum: Spectrum, dynamics: Dynamics, pattern: Floats
) -> Basis:
    """Return the modes to track.

    The first is the flux `pattern`, (nodes,). The prior's principal components follow, smoothest
    first. Fluxes right over the sensors cover what those leave. The `spectrum` must be that of the
    whole face, because the steel may move.
    """
    readings, uniform = model.rises(np.array([pattern, np.ones(len(pattern))])) / noise
    # A cold mold has no pattern yet: its readings are weak, or unlike those of a uniform flux.
    squared_norm = max(float(readings @ readings), tuning.MIN_PATTERN_POWER * len(noise))
    if (readings @ uniform) ** 2 < tuning.MIN_PATTERN_SIMILARITY * (
        uniform @ uniform
    ) * squared_norm:
        pattern, readings = np.ones(len(pattern)), uniform
    flux = _extended(
        model,
        noise,
        modes=pattern[None] / np.linalg.norm(readings),
        fields=spectrum.modes.first(tuning.MAX_MODES)
        * np.sqrt(spectrum.values[: tuning.MAX_MODES, None]),
        max_norm=tuning.MAX_SMOOTH_MODE_NORM,
    )
    if len(noise) <= tuning.MAX_MODES:
        flux = _extended(model, noise, flux, model.adjoint, max_norm=tuning.MAX_LOCAL_MODE_NORM)
    loads = (model.mass @ flux.T).T
    response = np.stack([loads @ trace.T for trace in (model.adjoint, *dynamics.adjoint)], axis=1)
    return Basis(
        modes=Modes(model, flux),
        rises=np.ascontiguousarray(model.response(flux.T).T),
        response=response / noise,
    )
