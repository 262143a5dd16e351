"""The forward stage: evaluates an estimated flux on the hot face, and runs the forward model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, members
from moldfem.inverse.interface import Fit
from moldfem.model.face_bands import HEAT_COLUMNS, FaceBands
from moldfem.model.face_points import FacePoints
from moldfem.model.forward import Temperatures, plate_temperatures
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction
from moldfem.observations import HELD_CHANNELS, Observations

_VALUES_AT_ONCE = 400_000  # frames × nodes: this many fit in the processor's cache
_LOWEST_FILM_CHANGE = -0.9  # δ = -1 would be an infinite heat transfer coefficient

Sampler = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class FaceValues:
    """The flux and the temperatures of one plate, under the names of the result columns.

    Each array has a row for each frame, which is NaN if the frame has no estimate. Fluxes are in
    W/m², heats in W, and temperatures in the case's unit.
    """

    total_heat: Floats
    total_heat_std: Floats
    peak_flux: Floats
    peak_flux_std: Floats
    lowest_flux: Floats
    peak_surface_temperature: Floats
    boiling_margin: Floats
    flux: Floats  # (frames, points), as are the next two
    flux_std: Floats
    surface_temperature: Floats
    lane_flux: Floats  # (frames, rows, lanes): the flux where the shell is computed
    pixel_flux: Floats  # (frames, pixels): the flux for the pages, in single precision
    band_heats: Floats  # as `FaceBands.heats` gives them

    def blank_peaks(self, rows: Flags) -> None:
        """Empty the peaks and the margin, which lie near a level that these rows do not know."""
        self.peak_flux[rows] = self.peak_flux_std[rows] = np.nan
        self.peak_surface_temperature[rows] = self.boiling_margin[rows] = np.nan


def effective_film_change(model: Model, frames: Observations, fit: Fit) -> Floats:
    """Return the δ = h₀/h - 1 that goes with the flux of each of a fit's rows."""
    change = frames.film_change[fit.rows]
    if fit.rescaled is None or not (film := film_fraction(model.resistances)):
        return change
    # The measured total heat has scaled the flux. Only another h can explain the same readings.
    return np.maximum(((1 + film * change) / fit.rescaled - 1) / film, _LOWEST_FILM_CHANGE)


def face_fields(
    model: Model, points: FacePoints, frames: Observations, fit: Fit, indices: Integers
) -> tuple[Floats, Temperatures]:
    """Return the flux, (frames, nodes), and the temperatures for some `indices` of a fit's rows."""
    flux, rise = fit.flux[indices].fields()
    flux = fit.floored(flux)
    if fit.lag:
        rise = rise + fit.lag.on_face(indices)
    water = frames.water[fit.rows[indices]]
    change = effective_film_change(model, frames, fit)[indices]
    return flux, plate_temperatures(model, points, flux, water, change, rise)


def _peak_std(fit: Fit, peaks: Floats, peak_nodes: Integers, at_candidates: Floats) -> Floats:
    """Return half the distance from the peak to the highest upper bound, mean + 2σ, on the face.

    The true peak may lie where the estimate is lower but less certain. `at_candidates` is the flux
    at such nodes, (frames, candidates).
    """
    assert fit.variance and fit.extent
    at_peak = np.empty(len(peak_nodes))
    for rows in members(peak_nodes):
        at_peak[rows] = fit.variance.at(FacePoints.of_node(int(peak_nodes[rows[0]])), rows)[:, 0]
    spikes = fit.extent.spike_stds * at_candidates
    stds = np.sqrt(fit.variance.at(fit.extent.peak_candidates) + spikes**2)
    elsewhere = stds - (peaks[:, None] - at_candidates) / 2
    return np.maximum(np.sqrt(at_peak), elsewhere.max(axis=1))


@dataclass(frozen=True, eq=False)
class ForwardStage:
    """Computes all values that need the flux on every node, in one pass over those large arrays."""

    model: Model
    points: FacePoints
    sample_lanes: Sampler  # (frames, nodes) to (frames, rows, lanes)
    bands: FaceBands

    def process(
        self, frames: Observations, fits: list[Fit], sample_pixels: Sampler | None = None
    ) -> FaceValues:
        """`sample_pixels` turns (frames, nodes) into (frames, pixels)."""
        no_flux = np.empty((0, len(self.model.weights)))
        lanes, pixels = (
            self.sample_lanes(no_flux),
            sample_pixels(no_flux).shape[1] if sample_pixels else 0,
        )
        values = FaceValues(
            *np.full((7, len(frames)), np.nan),
            *np.full((3, len(frames), len(self.points.nodes)), np.nan),
            lane_flux=np.zeros((len(frames), *lanes.shape[1:])),
            pixel_flux=np.full((len(frames), pixels), np.nan, "f4"),
            band_heats=np.full((len(frames), HEAT_COLUMNS), np.nan),
        )  # type: ignore[misc]
        for fit in fits:
            self._fill(values, frames, fit, sample_pixels)
        # A flow that is too low for h to follow would leave the margin far too wide.
        is_replaced = (frames.casting.held | frames.casting.lost)[
            :, HELD_CHANNELS.index("water_flow")
        ]
        values.boiling_margin[frames.casting.flow_collapsed & is_replaced] = np.nan
        return values

    def _fill(
        self, values: FaceValues, frames: Observations, fit: Fit, sample_pixels: Sampler | None
    ) -> None:
        count, step = len(fit.rows), max(32, _VALUES_AT_ONCE // len(self.model.weights))
        candidates = fit.extent.peak_candidates.nodes[:, 0] if fit.extent else np.zeros(0, int)
        peak_nodes, at_candidates = np.empty(count, int), np.empty((count, len(candidates)))
        fit.flux.serve()
        for start in range(0, count, step):
            indices = np.arange(start, min(start + step, count))
            rows = fit.rows[indices]
            flux, temperatures = face_fields(self.model, self.points, frames, fit, indices)
            peak_nodes[indices], at_candidates[indices] = flux.argmax(axis=1), flux[:, candidates]
            values.peak_flux[rows] = flux[indices - start, peak_nodes[indices]]
            values.lowest_flux[rows] = flux.min(axis=1)
            values.flux[rows] = fit.floored(self.points(flux), self.points)
            flux = np.asfortranarray(flux)  # or each sparse product would make such a copy
            values.lane_flux[rows] = self.sample_lanes(flux)
            if sample_pixels:
                values.pixel_flux[rows] = sample_pixels(flux)
            values.band_heats[rows] = self.bands.heats(flux)
            values.surface_temperature[rows] = temperatures.at_points
            values.peak_surface_temperature[rows] = temperatures.peak
            values.boiling_margin[rows] = temperatures.boiling_margin
        values.total_heat[fit.rows] = fit.flux.sum(lambda modes: modes.totals)
        if fit.variance:
            peaks = values.peak_flux[fit.rows]
            values.flux_std[fit.rows] = np.sqrt(fit.variance.at(self.points))
            values.total_heat_std[fit.rows] = np.sqrt(fit.variance.total)
            values.peak_flux_std[fit.rows] = _peak_std(fit, peaks, peak_nodes, at_candidates)
