"""The stage that prepares each frame's picture of a face, for the pages."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, zero_if_nan
from moldfem.model.chart import make_chart
from moldfem.model.model import Model
from moldfem.observations import Observations
from moldfem.shell.shell_stage import ShellValues

# Every frame's images are stored, so they are coarse: rows about 20 mm apart, and columns 70 mm.
_ROWS, _PIXELS = 48, 1500
_MINUTE = 60  # s


@dataclass(frozen=True, eq=False)
class FaceImages:
    """The images cover the chart, and are NaN where nothing is known."""

    flux: Floats  # (frames, rows, columns), W/m²
    shell: list[Floats | None]  # in the case's unit; frames of one time step share an array
    change: Floats  # (frames, sensors), K: each reading minus its mean over the last minute
    contact_region: Floats  # (frames, 3) on the chart; not finite where the steel has no edge


class FaceImageStage:
    """Frames must come in order."""

    def __init__(self, model: Model) -> None:
        self.chart = chart = make_chart(model, _PIXELS, _ROWS)
        self._metres, self._is_covered = model.units.metres, np.diff(chart.sampling.indptr) > 0
        # The shell is smoother, so its pixels are twice as large each way.
        self._shell_size = rows, columns = chart.size[0] // 2, chart.size[1] // 2
        centres = np.meshgrid(
            (np.arange(columns) + 0.5) / columns, 1 - (np.arange(rows) + 0.5) / rows
        )
        fractions = np.reshape(centres, (2, -1)).T
        self._pixels = (chart.low + fractions * (chart.high - chart.low)) * self._metres
        has_edges = chart.axes[0] == model.units.across
        self._to_chart = np.where([chart.upright, has_edges, has_edges], 1 / self._metres, np.nan)
        # The first frame of each second in the last minute.
        self._seconds, self._readings = np.empty(0), np.empty((0, len(model.sensor_names)))

    def sample(self, flux: Floats) -> Floats:
        """Return a flux, (frames, nodes), at the pixels, (frames, pixels)."""
        return np.where(self._is_covered, (self.chart.sampling @ flux.T).T, np.nan)

    def process(self, frames: Observations, pixel_flux: Floats, shell: ShellValues) -> FaceImages:
        profiles = {id(profile): profile for profile in shell.profiles if profile is not None}
        images = {}
        if profiles and shell.lanes:
            values = shell.lanes.interpolate(np.array([*profiles.values()]), self._pixels)
            values = (values / self._metres).reshape(-1, *self._shell_size).astype("f4")
            images = dict(zip(profiles, values))
        return FaceImages(
            flux=pixel_flux.reshape(-1, *self.chart.size),
            shell=[images.get(id(profile)) for profile in shell.profiles],
            change=self._change(frames),
            contact_region=frames.contact_region * self._to_chart,
        )

    def _change(self, frames: Observations) -> Floats:
        now = np.floor(frames.casting.strand.clock)
        readings = np.where(frames.valid, frames.readings, np.nan)
        seconds, firsts = np.unique(np.append(self._seconds, now), return_index=True)
        samples = np.vstack([self._readings, readings])[firsts]
        terms = np.array([zero_if_nan(samples), np.isfinite(samples)])
        sums = np.pad(terms, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
        start, end = np.searchsorted(seconds, [now - _MINUTE, now], side="right")
        total, count = sums[:, end] - sums[:, start]
        self._seconds, self._readings = seconds[-_MINUTE:], samples[-_MINUTE:]
        return readings - total / np.where(count, count, np.nan)
