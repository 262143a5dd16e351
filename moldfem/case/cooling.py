"""Reads and checks the [[cooling]] tables."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.case import schema
from moldfem.case.case import Cooling, LinearWater, selection
from moldfem.case.expressions import Expression
from moldfem.coolant import MIN_REYNOLDS, Channels, FlowLaw
from moldfem.errors import InputError
from moldfem.units import Units

_PRESSURE_RANGE = (5e4, 2e7)  # Pa; a value outside is probably in another unit
_MAX_MASS_FLUX = 5e4  # kg/(m² s), which is 50 m/s; no mold's water is that fast


def _water(place: str, table: schema.CoolingTable, units: Units) -> LinearWater | Expression:
    if table.temperature is not None and not (table.inlet or table.outlet):
        return Expression.parse(table.temperature, f"{place}, temperature", units, units.zero)
    if table.temperature is not None or not (table.inlet and table.outlet):
        raise InputError(
            f"{place}: the water's temperature is not clear. Give either temperature, or both "
            "inlet and outlet."
        )
    inlet, outlet = table.inlet, table.outlet
    if inlet.z == outlet.z:
        raise InputError(
            f"{place}: inlet and outlet have the same z. Move one, or give temperature."
        )
    if min(inlet.temperature, outlet.temperature) + units.zero < 0:
        raise InputError(f"{place}: the water is below absolute zero. Check temperature_unit.")
    return LinearWater(
        (inlet.z * units.metres * units.sign, outlet.z * units.metres * units.sign),
        (inlet.temperature + units.zero, outlet.temperature + units.zero),
    )


def _coefficient(
    place: str, table: schema.CoolingTable, temperature: float, units: Units
) -> tuple[float, FlowLaw | None]:
    """Return h in W/(m² K), and its dependence on the flow if the table gives a flow."""
    given_htc, flow = table.heat_transfer_coefficient, table.flow
    if given_htc and not table.channels:
        return given_htc, FlowLaw(flow, temperature, None) if flow else None
    if not (given_htc or table.channels):
        raise InputError(
            f"{place}, heat_transfer_coefficient: this key is missing. Add it, or give flow and "
            "channels."
        )
    if given_htc or not (flow and table.channels):
        raise InputError(
            f"{place}: h is not clear. Give either heat_transfer_coefficient, or both flow and "
            "channels."
        )
    area, diameter = table.channels.area, table.channels.hydraulic_diameter
    channels = Channels(area * units.metres**2, diameter * units.metres)
    reynolds = channels.reynolds(flow, temperature)
    if reynolds < MIN_REYNOLDS or flow > _MAX_MASS_FLUX * channels.area or diameter**2 > 2 * area:
        raise InputError(
            f"{place}: these channels give {flow / channels.area / 995:.3g} m/s and a Reynolds "
            f"number of {reynolds:.3g}, which no mold has. Give flow in kg/s, the area of all the "
            f"channels in {units.length}², and hydraulic_diameter in {units.length}."
        )
    return float(channels.coefficient(flow, temperature)), FlowLaw(flow, temperature, channels)


def read_cooling(
    source: str, tables: list[schema.CoolingTable], units: Units, sensors: Floats
) -> tuple[Cooling, ...]:
    """Return the cooling circuits of a case.

    If a water temperature is an expression, the water's properties are taken at its mean over the
    positions of the `sensors`.
    """
    if not tables:
        raise InputError(
            f"{source}: no boundary is cooled, so there is no steady temperature. Add a "
            "[[cooling]] table."
        )
    if len({table.flow for table in tables} - {None}) > 1:
        raise InputError(
            f"{source}: the circuits differ in flow, but a log has only one water_flow. Give every "
            "circuit the flow that this meter reads, and the area of all channels that it feeds."
        )
    circuits, any_inlet = [], any(table.inlet for table in tables)
    for index, table in enumerate(tables):
        place = f"{source}: {schema.key_at(('cooling', index))}"
        water = _water(place, table, units)
        if table.pressure and not _PRESSURE_RANGE[0] <= table.pressure <= _PRESSURE_RANGE[1]:
            raise InputError(
                f"{place}, pressure: {table.pressure:g} is not allowed. Give the absolute pressure "
                "in Pa, such as 8e5 for 8 bar."
            )
        temperature = 0.0
        if table.channels:
            samples = water.temperatures if isinstance(water, LinearWater) else water(sensors)
            temperature = float(np.mean(samples))
        coefficient, law = _coefficient(place, table, temperature, units)
        circuits.append(
            Cooling(
                boundary=selection(table.boundary, "cooling", index, "boundary"),
                heat_transfer_coefficient=coefficient,
                water=water,
                follows_log=table.inlet is not None or not any_inlet,
                flow_law=law,
                pressure=table.pressure,
            )
        )
    return tuple(circuits)
