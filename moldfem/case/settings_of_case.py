"""Takes the plant settings out of a case, for `build` and for `update`."""

from collections.abc import Sequence
from dataclasses import fields

from moldfem.case.case import Case
from moldfem.case.input_checks import input_warnings
from moldfem.model.plant_settings import PlantSettings, Sensors


def plant_settings(case: Case, circuits: Sequence[Sequence[float]]) -> PlantSettings:
    """Return the case's settings. `circuits` holds each one's inlet and outlet temperature in K."""
    return PlantSettings(
        name=case.name,
        case_text=case.text,
        sensors=Sensors(*(getattr(case.sensors, field.name) for field in fields(Sensors))),
        log_columns=case.log_columns,
        log_scales=case.log_scales,
        total_heat_noise=case.total_heat_noise,
        uncertainty=case.uncertainty,
        grade=case.grade,
        grades=case.grades,
        alarm_limits=case.alarm_limits,
        pressures=tuple(circuit.pressure for circuit in case.cooling),
        warnings=tuple(input_warnings(case, circuits)),
        level_from_sensors=case.level_from_sensors,
    )
