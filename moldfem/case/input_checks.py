"""Warnings about values that are allowed but are probably input errors.

Each of these errors would give a flux that looks plausible and is wrong.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from moldfem.arrays import group_rows
from moldfem.case.case import Case, LinearWater
from moldfem.errors import quoted
from moldfem.units import ZERO_CELSIUS

Circuits = Sequence[Sequence[float]]  # the inlet and outlet temperature of each, K

WATER_COOLED = 1e3  # W/(m² K): the lowest heat transfer coefficient of flowing water
# The names that a spreadsheet gives to a row of totals, in the languages of most plants.
_SUMMARY_ROW = re.compile(
    r"((grand|sub)\W*)?(totals?|totale|totaal|sum|summe?|suma|soma|somm[ae]|gesamt\w*|ergebnis"
    r"|average|avg|mean|median|mittelwert|moyenne|m[eé]dia|promedio|count|anzahl"
    r"|m(in|ax)(imum)?|итого|всего|合计|总计|合計|합계)( (of )?(sensors|rows|result)|\W*)",
    re.IGNORECASE,
)


def is_realistic(case: Case) -> bool:
    """Return whether the case looks like a real mold, unlike the paper's analytical benchmark."""
    return any(material.conductivity > 50 for material in case.materials) or any(
        circuit.heat_transfer_coefficient >= WATER_COOLED for circuit in case.cooling
    )


def _property_warnings(case: Case) -> Iterator[str]:
    metal = max(case.materials, key=lambda material: material.conductivity)
    if not 10 <= metal.conductivity <= 500:
        yield (
            f"the highest conductivity is {metal.conductivity:g}, but a mold's copper has 200 to "
            "400. Give it in W/(m K), whatever the length unit."
        )
    if metal.heat_capacity and not 1.5e6 <= metal.heat_capacity <= 6e6:
        yield (
            f"density × specific_heat is {metal.heat_capacity:.3g}, but copper has 3.4e6. Give "
            "them in kg/m³ and J/(kg K)."
        )
    for rows in [
        material.table
        for material in case.materials
        if material.table and material.table[0][0] < 150
    ][:1]:
        yield (
            f"a conductivity table starts at {rows[0][0]:g} K. Give its temperatures in the case's "
            "temperature_unit."
        )
    highest_htc = max(circuit.heat_transfer_coefficient for circuit in case.cooling)
    if not WATER_COOLED <= highest_htc <= 3e5:
        yield (
            f"the highest heat_transfer_coefficient is {highest_htc:g}, but a mold's water gives "
            "2e4 to 1e5. Give it in W/(m² K), whatever the length unit."
        )


def _water_warnings(case: Case, circuits: Circuits) -> Iterator[str]:
    not_liquid = [kelvin for kelvin in np.ravel(circuits) if not 0 <= kelvin - ZERO_CELSIUS <= 100]
    if not_liquid:
        yield (
            f"water at {not_liquid[0] - case.units.zero:.4g} {case.units.degrees} is not liquid. "
            "Check this value and temperature_unit."
        )
    for circuit in case.cooling:
        if not isinstance(circuit.water, LinearWater):
            continue
        (inlet, outlet), key = circuit.water.temperatures, circuit.boundary.key
        if outlet < inlet:
            yield f"{key}: its water leaves colder than it enters. Swap inlet and outlet."
        elif outlet > inlet + 30:
            yield (
                f"{key}: its water warms by {outlet - inlet:.0f} K, but 5 to 15 K is usual. "
                "Check both temperatures."
            )


def _sensor_warnings(case: Case) -> Iterator[str]:
    sensors = case.sensors
    first, group = group_rows(np.round(sensors.positions * 1e6).clip(-1e15, 1e15).astype(np.int64))
    for index in np.flatnonzero(first[group] != np.arange(len(group)))[:1]:
        yield (
            f"{quoted(sensors.names[index])} has the position of "
            f"{quoted(sensors.names[first[group[index]]])}. Unless they share a hole, correct one."
        )
    for name in filter(_SUMMARY_ROW.fullmatch, sensors.names):
        yield (
            f"the sensor list has a row named {quoted(name)}, which looks like a spreadsheet's "
            "summary row, but is used as a sensor. Delete that row, or rename the sensor."
        )
    for column, values, limit in (("noise", sensors.noise, 10), ("offset", sensors.offset, 50)):
        if abs(values[worst := int(np.abs(values).argmax())]) > limit:
            yield (
                f"the {column} of {quoted(sensors.names[worst])} is {values[worst]:g} K, which is "
                "far too large for a working sensor. Give it as a temperature difference in K."
            )
    if case.total_heat_noise > 0.25:
        yield f"total_heat_noise is {case.total_heat_noise:.0%} of the heat. For 1 %, give 0.01."


def input_warnings(case: Case, circuits: Circuits) -> list[str]:
    return (
        [*_property_warnings(case), *_water_warnings(case, circuits), *_sensor_warnings(case)]
        if is_realistic(case)
        else []
    )
