"""The points of the hot face for which the result tables have columns."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.errors import InputError
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.model.nearest import Projections, nearest_points
from moldfem.tables.point_lists import read_points

_SNAP = 0.002  # m: enough for rounded coordinates, and for a curved face meshed with flat facets


@dataclass(frozen=True, eq=False)
class ResultPoints:
    names: tuple[str, ...]
    positions: Floats  # (points, 3) on the hot face, m
    face_points: FacePoints


def _selected(names: tuple[str, ...], projections: Projections, keep: Flags) -> ResultPoints:
    points = FacePoints.from_matrix(projections.interpolation)
    kept_points = FacePoints(points.nodes[keep], points.weights[keep])
    return ResultPoints(tuple(compress(names, keep)), projections.positions[keep], kept_points)


def _at_sensors(plate: Model) -> ResultPoints:
    return _selected(plate.sensor_names, plate.projections, np.ones(len(plate.sensor_names), bool))


def result_points(model: Model | MoldModel, path: Path | None) -> list[ResultPoints]:
    """Return for each plate the listed points that lie on it, or else its sensor projections."""
    plates = list(plate_models(model).values())
    if path is None:
        return list(map(_at_sensors, plates))
    lists = [read_points(path, plate.units) for plate in plates]  # each plate has its own axes
    projections = [
        nearest_points(plate.surface, np.clip(listed.positions, -1e6, 1e6))
        for plate, listed in zip(plates, lists)
    ]
    distances = np.array([nearest.distances for nearest in projections])  # (plates, points)
    for point in np.flatnonzero(distances.min(axis=0) > _SNAP)[:1]:
        closest = int(distances[:, point].argmin())
        listed, units = lists[closest], plates[closest].units
        raise InputError(
            f"{listed.place(point)} at {units.show_point(listed.positions[point])} is "
            f"{units.show_length(distances[closest, point])} off the hot face, and points are "
            f"snapped only within {units.show_length(_SNAP)}. Move it to "
            f"{units.show_point(projections[closest].positions[point])}."
        )
    return [
        _selected(lists[0].names, nearest, on_plate) if on_plate.any() else _at_sensors(plate)
        for plate, nearest, on_plate in zip(plates, projections, distances <= _SNAP)
    ]
