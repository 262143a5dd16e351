"""Runs the steps of a calibration: offsets, noise, gains, and then h.

Each step starts from the values in the case, so no log counts twice. A value that the log cannot
determine stays as it was, and keeps its uncertainty.
"""

from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Flags, Floats, first_known, nanmean, nanmedian, zero_if_nan
from moldfem.calibration import tuning
from moldfem.calibration.contact_fit import contact_warnings
from moldfem.calibration.fit_htc import HtcFit, fit_htc
from moldfem.calibration.gains import Gains, fit_gains, independent_points
from moldfem.calibration.offsets_and_noise import fit_noise, fit_offsets, fit_water_offset, is_idle
from moldfem.calibration.windows import Windows, is_steady, operating_points
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.errors import InputError
from moldfem.instruments import MAX_WATER_OFFSET
from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.cache import Cache
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.plant_settings import Sensors
from moldfem.model.systematic import Calibration, SystematicErrors, film_fraction, stated_errors
from moldfem.observations import Observations
from moldfem.validation.linearization import Linearization


@dataclass(frozen=True, eq=False)
class Findings:
    """What the log has shown. What it could not determine is None, or NaN for a single sensor."""

    idle_seconds: float
    casting_seconds: float
    operating_points: int
    offset_std: Floats  # K
    implausible_offsets: Floats  # K: those that were found and not used, or NaN
    water_offset: float  # K, even if it is implausible
    warnings: list[str]
    water_known: bool  # whether the log gives the water's temperature while the mold is idle
    noise: Floats  # K
    gains: Gains | None
    htc: HtcFit | None
    htc_std: float  # as a fraction of h


def _calibrated(
    model: Model, errors: SystematicErrors, values: Floats, htc_factor: float = 1.0
) -> Model:
    """Return the model with a calibration. `values` are as in `Calibration.sensor_values`."""
    return replace(model, calibration=Calibration(values, htc_factor, errors))


def sensor_values(sensors: Sensors) -> Floats:
    """Return the noise, the offsets and the rise factors, (3, sensors)."""
    return np.array([sensors.noise, sensors.offset, sensors.rise_factor])


def as_built(model: Model) -> Model:
    """Return the model with the case's sensor values and h. Its systematic errors stay."""
    return _calibrated(model, model.systematic_errors, sensor_values(model.settings.sensors))


def _estimator(model: Model) -> BayesEstimator:
    return BayesEstimator(Prior(model), model.sensors.noise, FacePoints.of_node(0), Cache())


def _observations(model: Model, points: Windows, htc_factor: float = 1.0) -> Observations:
    """Return the linear model's rises at the operating points, if h is multiplied by a factor."""
    unheated = model.reading_background(points.water)
    rises = Linearization(model)(
        rises=points.readings - model.sensors.offset - unheated,
        unheated=unheated,
        film_change=(1 + points.film_change) / htc_factor - 1,
        contact_region=points.contact_region,
    )
    return replace(Observations.of_rises(rises), contact_region=points.contact_region)


def _consistent_points(estimator: BayesEstimator, model: Model, points: Windows) -> Windows:
    """Return the operating points whose readings agree with their contact region."""
    agrees = np.zeros(len(points), bool)
    for _, rows, contradicted in estimator.groups(_observations(model, points)):
        agrees[rows] = ~contradicted
    if not agrees.any():
        raise InputError(
            "sensors that should be above the level or outside the slab are too hot to be there, "
            "so their gains would be wrong. Check meniscus and cast_span, and the log's level and "
            "width."
        )
    return points[agrees]


def _htc_from_water(model: Model, points: Windows, scale_std: float, meter_std: float) -> HtcFit:
    """Fit h to the measured total heat of the operating points."""
    estimator = _estimator(model)

    def estimate_heat(htc_factor: float) -> tuple[Floats, Floats]:
        frames = _observations(model, points, htc_factor)
        rises = np.where(frames.valid, frames.rises, np.nan)
        heat, variance = estimator.total_heats(rises, points.contact_region)
        return heat, np.sqrt(variance)

    independent = independent_points(_observations(model, points).rises)
    return fit_htc(estimate_heat, points.measured_heat, scale_std, meter_std, independent)


def _pattern(model: Model, points: Windows, htc_factor: float) -> Floats:
    """Return the mean logarithm of each sensor's rise, or NaN if steel did not cover it.

    Each operating point is first scaled to the same mean, so a missing reading does no harm.
    """
    rises, grid = _observations(model, points, htc_factor).rises, SensorGrid([model])
    is_covered = grid.under_steel([points.contact_region]) & (rises > 0)
    logs = np.log(np.where(is_covered, rises, np.nan))
    logs -= nanmedian((logs - nanmean(logs)).T)[:, None]
    weights = points.seconds[:, None] * (logs == logs)
    return nanmean(logs * weights) / nanmean(np.where(weights, weights, np.nan))


