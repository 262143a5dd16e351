"""The results that `Estimator.estimate` returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from moldfem.api.flux_posterior import Posterior
from moldfem.arrays import Floats, Integers, read_only
from moldfem.casting.casting_state import UNKNOWN
from moldfem.derived.plate_results import PlateResults
from moldfem.errors import InputError
from moldfem.inverse.covariance import covariance_root
from moldfem.pipeline.mold_results import MoldResults
from moldfem.pipeline.pipeline import Plate
from moldfem.plate_naming import PlateNaming
from moldfem.sinks.columns import COLUMNS


@dataclass(frozen=True, eq=False)
class HotFace:
    """One frame on the whole hot face. Lengths and temperatures are in the case's units.

    Attributes:
        nodes: The positions, (nodes, 3), as drawn.
        triangles: Indices of nodes, (triangles, 3), for flat triangles that cover the face.
        flux: The heat flux into the mold at each node, in W/m².
        flux_std: Its standard deviation, or None if the method gives none.
        temperature: The temperature of the hot face.
        shell: The shell's thickness. It is NaN where unknown, and None without [steel].
    """

    nodes: Floats
    triangles: Integers
    flux: Floats
    flux_std: Floats | None
    temperature: Floats
    shell: Floats | None


@dataclass(frozen=True)
class Alarm:
    """An alarm that is active.

    Attributes:
        kind: Such as "sticker" or "signal_lost".
        plate: The plate's name. It is empty for a single case, and if several plates are concerned.
        since: The time of the frame in which it was raised, in seconds (since 1970 for a date).
        priority: 1 asks for action at once, 2 within minutes, and 3 when there is time.
        detail: The evidence, in words.
    """

    kind: str
    plate: str
    since: float
    priority: int
    detail: str


@dataclass(frozen=True, eq=False)
class Frame:
    """The estimate of one plate in one frame, under the names of the result columns.

    Arrays follow `Estimator.point_names`. Lengths and temperatures are in the case's units. The
    numbers are NaN if there is no estimate, and standard deviations are None unless the method is
    "bayes".

    Attributes:
        status: "ok", or what is wrong with the frame.
        flux: The heat flux at the points, in W/m².
        flux_std: Its standard deviation, in W/m².
        surface_temperature: The hot face's temperature at the points.
        total_heat: The heat through the whole hot face, in W.
        total_heat_std: Its standard deviation, in W.
        peak_flux: The highest flux on the hot face, in W/m².
        peak_flux_std: Its uncertainty, in W/m². Expect the true peak within twice this value.
        peak_surface_temperature: The highest temperature on the hot face.
        boiling_margin: The water's boiling point minus the hottest cooled wall's temperature, in
            K. It is None if the case gives no pressure.
        shell: The shell's thickness at the points, or None without [steel].
        exit_shell: The thinnest shell at the mold's exit, or None without [steel].
        residual_rms: The root mean square of measured minus fitted readings, in K.
        excluded: The sensors that were left out.
        suspect: The sensors that were used, but disagree with the others.
        state: The casting state, such as "idle" or "steady".
        cast_length: The length of strand since the start of this cast, in m.
        steel_flux: The mean flux over the area in contact with steel, in W/m². This and the next
            four are NaN unless the mold is full.
        meniscus_flux: The mean flux over the first 100 mm below the level, in W/m².
        asymmetry: The mean flux of the slab's half with the higher coordinate, minus that of the
            other half, divided by `steel_flux`.
        heat_balance: The total heat from the sensors alone, divided by the measured one.
        flux_ratio: `steel_flux` divided by the mean of the mold's wide plates.
        fouling: The resistance that the water side has gained, in m² K/W. It is NaN until the
            heat balance has shown it.
        fouling_std: Its standard deviation, in m² K/W, for any method.
        held: The channels whose last good value stands in for a missing one.
        level: The level that was used: the logged one or that from the sensors, or else NaN.
        meniscus: With `level_from_sensors`, the level at each column of sensors, across the face.
        alarms: The active alarms that concern this plate, with the most urgent first.
    """

    status: str
    flux: Floats
    flux_std: Floats | None
    surface_temperature: Floats
    total_heat: float
    total_heat_std: float | None
    peak_flux: float
    peak_flux_std: float | None
    peak_surface_temperature: float
    boiling_margin: float | None
    shell: Floats | None
    exit_shell: float | None
    residual_rms: float
    excluded: tuple[str, ...]
    suspect: tuple[str, ...]
    state: str
    cast_length: float
    steel_flux: float
    meniscus_flux: float
    asymmetry: float
    heat_balance: float
    flux_ratio: float
    fouling: float
    fouling_std: float
    held: tuple[str, ...]
    level: float
    meniscus: Floats
    alarms: tuple[Alarm, ...]
    _results: PlateResults = field(repr=False)

    def hot_face(self) -> HotFace:
        """Return this frame's fields on every node of the hot face.

        Raises:
            InputError: The frame has no estimate.
        """
        if not self._results.quality.sensors_used[0]:
            raise InputError(f"this frame has no estimate ({self.status}). Check `status` first.")
        model = self._results.model
        nodes = model.units.as_drawn(model.surface.nodes)
        return HotFace(nodes, model.surface.triangles.copy(), **vars(self._results.maps(0)))

    def posterior(self) -> Posterior:
        """Return the Gaussian whose mean and standard deviations `hot_face` gives.

        Raises:
            InputError: The frame has no estimate, or the method is not "bayes".
        """
        mean, (fit,) = self.hot_face().flux, self._results.fits
        if not fit.variance:
            raise InputError('this method has no posterior. Use Settings(method="bayes").')
        return Posterior(read_only(mean), read_only(covariance_root(fit.variance, 0, len(mean))))


@dataclass(frozen=True, eq=False)
class MoldFrame:
    """The estimate of a whole mold in one frame.

    Attributes:
        status: The status that all plates share, or else "name: status" for each plate that is
            not "ok", joined by "|".
        total_heat: The sum over the plates, in W. It is NaN if any plate has no estimate.
        plates: The `Frame` of each plate by its name.
        state: The casting state, such as "idle" or "steady".
        cast_length: The length of strand since the start of this cast, in m.
        alarms: All active alarms, with the most urgent first.
    """

    status: str
    total_heat: float
    plates: dict[str, Frame]
    state: str = UNKNOWN
    cast_length: float = math.nan
    alarms: tuple[Alarm, ...] = ()


_NAMES = [field.name for field in fields(Frame) if field.name in COLUMNS]


def alarms_of(results: MoldResults, naming: PlateNaming) -> tuple[Alarm, ...]:
    return tuple(
        Alarm(
            alarm.kind, naming.label(alarm.plate), float(alarm.since), alarm.priority, alarm.detail
        )
        for alarm in results.alarms.active
    )


def frame_of(results: MoldResults, plate: Plate, alarms: tuple[Alarm, ...]) -> Frame:
    """Return one plate's `Frame`, from the results of a single frame."""
    values = {name: COLUMNS[name].values(results, plate.name)[0] for name in _NAMES}
    available = {
        **dict.fromkeys(
            ("flux_std", "total_heat_std", "peak_flux_std"), "flux_std" in plate.outputs
        ),
        **dict.fromkeys(("shell", "exit_shell"), "shell" in plate.outputs),
        "boiling_margin": plate.model.cooled_wall is not None,
    }
    entries: dict[str, Any] = {
        name: (float(value) if isinstance(value, float) else value)
        if available.get(name, True)
        else None
        for name, value in values.items()
    }
    return Frame(
        **entries,
        flux_ratio=float(results.flux_ratios[plate.name][0]),
        alarms=tuple(alarm for alarm in alarms if alarm.plate in ("", plate.name)),
        _results=results.plates[plate.name],
    )
