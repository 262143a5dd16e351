"""Input checks of the case's heights, sensor positions and groups against the mesh.

A value that must be wrong is refused. A value that is unusual but may be intended gets a warning.
In this module, `hot` holds the nodes of the hot face (nodes, 3), and `box` is the bounding box.
"""

from collections.abc import Iterator

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case, LinearWater
from moldfem.case.input_checks import WATER_COOLED
from moldfem.errors import InputError, listing, quoted
from moldfem.fem.mesh.cells import Cells
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.nearest import nearest_points

_ON_WALL_DISTANCE = 2e-4  # m; the wall of a meshed hole or slot is not more accurate than this


def check_contact_region(case: Case, hot: Floats) -> None:
    """Refuse a meniscus or a cast span that misses the hot face."""
    for key, meniscus, span, axis in (
        ("meniscus", case.meniscus, None, 2),
        ("cast_span", None, case.cast_span, 0),
    ):
        low, high = hot[:, axis].min(), hot[:, axis].max()
        given = [meniscus] if meniscus is not None else span or []
        if given and high - low < 1e-6:
            raise InputError(
                f"{case.source}: [hot_face] {key} is measured along "
                f"{case.units.axis_name(axis)[-1]}, and this hot face has no extent that way. "
                + (
                    'Name the axis that points up, as in [mesh] up = "y".'
                    if axis
                    else "Leave it out on a narrow face."
                )
            )
        far_away = any(
            abs(value - np.clip(value, low, high)) > 10 * (high - low) + 1 for value in given
        )
        if far_away or contact(hot, ContactRegion.of(meniscus, span)).max() < 0.99:
            raise InputError(
                f"{case.source}: [hot_face] {key} misses the hot face, whose "
                f"{case.units.show_span(hot, axis)}. Give it as a coordinate of the mesh, in the "
                "case's length unit."
            )


def check_water_ends(case: Case, hot: Floats, box: Floats) -> None:
    """Refuse inlet and outlet heights that do not fit the mesh."""
    show, height, (bottom, top) = case.units.show_length, np.ptp(hot[:, 2]), box[:, 2]
    for circuit in case.cooling:
        if not isinstance(circuit.water, LinearWater):
            continue
        low, high = sorted(circuit.water.heights)
        if high - low < 0.005 * height or high - low > 50:
            raise InputError(
                f"{case.source}: {circuit.boundary.key}: its inlet and outlet are "
                f"{show(high - low)} apart, and the hot face is {show(height)} high. Give z in the "
                "case's length unit."
            )
        overlap = min(high, top) - max(low, bottom)
        if overlap < (high - low) / 4 and np.ptp(circuit.water.temperatures) > 0:
            raise InputError(
                f"{case.source}: {circuit.boundary.key}: between its inlet and outlet, "
                f"{case.units.show_span(np.outer([low, high], [0, 0, 1]), 2)}, far outside the "
                f"mesh, whose {case.units.show_span(box, 2)}. If another axis points up, name it, "
                'as in [mesh] up = "y"; else give the inlet and outlet at the ends of the mesh.'
            )


def check_sensor_unit(case: Case, box: Floats) -> None:
    """Refuse a sensor list in m for a mesh in mm, which puts every sensor near the origin."""
    scaled, size = 1000 * case.sensors.positions, np.ptp(box, axis=0).max()
    inside = ((scaled > box[0] - 0.01 * size) & (scaled < box[1] + 0.01 * size)).all()
    if inside and np.abs(scaled).max() > 0.01 * size:
        raise InputError(
            f"{case.sensors.source}: every sensor is within "
            f"{case.units.show_length(np.abs(scaled).max() / 1000)} of the origin, as if the list "
            "were in m and read in mm. Correct it, or head the columns x [m], y [m] and z [m]."
        )


