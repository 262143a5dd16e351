"""The stage that prepares each frame's picture of a face, for the pages."""

import zlib
from base64 import b64encode
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, zero_if_nan
from moldfem.model.chart import make_chart
from moldfem.model.model import Model
from moldfem.observations import Observations
from moldfem.shell.shell_stage import ShellValues

# Every frame's images are stored, so they are coarse: rows about 20 mm apart, and columns 70 mm.
_ROWS, _PIXELS = 48, 1500
_LEVELS = 254  # to which an image is rounded; with 0 for unknown, they fit in a byte
_IMAGES_AT_ONCE = 200  # limits the memory of their encoding
_MINUTE = 60  # s


@dataclass(frozen=True, eq=False)
class FaceImages:
    """The images cover the chart. They are encoded, because sinks keep some results."""

    flux: list[str]  # W/m²
    shell: list[str]  # in the case's unit
    change: Floats  # (frames, sensors), K: each reading minus its mean over the last minute
    contact_region: Floats  # (frames, 3) on the chart; not finite where the steel has no edge


def encoded_images(images: Floats) -> list[str]:
    """Return a text for each image, (images, rows, columns). It is empty for an unknown one."""
    count, rows, columns = images.shape
    low, high = (pick.reduce(images, axis=(1, 2), keepdims=True) for pick in (np.fmin, np.fmax))
    scaled = (images - low) * (_LEVELS / np.where(high > low, high - low, 1))
    levels = np.zeros((count, rows + 1, columns + 1), np.uint8)
    levels[:, 1:, 1:] = np.fmax(scaled + 1.5, 0)
    # The mixed differences of a smooth image are nearly all 0 or ±1, which compress well.
    steps = np.diff(np.diff(levels, axis=1), axis=2)
    headers = np.column_stack([np.full((count, 2), (rows, columns)), low.ravel(), high.ravel()])
    texts = []
    for header, image in zip(headers.astype("<f4"), steps):
        packer = zlib.compressobj(1, wbits=9, memLevel=5, strategy=zlib.Z_RLE)
        packed = packer.compress(header.tobytes() + image.tobytes()) + packer.flush()
        texts.append(b64encode(packed).decode() if np.isfinite(header).all() else "")
    return texts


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
            images = dict(zip(profiles, encoded_images(values)))
        flux = pixel_flux.reshape(-1, *self.chart.size)
        parts = (flux[n : n + _IMAGES_AT_ONCE] for n in range(0, len(flux), _IMAGES_AT_ONCE))
        return FaceImages(
            flux=[text for part in parts for text in encoded_images(part)],
            shell=[images.get(id(profile), "") for profile in shell.profiles],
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
