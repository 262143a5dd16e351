"""Distances between points, and the projection of points onto a curved surface."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.model.surface import Surface, lattice

_PAIRS_PER_BLOCK = 2_000_000  # distances computed at once; this limits the memory
_CANDIDATE_FACETS = 4  # the nearest flat triangle may belong to a neighbour of the right facet


@dataclass(frozen=True)
class Projections:
    """The nearest point of a surface to each of several points."""

    positions: Floats  # (points, 3)
    distances: Floats  # (points,), m
    facets: Integers  # (points,): the facet on which each projection lies
    interpolation: Sparse  # (points, nodes): evaluates a nodal field at the projections


def squared_distances(a: Floats, b: Floats) -> Floats:
    return sum(np.subtract.outer(a[:, axis], b[:, axis]) ** 2 for axis in range(a.shape[1]))  # type: ignore[return-value]


def least_distances(points: Floats, others: Floats) -> Floats:
    """Return the distance from each point to the nearest of the `others`."""
    blocks = np.array_split(points, 1 + len(points) * len(others) // _PAIRS_PER_BLOCK)
    return np.sqrt(
        np.concatenate([squared_distances(block, others).min(axis=1) for block in blocks])
    )


def farthest_points(points: Floats, max_count: int, gap: float = 0.0) -> tuple[Integers, float]:
    """Choose evenly spread points by farthest point sampling.

    Return their indices, and the largest distance from any point to a chosen one. The sampling ends
    at `max_count` points, or when that distance is at most `gap`.
    """
    points = np.round(points, 9)  # so that ties are broken in the same way on every machine
    chosen = [int(np.lexsort(points.T)[0])]
    squared = np.full(len(points), np.inf)
    while True:
        squared = np.minimum(squared, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if len(chosen) == max_count or squared.max() <= gap**2:
            return np.array(chosen), float(np.sqrt(squared.max()))
        chosen.append(int(squared.argmax()))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def _closest_on_triangles(points: Floats, corners: Floats) -> tuple[Floats, Floats]:
    """Return the barycentric coordinates and the squared distance of the nearest point.

    Each point is paired with the triangle of the same index.
    """
    u, v, w = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0], points - corners[:, 0]
    determinant = np.maximum(_dot(u, u) * _dot(v, v) - _dot(u, v) ** 2, 1e-300)
    a = (_dot(v, v) * _dot(w, u) - _dot(u, v) * _dot(w, v)) / determinant
    b = (_dot(u, u) * _dot(w, v) - _dot(u, v) * _dot(w, u)) / determinant
    # The candidates are the nearest point of each edge, and the projection onto the plane.
    candidates = np.zeros((4, len(points), 3))
    candidates[3] = np.column_stack([1 - a - b, a, b])
    for start in range(3):
        end = (start + 1) % 3
        edge = corners[:, end] - corners[:, start]
        along = np.clip(_dot(points - corners[:, start], edge) / _dot(edge, edge), 0, 1)
        candidates[start, :, start], candidates[start, :, end] = 1 - along, along
    outside = candidates[3].min(axis=1) < 0
    candidates[3, outside] = candidates[0, outside]
    offsets = np.einsum("onk,nki->oni", candidates, corners) - points
    squared = _dot(offsets, offsets)
    return candidates[squared.argmin(axis=0), np.arange(len(points))], squared.min(axis=0)


def _initial_guesses(surface: Surface, points: Floats) -> tuple[Integers, Integers, Floats]:
    """Return a few starting values for each point's projection, from the nearest flat triangles.

    Each consists of the point's index, a facet, and a position in the reference facet.
    """
    corners = surface.nodes[surface.triangles]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    step = max(1, _PAIRS_PER_BLOCK // len(centres))
    blocks = []
    for start in range(0, len(points), step):
        distances = np.sqrt(squared_distances(points[start : start + step], centres))
        point, triangle = np.nonzero(distances - radii <= distances.min(axis=1, keepdims=True))
        weights, squared = _closest_on_triangles(points[start + point], corners[triangle])
        order = np.lexsort((squared, point))
        best = order[np.arange(len(order)) - np.searchsorted(point, point) < _CANDIDATE_FACETS]
        blocks.append((start + point[best], triangle[best], weights[best]))
    point, triangle, weights = map(np.concatenate, zip(*blocks))
    facet, part = np.divmod(triangle, len(surface.facet_triangles))
    reference_corners = (
        lattice(surface.shape, surface.degree)[surface.facet_triangles[part]] / surface.degree
    )
    return point, facet, np.einsum("nk,nki->ni", weights, reference_corners)


def nearest_points(surface: Surface, points: Floats) -> Projections:
    """Project points onto a surface whose facets may be curved."""
    point, facet, reference = _initial_guesses(surface, points)
    nodes, targets = surface.nodes[surface.facets[facet]], points[point]

    def on_facet(position: Floats, along: int | None = None) -> Floats:
        return np.einsum("nk,nki->ni", surface.shapes(position, along), nodes)

    distances = np.linalg.norm(on_facet(reference) - targets, axis=1)
    for damping in (1, 1, 1, 1, 0.5, 0.5, 0.25):  # Gauss-Newton; only steps that help are kept
        tangents = np.stack([on_facet(reference, along) for along in (0, 1)], axis=1)
        right_side = tangents @ (targets - on_facet(reference))[:, :, None]
        step = np.linalg.solve(tangents @ tangents.transpose(0, 2, 1), right_side)[:, :, 0]
        trial = np.clip(reference + damping * step, 0, 1)
        if surface.shape == "triangle":
            trial /= np.maximum(trial.sum(axis=1, keepdims=True), 1)
        trial_distances = np.linalg.norm(on_facet(trial) - targets, axis=1)
        reference = np.where((trial_distances < distances)[:, None], trial, reference)
        distances = np.minimum(trial_distances, distances)
    best = np.lexsort((distances, point))[np.searchsorted(point, np.arange(len(points)))]
    interpolation = surface.interpolation(facet[best], surface.shapes(reference[best]))
    return Projections(interpolation @ surface.nodes, distances[best], facet[best], interpolation)
