"""What `predict` needs to know about a frame: the flux, the cooling, and what came of them."""

from dataclasses import astuple

import numpy as np

from moldfem.arrays import Floats, zero_if_nan
from moldfem.derived.forward_stage import effective_film_change
from moldfem.derived.plate_results import PlateResults
from moldfem.grade import Grade
from moldfem.model.face_bands import PROFILE_DEPTHS
from moldfem.model.forward import boiling_point
from moldfem.observations import HELD_CHANNELS
from moldfem.text_codes import text_of

# The columns of the table steady_periods_plates, which schema.sql describes.
SCALARS = (
    *("speed", "interval", "level", "left_edge", "right_edge"),
    *("water_in", "water_out", "water_flow", "film_change", "fouling", "fouling_std"),
    *("steel_flux", "flux_error", "peak_error"),
    *("exit_shell", "wall_temperature", "surface_temperature"),
)
STEEL = slice(len(SCALARS), len(SCALARS) + 7)
PROFILE = slice(STEEL.stop, STEEL.stop + len(PROFILE_DEPTHS) - 1)
_LONGEST_INTERVAL = 60.0  # s that one frame can stand for


def steel_values(grade: Grade | None) -> tuple[float, ...]:
    """Return the grade's properties, without its speed."""
    return astuple(grade)[:-1] if grade else (np.nan,) * (STEEL.stop - STEEL.start)


def operating_values(plate: PlateResults) -> Floats:
    """Return (frames, values): the `SCALARS`, the `STEEL` and the `PROFILE`, in SI units.

    A row is NaN if its flux or its speed is not known.
    """
    model, frames, face, flux = plate.model, plate.frames, plate.face, plate.figures.steel_flux
    casting, film_change = frames.casting, frames.film_change.copy()
    for fit in plate.fits:
        film_change[fit.rows] = effective_film_change(model, frames, fit)
    codes = zero_if_nan(casting.strand.text_codes("grade")).tolist()
    steels = {code: steel_values(model.settings.grade_named(text_of(code))) for code in {*codes}}
    is_known = (flux > 0) & (casting.speed > 0) & ~casting.held[:, HELD_CHANNELS.index("speed")]
    values = np.column_stack(
        [
            casting.speed,
            np.minimum(casting.strand.elapsed, _LONGEST_INTERVAL),
            np.where(np.isinf(casting.contact_region), np.nan, casting.contact_region),
            casting.water,
            casting.water_flow,
            film_change,
            zero_if_nan(frames.water_side.fouling),
            frames.water_side.fouling_std,
            flux,
            face.total_heat_std / np.where(is_known, face.total_heat, np.nan),
            face.peak_flux_std / np.where(is_known, face.peak_flux, np.nan),
            plate.shell.at_exit * model.units.metres,
            (boiling_point(model) if model.cooled_wall else np.nan) - face.boiling_margin,
            face.peak_surface_temperature + model.units.zero,
            [steels[code] for code in codes],
            plate.figures.flux_profile,
        ]
    )
    return np.where(is_known[:, None], values, np.nan)
