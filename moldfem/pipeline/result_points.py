"""The points of the hot face that the result tables have columns for."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.errors import InputError
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.model.nearest import Projections, nearest_points
from moldfem.tables.point_lists import read_points

SNAP = 0.002  # m: enough for rounded coordinates, and for a curved face meshed with flat facets


@dataclass(frozen=True, eq=False)
class ResultPoints:
    names: tuple[str, ...]
    positions: Floats  # on the face, m
    face_points: FacePoints


def _at(
    names: Iterable[str], projections: Projections, rows: Flags | slice = slice(None)
) -> ResultPoints:
    face_points = FacePoints.from_matrix(projections.interpolation)
    own = FacePoints(face_points.nodes[rows], face_points.weights[rows])
    return ResultPoints(
        tuple(np.array(list(names), object)[rows]), projections.positions[rows], own
    )


def result_points(model: Model | MoldModel, path: Path | None) -> list[ResultPoints]:
    """For each plate: those of a list that are on it, or else the point nearest to each sensor."""
    plates = list(plate_models(model).values())
    if path is None:
        return [_at(own.sensor_names, own.projections) for own in plates]
    lists = [read_points(path, own.units) for own in plates]
    projections = [
        nearest_points(m.surface, np.clip(at.positions, -1e6, 1e6)) for m, at in zip(plates, lists)
    ]
    distances = np.array([own.distances for own in projections])
    for off in np.flatnonzero(distances.min(axis=0) > SNAP)[:1]:
        nearest = int(distances[:, off].argmin())
        listed, units = lists[nearest], plates[nearest].units
        raise InputError(
            f"{listed.place(off)} at {units.show_point(listed.positions[off])} is "
            f"{units.show_length(distances[nearest, off])} off the hot face, and points are "
            f"snapped only within {units.show_length(SNAP)}. Move it to "
            f"{units.show_point(projections[nearest].positions[off])}."
        )
    return [
        _at(lists[0].names, own, on) if on.any() else _at(plate.sensor_names, plate.projections)
        for plate, own, on in zip(plates, projections, distances <= SNAP)
    ]
