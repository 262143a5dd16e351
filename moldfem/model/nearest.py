"""The nearest point of a curved face, and other questions of distance."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.model.surface import Surface, lattice

_PAIRS_AT_ONCE = 2_000_000
_FACETS_TRIED = 4  # on a curved face the nearest flat triangle may belong to the next facet


@dataclass(frozen=True)
class Projections:
    """For each of some points, the nearest point of a surface."""

    positions: Floats  # (points, 3)
    distances: Floats
    facets: Integers
    interpolation: Sparse  # (points, nodes)


def squared_distances(a: Floats, b: Floats) -> Floats:
    return sum(np.subtract.outer(a[:, axis], b[:, axis]) ** 2 for axis in range(a.shape[1]))  # type: ignore[return-value]


def least_distances(points: Floats, others: Floats) -> Floats:
    blocks = np.array_split(points, 1 + len(points) * len(others) // _PAIRS_AT_ONCE)
    return np.sqrt(np.concatenate([squared_distances(own, others).min(axis=1) for own in blocks]))


def farthest_points(points: Floats, most: int, gap: float = 0.0) -> tuple[Integers, float]:
    """Indices of evenly spread points, and the distance within which every point has one."""
    points = np.round(points, 9)  # ties must fall the same way on every machine
    chosen = [int(np.lexsort(points.T)[0])]
    squared = np.full(len(points), np.inf)
    while True:
        squared = np.minimum(squared, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if len(chosen) == most or squared.max() <= gap**2:
            return np.array(chosen), float(np.sqrt(squared.max()))
        chosen.append(int(squared.argmax()))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def _closest_on_triangles(points: Floats, corners: Floats) -> tuple[Floats, Floats]:
    """Barycentric coordinates and squared distance, for pairs of a point and a triangle."""
    u, v, w = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0], points - corners[:, 0]
    determinant = np.maximum(_dot(u, u) * _dot(v, v) - _dot(u, v) ** 2, 1e-300)
    a = (_dot(v, v) * _dot(w, u) - _dot(u, v) * _dot(w, v)) / determinant
    b = (_dot(u, u) * _dot(w, v) - _dot(u, v) * _dot(w, u)) / determinant
    options = np.zeros((4, len(points), 3))
    options[3] = np.column_stack([1 - a - b, a, b])
    for start in range(3):
        end = (start + 1) % 3
        edge = corners[:, end] - corners[:, start]
        along = np.clip(_dot(points - corners[:, start], edge) / _dot(edge, edge), 0, 1)
        options[start, :, start], options[start, :, end] = 1 - along, along
    outside = options[3].min(axis=1) < 0
    options[3, outside] = options[0, outside]
    miss = np.einsum("onk,nki->oni", options, corners) - points
    squared = _dot(miss, miss)
    return options[squared.argmin(axis=0), np.arange(len(points))], squared.min(axis=0)


def _flat_guesses(surface: Surface, points: Floats) -> tuple[Integers, Integers, Floats]:
    """For each point a few (point, facet, reference position) from the nearest flat triangles."""
    corners = surface.nodes[surface.triangles]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    step = max(1, _PAIRS_AT_ONCE // len(centres))
    found = []
    for start in range(0, len(points), step):
        distances = np.sqrt(squared_distances(points[start : start + step], centres))
        point, triangle = np.nonzero(distances - radii <= distances.min(axis=1, keepdims=True))
        weights, squared = _closest_on_triangles(points[start + point], corners[triangle])
        order = np.lexsort((squared, point))
        best = order[np.arange(len(order)) - np.searchsorted(point, point) < _FACETS_TRIED]
        found.append((start + point[best], triangle[best], weights[best]))
    point, triangle, weights = map(np.concatenate, zip(*found))
    facet, part = np.divmod(triangle, len(surface.facet_triangles))
    places = lattice(surface.shape, surface.degree)[surface.facet_triangles[part]] / surface.degree
    return point, facet, np.einsum("nk,nki->ni", weights, places)


def nearest_points(surface: Surface, points: Floats) -> Projections:
    point, facet, reference = _flat_guesses(surface, points)
    nodes, targets = surface.nodes[surface.facets[facet]], points[point]

    def on_facet(at: Floats, along: int | None = None) -> Floats:
        return np.einsum("nk,nki->ni", surface.shapes(at, along), nodes)

    distances = np.linalg.norm(on_facet(reference) - targets, axis=1)
    for damping in (1, 1, 1, 1, 0.5, 0.5, 0.25):  # Gauss-Newton; a step is kept only if it helps
        tangents = np.stack([on_facet(reference, along) for along in (0, 1)], axis=1)
        pull = tangents @ (targets - on_facet(reference))[:, :, None]
        step = np.linalg.solve(tangents @ tangents.transpose(0, 2, 1), pull)[:, :, 0]
        trial = np.clip(reference + damping * step, 0, 1)
        if surface.shape == "triangle":
            trial /= np.maximum(trial.sum(axis=1, keepdims=True), 1)
        tried = np.linalg.norm(on_facet(trial) - targets, axis=1)
        reference = np.where((tried < distances)[:, None], trial, reference)
        distances = np.minimum(tried, distances)
    best = np.lexsort((distances, point))[np.searchsorted(point, np.arange(len(points)))]
    interpolation = surface.interpolation(facet[best], surface.shapes(reference[best]))
    return Projections(interpolation @ surface.nodes, distances[best], facet[best], interpolation)
