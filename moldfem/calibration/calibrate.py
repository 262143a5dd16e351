"""The steps of a calibration in a row.

Each step starts from the case as typed, so no log counts twice. What a log cannot settle stays as
it was, with its doubt.
"""

from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.calibration import instruments
from moldfem.calibration.fit_htc import Balance, find_coefficient
from moldfem.calibration.gains import Gains, find_gains, independent_points
from moldfem.calibration.windows import Windows, operating_points, settled
from moldfem.errors import InputError
from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.cache import Cache
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.plant_settings import Sensors
from moldfem.model.systematic import Calibration, SystematicErrors, film_fraction, stated_errors
from moldfem.observations import Observations
from moldfem.uncertainty import Uncertainty
from moldfem.validation.linearization import Linearization

USUAL = Uncertainty(heat_transfer=0.25, sensor_gain=0.04, heat_balance=0.02)  # if the case has 0
_CASTING = 30.0  # times the noise: the least rise at which gains show
_UNKNOWN_OFFSET = 1.0  # K


@dataclass(frozen=True, eq=False)
class Findings:
    """None, or NaN for a sensor, where the log could not tell."""

    idle_seconds: float
    casting_seconds: float
    operating_points: int
    offset_deviations: Floats
    water_known: bool
    noise: Floats
    gains: Gains | None
    balance: Balance | None
    coefficient_deviation: float  # relative


def _with(model: Model, errors: SystematicErrors, values: Floats, factor: float = 1.0) -> Model:
    """Return the model with a calibration. `values` are as in `Calibration.sensor_values`."""
    return replace(model, calibration=Calibration(values, factor, errors))


def sensor_values(sensors: Sensors) -> Floats:
    """Return the noise, the offsets and the rise factors, (3, sensors)."""
    return np.array([sensors.noise, sensors.offset, sensors.rise_factor])


def _method(model: Model) -> BayesEstimator:
    return BayesEstimator(Prior(model), model.sensors.noise, FacePoints.of_node(0), Cache())


def _observed(model: Model, points: Windows, factor: float) -> Observations:
    idle, film_change = (
        model.reading_background(points.water),
        (1 + points.film_change) / factor - 1,
    )
    rises = Linearization(model)(
        points.readings - model.sensors.offset - idle, idle, film_change, points.contact_region
    )
    return replace(Observations.of_rises(rises), contact_region=points.contact_region)


def _with_agreeing_steel(method: BayesEstimator, model: Model, points: Windows) -> Windows:
    agrees = np.zeros(len(points), bool)
    for _, rows, contradicted in method.groups(_observed(model, points, 1.0)):
        agrees[rows] = ~contradicted
    if not agrees.any():
        raise InputError(
            "sensors above the level or outside the slab are too hot for that, so their gains "
            "would come out wrong. Check meniscus and cast_span, and the log's level and width."
        )
    return points[agrees]


def _balance(model: Model, points: Windows, scale_doubt: float, meter_doubt: float) -> Balance:
    method = _method(model)

    def estimated(factor: float) -> tuple[Floats, Floats]:
        found = np.zeros((2, len(points)))
        for fit in method.fit(_observed(model, points, factor)):
            assert fit.variance is not None
            found[:, fit.rows] = fit.flux.sum(lambda own: own.totals), np.sqrt(fit.variance.total)
        return found[0], found[1]

    independent = independent_points(_observed(model, points, 1.0).rises)
    return find_coefficient(estimated, points.total, scale_doubt, meter_doubt, independent)


def _is_casting(model: Model, windows: Windows) -> Flags:
    rises = windows.readings - model.sensors.offset - model.reading_background(windows.water)
    return np.nanpercentile(rises, 75, axis=1) > _CASTING * np.median(model.sensors.noise)


def _steady_windows(model: Model, windows: Windows, follows: Flags) -> tuple[Windows, Windows]:
    """The idle ones, and those of casting."""
    steady = windows[settled(model, windows, follows)]
    if len(steady):
        idle = instruments.is_idle(model, steady)
        if (casting := _is_casting(model, steady) & ~idle).any() or idle.any():
            return steady[idle], steady[casting]
    raise InputError(
        f"the mold is nowhere settled for {2 * windows.seconds[0]:.0f} s, idle or casting. Give a "
        "longer log: half an hour, with some minutes before the cast, is enough."
    )


def as_built(model: Model) -> Model:
    """Return the model with the case's sensor values and h. Its systematic errors stay."""
    return _with(model, model.systematic_errors, sensor_values(model.settings.sensors))


def calibrate_plate(model: Model, windows: Windows, follows: Flags) -> tuple[Model, Findings]:
    """The windows are those of the model `as_built`."""
    earlier, count, resistances = model.calibration, len(model.sensor_names), model.resistances
    stated = Uncertainty(
        *(a or b for a, b in zip(vars(model.settings.uncertainty).values(), vars(USUAL).values()))
    )
    prior = stated_errors(stated, resistances, count)
    systematic_errors, factor = (
        (earlier.systematic_errors, earlier.htc_factor) if earlier else (prior, 1.0)
    )
    typed = sensor_values(model.settings.sensors)
    built = _with(model, prior, typed)
    idle, casting = _steady_windows(built, windows, follows)

    offset, deviations, known = np.full(count, np.nan), np.full(count, np.nan), False
    if len(idle):
        offset, deviations, known = instruments.offsets(built, idle)
    noise = instruments.noise(casting if len(casting) >= 3 or not len(idle) else idle)
    values = np.array([noise, offset, np.full(count, np.nan)])
    values = np.where(np.isnan(values), sensor_values(model.sensors), values)

    gains, balance, points = None, None, casting
    if len(casting):
        built = _with(built, prior, np.array([*values[:2], typed[2]]))
        method = _method(built)
        points = _with_agreeing_steel(method, built, operating_points(built, casting))
        floor = np.where(np.isnan(offset) | (not known), _UNKNOWN_OFFSET, deviations)
        gains = find_gains(method, _observed(built, points, 1.0), stated.sensor_gain, floor)
        values[2] = typed[2] / np.clip(1 - gains.errors, 0.5, 5)
        doubt = float(np.hypot(prior.scale, gains.common))
        scale = systematic_errors.scale if systematic_errors.scale_from_water else doubt
        systematic_errors = SystematicErrors(
            scale, gains.own, gains.patterns, systematic_errors.scale_from_water
        )
        if resistances and len(metered := points[points.total > 0]):
            trial = _with(built, replace(systematic_errors, scale=0.0), values)
            balance = _balance(trial, metered, doubt, stated.heat_balance)
            if balance.factor:
                factor, systematic_errors = (
                    balance.factor,
                    replace(systematic_errors, scale=balance.deviation, scale_from_water=True),
                )

    found = _with(built, systematic_errors, values, factor)
    film = film_fraction(resistances) or np.nan
    others = np.hypot((1 - film) * stated.conductivity, gains.common if gains else 0)
    of_h = (
        float(np.hypot(systematic_errors.scale, others) / film)
        if systematic_errors.scale_from_water
        else stated.heat_transfer
    )
    times = (float(idle.seconds.sum()), float(casting.seconds.sum()))
    findings = Findings(*times, len(points), deviations, known, noise, gains, balance, of_h)
    return found, findings
