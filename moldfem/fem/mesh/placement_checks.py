"""Heights, sensors and groups that do not fit the mesh. What may be meant is only warned of."""

from collections.abc import Iterator

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case, LinearWater
from moldfem.case.input_checks import WATER_COOLED
from moldfem.errors import InputError, listing, quoted
from moldfem.fem.mesh.cells import Cells
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.nearest import nearest_points

_ON_A_WALL = 2e-4  # m: a meshed hole or slot is no truer than this


def _runs(case: Case, points: Floats, axis: int) -> str:
    return case.units.show_span(points, axis)


def check_contact_zone(case: Case, hot: Floats) -> None:
    """`hot` holds the hot face's nodes, (nodes, 3)."""
    for key, meniscus, span, axis in (
        ("meniscus", case.meniscus, None, 2),
        ("cast_span", None, case.cast_span, 0),
    ):
        low, high = hot[:, axis].min(), hot[:, axis].max()
        given = [meniscus] if meniscus is not None else span or []
        if given and high - low < 1e-6:
            raise InputError(
                f"{case.path}: [hot_face] {key} is measured along "
                f"{case.units.axis_name(axis)[-1]}, and this hot face has no extent that way. "
                + (
                    'Name the axis that points up, as in [mesh] up = "y".'
                    if axis
                    else "Leave it out on a narrow face."
                )
            )
        absurd = any(
            abs(value - np.clip(value, low, high)) > 10 * (high - low) + 1 for value in given
        )
        if absurd or contact(hot, ContactRegion.of(meniscus, span)).max() < 0.99:
            raise InputError(
                f"{case.path}: [hot_face] {key} misses the hot face, whose "
                f"{_runs(case, hot, axis)}. Give it as a coordinate of the mesh, in the case's "
                "length unit."
            )


def check_water_ends(case: Case, hot: Floats, box: Floats) -> None:
    show, height, (bottom, top) = case.units.show_length, np.ptp(hot[:, 2]), box[:, 2]
    for part in case.cooling:
        if not isinstance(part.water, LinearWater):
            continue
        low, high = sorted(part.water.heights)
        if high - low < 0.005 * height or high - low > 50:
            raise InputError(
                f"{case.path}: {part.boundary.key}: its inlet and outlet are {show(high - low)} "
                f"apart, and the hot face is {show(height)} high. Give z in the case's length unit."
            )
        overlap = min(high, top) - max(low, bottom)
        if overlap < (high - low) / 4 and np.ptp(part.water.temperatures) > 0:
            raise InputError(
                f"{case.path}: {part.boundary.key}: its water's "
                f"{_runs(case, np.outer([low, high], [0, 0, 1]), 2)}, far outside the mesh, "
                f"whose {_runs(case, box, 2)}. If another axis points up, name it, as in "
                '[mesh] up = "y"; else give the inlet and outlet at the mesh\'s own ends.'
            )


def check_sensor_unit(case: Case, box: Floats) -> None:
    """A list in m for a mesh in mm puts every sensor in the corner at the origin."""
    scaled, size = 1000 * case.sensors.positions, np.ptp(box, axis=0).max()
    inside = ((scaled > box[0] - 0.01 * size) & (scaled < box[1] + 0.01 * size)).all()
    if inside and np.abs(scaled).max() > 0.01 * size:
        raise InputError(
            f"{case.sensors.path}: every sensor is within "
            f"{case.units.show_length(np.abs(scaled).max() / 1000)} of the origin, as if the list "
            "were in m and read in mm. Correct it, or head the columns x [m], y [m] and z [m]."
        )


