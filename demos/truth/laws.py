"""Random heat flux laws of continuous casting.

A law gives the flux as a function of the residence time t: the time since the shell passed the peak
of the flux, at the casting speed. The laws share no constant with moldfem's priors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truth.arrays import Floats
from truth.plate import Flux


def _random_decay(rng: np.random.Generator) -> Callable[[Floats], Floats]:
    """Draw a function that gives the fraction of the peak flux, t seconds after the peak."""
    power, time_scale = rng.uniform(1 / 3, 1 / 2), rng.uniform(1, 8)
    asymptote, time_constant = rng.uniform(0.3, 0.55), rng.uniform(4, 20)
    laws: list[Callable[[Floats], Floats]] = [
        lambda t: np.maximum(1 - 335 / 2680 * np.sqrt(t), 0.2),  # Savage and Pritchard
        lambda t: (1 + t / time_scale) ** -power,
        lambda t: asymptote + (1 - asymptote) * np.exp(-t / time_constant),
    ]
    return laws[rng.integers(len(laws))]


@dataclass(frozen=True, eq=False)
class Law:
    """A flux that peaks near the steel level, decays down the mold and varies across it."""

    peak: float  # W/m²
    decay: Callable[[Floats], Floats]  # fraction of the peak, t seconds after it
    speed: float  # m/s, casting speed
    peak_depth: float  # m below the steel level
    at_level: float  # the flux at the steel level, as a fraction of the peak
    fade: float  # m, decay length outside the contact region
    fade_power: float  # 1 for an exponential decay there, 2 for a Gaussian one
    waves: Floats  # (waves, 3): relative amplitude, wavenumber and phase across the face

    def _fade_factor(self, distance: Floats) -> Floats:
        """Return the factor on the flux at a distance in m outside the contact region."""
        return np.exp(-np.minimum((np.maximum(distance, 0) / self.fade) ** self.fade_power, 50))

    def flux(self, level: float, span: tuple[float, float] = (-np.inf, np.inf)) -> Flux:
        """Return the flux q(x, z) for a steel level and the slab's range of x, both in m."""

        def field(x: Floats, z: Floats) -> Floats:
            depth = np.maximum(level - z, 0)
            decay = self.decay(np.maximum(depth - self.peak_depth, 0) / self.speed)
            above_peak = np.maximum(1 - depth / max(self.peak_depth, 1e-9), 0)
            along = decay * (1 - (1 - self.at_level) * above_peak**2) * self._fade_factor(z - level)
            across = 1 + sum(
                amplitude * np.sin(k * x + phase) for amplitude, k, phase in self.waves
            )
            return self.peak * along * across * self._fade_factor(np.abs(x - np.clip(x, *span)))

        return field


def random_law(rng: np.random.Generator) -> Law:
    depth = max(rng.uniform(-0.015, 0.05), 0)
    waves = rng.uniform((0, 1.5, 0), (0.05, 9, 2 * np.pi), (2, 3))
    return Law(
        peak=rng.uniform(1.8e6, 3.2e6),
        decay=_random_decay(rng),
        speed=rng.uniform(0.9, 2.2) / 60,
        peak_depth=depth,
        at_level=1 - rng.uniform(0, 10) * depth,
        fade=rng.uniform(0.003, 0.025),
        fade_power=float(rng.choice([1.0, 2.0])),
        waves=waves,
    )


def unusual_law(rng: np.random.Generator) -> Law:
    """Draw from a wider family: steep, with a spike at the meniscus, or with a second hump."""
    law = random_law(rng)
    time_scale, power, spike, spike_time, hump, hump_time = rng.uniform(
        (0.3, 0.3, 0.1, 0.3, 0.05, 3), (2.5, 0.55, 0.4, 1.5, 0.2, 10)
    )
    decays: list[Callable[[Floats], Floats]] = [
        lambda t: (1 + t / time_scale) ** -power,
        lambda t: (1 - spike) * law.decay(t) + spike * np.exp(-t / spike_time),
        lambda t: law.decay(t) * (1 + hump * np.exp(-((3 * (t / hump_time - 1)) ** 2))),
    ]
    return replace(law, decay=decays[rng.integers(len(decays))], fade=rng.uniform(0.002, 0.02))
