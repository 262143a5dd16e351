"""/metrics: the latest frame in Prometheus's text format, with its base units."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector

from moldfem.casting.casting_state import STATES
from moldfem.derived.status import OK
from moldfem.events.alarm_kinds import KINDS
from moldfem.outputs.latest_frame import Arrival, LatestFrame
from moldfem.sinks.columns import COLUMNS, LENGTH, TEMPERATURE
from moldfem.units import ZERO_CELSIUS, Units

_FIGURES = (
    *("total_heat", "measured_total_heat", "steel_flux", "peak_flux", "peak_surface_temperature"),
    *("exit_shell", "boiling_margin", "asymmetry", "heat_balance", "fouling", "sensors_used"),
    *("level", "width", "speed", "cast_length"),
)


def _base_unit(unit: str, units: Units) -> tuple[str, float, float]:
    """Return the end of a metric's name, and the scale and the shift that convert a value."""
    return {
        "": ("", 1, 0),
        "W": ("_watts", 1, 0),
        "W/m²": ("_watts_per_square_meter", 1, 0),
        "K": ("_kelvin", 1, 0),
        "m": ("_meters", 1, 0),
        "m/min": ("_meters_per_second", 1 / 60, 0),
        "m² K/W": ("_square_meter_kelvin_per_watt", 1, 0),
        TEMPERATURE: ("_celsius", 1, units.zero - ZERO_CELSIUS),
        LENGTH: ("_meters", units.metres, 0),
    }[unit]


def _gauge(name: str, title: str, labels: str, values: Mapping[Any, float]) -> Metric:
    gauge = GaugeMetricFamily(f"moldfem_{name}", title, labels=labels.split())
    for key, value in values.items():
        gauge.add_metric(key, value)
    return gauge


def _frame_metrics(arrival: Arrival) -> Iterator[Metric]:
    rows = {arrival.naming.label(name): row for name, row in arrival.plate_rows.items()}
    yield _gauge("frame_age_seconds", "Time since the last frame", "", {(): arrival.age})
    states = {(state,): state == arrival.casting["state"] for state in STATES}
    yield _gauge("state", "1 for the casting state", "state", states)
    active = {(alarm["kind"], alarm["plate"]) for alarm in arrival.casting["alarms"]}
    alarms = {(kind, plate): (kind, plate) in active for kind in KINDS for plate in ("", *rows)}
    yield _gauge("alarm", "1 while the alarm is active", "kind plate", alarms)
    statuses = {(plate,): row["status"] == OK for plate, row in rows.items()}
    yield _gauge("status_ok", "1 if the frame's status is ok", "plate", statuses)
    for name in _FIGURES:
        suffix, scale, shift = _base_unit(COLUMNS[name].unit, arrival.plates[0].model.units)
        values = {
            (plate,): math.nan if row[name] is None else scale * row[name] + shift
            for plate, row in rows.items()
        }
        yield _gauge(name + suffix, COLUMNS[name].title, "plate", values)


class Metrics(Collector):
    def __init__(self, latest: LatestFrame) -> None:
        self._latest, self._registry = latest, CollectorRegistry()
        self._registry.register(self)

    def collect(self) -> Iterator[Metric]:
        arrival = self._latest.arrival
        is_stale = not arrival or arrival.is_stale
        yield _gauge("stale", "1 if there is no recent frame", "", {(): is_stale})
        title = "Time taken to estimate a frame and write its rows"
        yield SummaryMetricFamily("moldfem_frame_duration_seconds", title, *self._latest.work)
        if arrival:
            yield from _frame_metrics(arrival)

    def text(self) -> bytes:
        return generate_latest(self._registry)
