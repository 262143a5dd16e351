"""Values that a case may hold, and that are likelier slips: each gives a plausible wrong flux."""

from collections.abc import Iterator, Sequence

import numpy as np

from moldfem.arrays import group_rows
from moldfem.case.case import Case, LinearWater
from moldfem.errors import quoted
from moldfem.units import ZERO_CELSIUS

Circuits = Sequence[Sequence[float]]  # the inlet and outlet temperature of each, K

WATER_COOLED = 1e3  # W/(m² K): the least that flowing water gives


def is_mold(case: Case) -> bool:
    """As against a problem in pure numbers, such as the paper's first benchmark."""
    return any(material.conductivity > 50 for material in case.materials) or any(
        part.heat_transfer_coefficient >= WATER_COOLED for part in case.cooling
    )


def _properties(case: Case) -> Iterator[str]:
    metal = max(case.materials, key=lambda material: material.conductivity)
    if not 10 <= metal.conductivity <= 500:
        yield (
            f"the highest conductivity is {metal.conductivity:g}, and a mold's copper has 200 to "
            "400. Give it in W/(m K), whatever the length unit."
        )
    if metal.heat_capacity and not 1.5e6 <= metal.heat_capacity <= 6e6:
        yield (
            f"density × specific_heat is {metal.heat_capacity:.3g}, and copper has 3.4e6. Give "
            "them in kg/m³ and J/(kg K)."
        )
    for rows in [own.table for own in case.materials if own.table and own.table[0][0] < 150][:1]:
        yield (
            f"a conductivity table starts at {rows[0][0]:g} K. Give its temperatures in the case's "
            "temperature_unit."
        )
    best = max(part.heat_transfer_coefficient for part in case.cooling)
    if not WATER_COOLED <= best <= 3e5:
        yield (
            f"the highest heat_transfer_coefficient is {best:g}, and a mold's water gives 2e4 to "
            "1e5. Give it in W/(m² K), whatever the length unit."
        )


def _water(case: Case, circuits: Circuits) -> Iterator[str]:
    for end in [end for end in np.ravel(circuits) if not 0 <= end - ZERO_CELSIUS <= 100][:1]:
        yield (
            f"water at {end - case.units.zero:.4g} {case.units.degrees} is not liquid. Check it, "
            "and temperature_unit."
        )
    for part in case.cooling:
        if not isinstance(part.water, LinearWater):
            continue
        (inlet, outlet), key = part.water.temperatures, part.boundary.key
        if outlet < inlet:
            yield f"{key}: its water leaves colder than it enters. Swap inlet and outlet."
        elif outlet > inlet + 30:
            yield (
                f"{key}: its water warms by {outlet - inlet:.0f} K, and a mold's by 5 to 15 K. "
                "Check both temperatures."
            )


def _sensors(case: Case) -> Iterator[str]:
    sensors = case.sensors
    first, kind = group_rows(np.round(sensors.positions * 1e6).clip(-1e15, 1e15).astype(np.int64))
    for index in np.flatnonzero(first[kind] != np.arange(len(kind)))[:1]:
        yield (
            f"{quoted(sensors.names[index])} has the position of "
            f"{quoted(sensors.names[first[kind[index]]])}. Unless they share a hole, correct one."
        )
    for column, values, most in (("noise", sensors.noise, 10), ("offset", sensors.offset, 50)):
        if abs(values[worst := int(np.abs(values).argmax())]) > most:
            yield (
                f"the {column} of {quoted(sensors.names[worst])} is {values[worst]:g} K, which is "
                "far past a sound sensor's. Give it as a difference in K."
            )
    if case.total_heat_noise > 0.25:
        yield f"total_heat_noise is {case.total_heat_noise:.0%} of the heat. For 1 %, give 0.01."


def input_warnings(case: Case, circuits: Circuits) -> list[str]:
    return [*_properties(case), *_water(case, circuits), *_sensors(case)] if is_mold(case) else []