def _steady_windows(model: Model, windows: Windows, contiguous: Flags) -> tuple[Windows, Windows]:
    """Return the steady windows in which the mold is idle, and those in which it is casting."""
    if len(steady := windows[is_steady(model, windows, contiguous)]):
        idle = is_idle(model, steady) & (steady.idle >= tuning.MIN_STATE_SHARE)
        rises = steady.readings - model.sensors.offset - model.reading_background(steady.water)
        min_rise = tuning.MIN_CASTING_RISE * np.median(model.sensors.noise)
        casting = (np.nanpercentile(rises, 75, axis=1) > min_rise) & ~idle
        # A level that always swings keeps the state at `changing`, and may average out.
        settled = casting & (steady.steady >= tuning.MIN_STATE_SHARE)
        casting = settled if settled.any() else casting & (steady.moving >= tuning.MIN_STATE_SHARE)
        if casting.any() or idle.any():
            return steady[idle], steady[casting]
    raise InputError(
        f"the mold is never steady for {2 * windows.seconds[0]:.0f} s, either idle or casting. "
        "Give a longer log: half an hour, with some minutes before the cast, is enough."
    )


def calibrate_plate(model: Model, windows: Windows, contiguous: Flags) -> tuple[Model, Findings]:
    """Return the calibrated model and the findings.

    `windows` and `contiguous` must come from a `WindowReader` for the model `as_built`.
    """
    count, uncertainty = len(model.sensor_names), vars(model.settings.uncertainty)
    stated = replace(
        tuning.DEFAULT_UNCERTAINTY, **{key: std for key, std in uncertainty.items() if std}
    )
    prior = stated_errors(stated, model.resistances, count)
    errors, htc_factor = model.systematic_errors if model.calibration else prior, model.htc_factor
    case_values = sensor_values(model.settings.sensors)
    trial = _calibrated(model, prior, case_values)
    earlier = model.calibration or Calibration(case_values, 1.0, prior)
    idle, casting = _steady_windows(trial, windows, contiguous)

    unknown = np.full(count, np.nan)
    offset, offset_std, water_known = (
        fit_offsets(trial, idle) if len(idle) else (unknown, unknown, False)
    )
    is_implausible = np.abs(offset - case_values[1]) > tuning.MAX_OFFSET
    implausible_offsets = np.where(is_implausible, offset, np.nan)
    offset, offset_std = np.where(is_implausible, np.nan, [offset, offset_std])
    found_water_offset = fit_water_offset(idle)
    is_water_broken = abs(found_water_offset) > MAX_WATER_OFFSET
    water_offset = earlier.water_offset
    if abs(found_water_offset) <= MAX_WATER_OFFSET:
        water_offset = found_water_offset
    heat = casting.measured_heat - zero_if_nan((water_offset or 0) * casting.heat_per_kelvin)
    casting = replace(casting, measured_heat=np.nan * heat if is_water_broken else heat)
    noise = fit_noise(casting if len(casting) >= 3 or not len(idle) else idle)
    values = first_known([np.array([noise, offset, unknown]), sensor_values(model.sensors)])

    gains, htc, points, warnings = None, None, casting, []
    balance, pattern = earlier.balance, earlier.pattern
    if len(casting):
        trial = _calibrated(model, prior, np.array([*values[:2], case_values[2]]))
        estimator = _estimator(trial)
        points = _consistent_points(estimator, trial, operating_points(trial, casting))
        warnings = list(contact_warnings(estimator, _observations(trial, points)[:1]))
        gains = fit_gains(
            estimator,
            _observations(trial, points),
            prior_std=stated.sensor_gain,
            offset_std=np.where(
                np.isnan(offset) | (not water_known), tuning.UNKNOWN_OFFSET_STD, offset_std
            ),
        )
        values[2] = case_values[2] / np.clip(1 - gains.errors, *tuning.GAIN_CORRECTION_RANGE)
        scale_std = float(np.hypot(prior.scale, gains.common_std))
        errors = replace(
            errors,
            scale=errors.scale if errors.scale_from_water else scale_std,
            gains=gains.independent_std,
            patterns=gains.patterns,
        )
        if model.resistances and len(metered := points[points.measured_heat > 0]):
            trial = _calibrated(model, replace(errors, scale=0.0), values)
            htc = _htc_from_water(trial, metered, scale_std, stated.heat_balance)
            if htc.factor:
                htc_factor, balance = htc.factor, htc.remaining
                errors = replace(errors, scale=htc.scale_std, scale_from_water=True)
        pattern = _pattern(_calibrated(model, errors, values), points, htc_factor)

    # The fitted h also absorbs the errors of k and of the common gain.
    film = film_fraction(model.resistances) or np.nan
    absorbed = np.hypot((1 - film) * stated.conductivity, gains.common_std if gains else 0)
    calibration = Calibration(values, htc_factor, errors, (), water_offset, balance, pattern)
    return replace(model, calibration=calibration), Findings(
        idle_seconds=float(idle.seconds.sum()),
        casting_seconds=float(casting.seconds.sum()),
        operating_points=len(points),
        offset_std=offset_std,
        implausible_offsets=implausible_offsets,
        water_offset=found_water_offset,
        warnings=warnings,
        water_known=water_known,
        noise=noise,
        gains=gains,
        htc=htc,
        htc_std=float(np.hypot(errors.scale, absorbed) / film)
        if errors.scale_from_water
        else stated.heat_transfer,
    )