def check_sensors_in_contact(case: Case, hot: Floats, projections: Floats) -> None:
    """Refuse a contact region that has too few sensors behind it. Only `build` checks this.

    `projections` are the sensors' nearest points on the hot face.
    """
    above = contact(projections, ContactRegion.of(case.meniscus, None)) < 0.5
    is_low = case.meniscus is not None and case.meniscus < hot[:, 2].min() + np.ptp(hot[:, 2]) / 3
    if above.all() or (is_low and above.mean() >= 0.75):
        raise InputError(
            f"{case.source}: [hot_face] meniscus leaves {above.sum()} of the {len(above)} sensors "
            f"above the steel: their {case.units.show_span(projections, 2)}. Give the z of the "
            "level, not its depth under the top. If z points down in the drawing, give "
            '[mesh] up = "-z".'
        )
    if (contact(projections, ContactRegion.of(case.meniscus, case.cast_span)) < 0.5).all():
        raise InputError(
            f"{case.source}: [hot_face] cast_span leaves every sensor without steel: their "
            f"{case.units.show_span(projections, 0)}. Give the x of the slab's two edges."
        )


def _contact_region_warnings(case: Case, hot: Floats) -> Iterator[str]:
    if case.meniscus is not None:
        if case.meniscus > hot[:, 2].max() + 1e-6:
            yield (
                f"the meniscus is above the hot face, whose {case.units.show_span(hot, 2)}. "
                "Check it."
            )
        elif case.meniscus < hot[:, 2].min() + np.ptp(hot[:, 2]) / 3:
            yield (
                "the meniscus is in the lowest third of the hot face. Check that it is the z of "
                "the level, and that [mesh] up is right."
            )
    if span := case.cast_span:
        margins = np.array([span[0] - hot[:, 0].min(), hot[:, 0].max() - span[1]]) / np.ptp(
            hot[:, 0]
        )
        if margins.min() < -0.02 and margins.max() > 0.02:
            yield (
                "cast_span hangs over one edge of the hot face, whose "
                f"{case.units.show_span(hot, 0)}. Give the x of the slab's two edges, in the "
                "mesh's coordinates."
            )


def _sensors_on(case: Case, cells: Cells, facets: Integers) -> str:
    """Return the start of a message, such as "'A' lies", or "" if no sensor is on the facets."""
    distances = nearest_points(cells.surface(facets), case.sensors.positions).distances
    names = [
        quoted(case.sensors.names[index]) for index in np.flatnonzero(distances < _ON_WALL_DISTANCE)
    ]
    return f"{listing(names, 4)} {'lies' if len(names) == 1 else 'lie'}" if names else ""


def _corners(cells: Cells, facets: Integers) -> set[tuple[float, ...]]:
    return set(map(tuple, cells.facet_positions(facets, 1).reshape(-1, 3).round(9).tolist()))


def _wall_warnings(case: Case, cells: Cells, boundaries: list[Integers]) -> Iterator[str]:
    if names := _sensors_on(case, cells, boundaries[0]):
        yield f"{names} on the hot face itself. Give each sensor's position inside the copper."
    hot = _corners(cells, boundaries[0])
    for circuit, facets in zip(case.cooling, boundaries[1:]):
        if circuit.heat_transfer_coefficient < WATER_COOLED:
            continue
        if names := _sensors_on(case, cells, facets):
            yield (
                f"{names} on the cooled wall of {circuit.boundary.key}. If that group includes a "
                "sensor's hole, the flux comes out far too high. Remove the hole from the group."
            )
        if hot & _corners(cells, facets):
            yield (
                f"{circuit.boundary.key}: this cooled wall touches the hot face. If the group "
                "includes an edge of the plate, remove that edge from it."
            )


def input_warnings(
    case: Case,
    cells: Cells,
    boundaries: list[Integers],
    areas: list[float],
    sensor_material: Integers,
) -> Iterator[str]:
    """Yield a warning for each likely input error. The lists follow `Case.boundaries`."""
    yield from _contact_region_warnings(case, cells.surface(boundaries[0]).nodes)
    yield from _wall_warnings(case, cells, boundaries)
    conductivities = np.array([material.conductivity for material in case.materials])
    if (at_sensors := np.median(conductivities[sensor_material])) < 0.5 * conductivities.max():
        yield (
            f"most sensors lie in a material with a conductivity of {at_sensors:g}, and not in the "
            "copper. Check their depth, and that the materials' regions are not swapped."
        )
    if (ratio := sum(areas[1 : 1 + len(case.cooling)]) / areas[0]) < 0.4:
        yield (
            f"the cooled walls have only {ratio:.0%} of the hot face's area. Check that the group "
            "holds every channel, and that the two are not swapped."
        )
