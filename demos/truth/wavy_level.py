"""A level that swings and carries a standing wave, and a plate with fibres that can see it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from truth.arrays import Floats
from truth.laws import Law
from truth.plate import Flux
from truth.slabs import SlabMold


def with_fibres(mold: SlabMold, spacing: float = 0.01) -> SlabMold:
    """Return the mold with close sensors from 60 mm above the level to 100 mm below it."""
    close = np.arange(-0.06, 0.1001, spacing).tolist()
    rows = (*close, *(row for row in mold.rows if row > 0.13))
    return replace(mold, rows=rows, columns=min(mold.columns, 12), cells=(16, 50))


@dataclass(frozen=True)
class WavyLevel:
    """Lengths are in m. The swing comes first in each pair, and the standing wave second."""

    mean: float
    amplitudes: tuple[float, float] = (0.01, 0.01)
    periods: tuple[float, float] = (30.0, 20.0)  # s
    wavenumber: float = np.pi

    @classmethod
    def random(cls, rng: np.random.Generator, mold: SlabMold) -> Self:
        swing, wave, *periods = rng.uniform((0.005, 0.005, 12, 12), (0.015, 0.015, 60, 60))
        wavenumber = rng.integers(1, 4) * np.pi / mold.plate.width
        return cls(
            mold.level + rng.uniform(-0.008, 0.008), (swing, wave), tuple(periods), wavenumber
        )

    def __call__(self, x: Floats, time: Floats | float) -> Floats:
        swing, wave = (
            amplitude * np.sin(2 * np.pi * time / period)
            for amplitude, period in zip(self.amplitudes, self.periods)
        )
        return self.mean + swing + wave * np.cos(self.wavenumber * x)

    def flux(self, law: Law, time: float) -> Flux:
        flat = law.flux(0.0)
        return lambda x, z: flat(x, z - self(x, time))
