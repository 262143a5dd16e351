"""The stage that computes the figures that plants quote, from the flux and the contact region."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived import tuning
from moldfem.derived.forward_stage import FaceValues
from moldfem.inverse.interface import Fit
from moldfem.model.face_bands import PROFILE_DEPTHS, FaceBands
from moldfem.observations import HELD_CHANNELS, Observations


@dataclass(frozen=True, eq=False)
class PlantFigures:
    """Each array has an entry for each frame. It is NaN unless the mold is full."""

    steel_flux: Floats  # W/m²
    meniscus_flux: Floats  # W/m²
    asymmetry: Floats
    heat_balance: Floats
    flux_profile: Floats  # (frames, bands), W/m²: between the `PROFILE_DEPTHS`; NaN past the exit


def _ratio(numerator: Floats, denominator: Floats, where: Flags) -> Floats:
    return numerator / np.where(where & (denominator > 0), denominator, np.nan)


def plant_figures(
    bands: FaceBands, frames: Observations, fits: list[Fit], face: FaceValues, trusted: Flags
) -> PlantFigures:
    """Return the figures of the `trusted` frames.

    The estimate fades out beyond the edges of the steel, but all heat comes from the steel. Each
    flux is therefore a heat of the whole face, divided by an area of the contact region.
    """
    casting, strand = frames.casting, frames.casting.strand
    is_full = trusted & strand.has_steel
    has_area = is_full & ~casting.lost[:, HELD_CHANNELS.index("width")]
    level, left, right = casting.contact_region.T
    level = np.minimum(level, bands.top)
    heights = np.array([level - tuning.MENISCUS_DEPTH, level])
    edges = np.array([left, np.full(len(level), bands.centre), right])
    areas = bands.areas_below(heights[:, None], edges)
    below, halves = areas[:, 1:] - areas[:, :-1]  # each is (2, frames): the left and the right half
    steel_flux = _ratio(face.total_heat, halves.sum(axis=0), has_area)
    left_flux, right_flux = _ratio(face.band_heats[:, :2].T, halves, has_area & bands.has_halves)
    meniscus_heat = bands.heat_between(face.band_heats, *heights)
    z = level - PROFILE_DEPTHS[:, None]
    band_areas = -np.diff(bands.areas_below(z, right) - bands.areas_below(z, left), axis=0)
    profile = _ratio(bands.heat_between(face.band_heats, z[1:], z[:-1]), band_areas, has_area)
    from_sensors = face.total_heat.copy()
    for fit in fits:
        if fit.heat_from_sensors is not None:
            from_sensors[fit.rows] = fit.heat_from_sensors
    water_side = frames.water_side  # its corrections come from the balance, so they are undone
    return PlantFigures(
        steel_flux=steel_flux,
        meniscus_flux=_ratio(meniscus_heat, (halves - below).sum(axis=0), has_area),
        asymmetry=_ratio(right_flux - left_flux, steel_flux, has_area),
        heat_balance=_ratio(from_sensors * water_side.rise_factor, water_side.logged_heat, is_full),
        flux_profile=profile.T,
    )