def check_steel(case: Case, hot: Floats, projections: Floats) -> None:
    """`feet` are the sensors' nearest points on the hot face. Only an estimate needs this."""
    count, above = (
        len(projections),
        contact(projections, ContactRegion.of(case.meniscus, None)) < 0.5,
    )
    low = case.meniscus is not None and case.meniscus < hot[:, 2].min() + np.ptp(hot[:, 2]) / 3
    if above.all() or (low and above.mean() >= 0.75):
        raise InputError(
            f"{case.path}: [hot_face] meniscus leaves {above.sum()} of the {count} sensors above "
            f"the steel: their {_runs(case, projections, 2)}. Give the z of the level, not its "
            'depth under the top. If z points down in the drawing, give [mesh] up = "-z".'
        )
    if (contact(projections, ContactRegion.of(case.meniscus, case.cast_span)) < 0.5).all():
        raise InputError(
            f"{case.path}: [hot_face] cast_span leaves every sensor without steel: their "
            f"{_runs(case, projections, 0)}. Give the x of the slab's two edges."
        )


def _steel_cautions(case: Case, hot: Floats) -> Iterator[str]:
    if case.meniscus is not None:
        if case.meniscus > hot[:, 2].max() + 1e-6:
            yield f"the meniscus is above the hot face, whose {_runs(case, hot, 2)}. Check it."
        elif case.meniscus < hot[:, 2].min() + np.ptp(hot[:, 2]) / 3:
            yield (
                "the meniscus is in the lowest third of the hot face. Check that it is the z of "
                "the level, and that [mesh] up is right."
            )
    if span := case.cast_span:
        left, right = np.array([span[0] - hot[:, 0].min(), hot[:, 0].max() - span[1]]) / np.ptp(
            hot[:, 0]
        )
        if min(left, right) < -0.02 and max(left, right) > 0.02:
            yield (
                f"cast_span hangs over one edge of the hot face, whose {_runs(case, hot, 0)}. Give "
                "the x of the slab's two edges, in the mesh's coordinates."
            )


def _on(case: Case, cells: Cells, facets: Integers) -> str:
    """The names of the sensors that lie on these facets."""
    distances = nearest_points(cells.surface(facets), case.sensors.positions).distances
    names = [quoted(case.sensors.names[index]) for index in np.flatnonzero(distances < _ON_A_WALL)]
    return f"{listing(names, 4)} lie{'s' * (len(names) == 1)}" if names else ""


def _corners(cells: Cells, facets: Integers) -> set[tuple[float, ...]]:
    return set(map(tuple, cells.facet_positions(facets, 1).reshape(-1, 3).round(9).tolist()))


def _wall_cautions(case: Case, cells: Cells, boundaries: list[Integers]) -> Iterator[str]:
    if names := _on(case, cells, boundaries[0]):
        yield f"{names} on the hot face itself. Give each sensor's position inside the copper."
    hot = _corners(cells, boundaries[0])
    for part, facets in zip(case.cooling, boundaries[1:]):
        if part.heat_transfer_coefficient < WATER_COOLED:
            continue
        if names := _on(case, cells, facets):
            yield (
                f"{names} on the cooled wall of {part.boundary.key}. If that group has caught a "
                "sensor's hole, the flux comes out far too high: take the hole out of it."
            )
        if hot & _corners(cells, facets):
            yield (
                f"{part.boundary.key}: this cooled wall touches the hot face. If the group has "
                "caught an edge of the plate, take that out of it."
            )


def _material_cautions(case: Case, material: Integers) -> Iterator[str]:
    conductivities = np.array([own.conductivity for own in case.materials])
    if (usual := np.median(conductivities[material])) < 0.5 * conductivities.max():
        yield (
            f"most sensors lie in a material with a conductivity of {usual:g}, and not in the "
            "copper. Check their depth, and that the materials' regions are not swapped."
        )


def cautions(
    case: Case,
    cells: Cells,
    boundaries: list[Integers],
    areas: list[float],
    sensor_material: Integers,
) -> Iterator[str]:
    """`boundaries` and `areas` follow `Case.boundaries`."""
    yield from _steel_cautions(case, cells.surface(boundaries[0]).nodes)
    yield from _wall_cautions(case, cells, boundaries)
    yield from _material_cautions(case, sensor_material)
    if (share := sum(areas[1 : 1 + len(case.cooling)]) / areas[0]) < 0.4:
        yield (
            f"the cooled walls have only {share:.0%} of the hot face's area. Check that the group "
            "holds every channel, and that the two are not swapped."
        )
