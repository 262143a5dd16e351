"""The hot face laid flat: a plate is seen from the front, a tube is unrolled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.model.model import Model

_PIXELS = 20_000


@dataclass(frozen=True, eq=False)
class Chart:
    """Lengths are in the case's unit."""

    axes: tuple[str, str]  # as the drawing names them
    upright: bool  # whether the second is the height
    low: Floats  # (2,)
    high: Floats
    size: tuple[int, int]  # pixels: rows from the top, and columns
    sensors: Floats  # (sensors, 2)
    nodes: Floats  # (nodes, 2)
    sampling: Sparse  # (pixels, nodes)

    def image(self, field: Floats) -> Floats:
        """A nodal field as pixels, with NaN off the face."""
        covered = np.diff(self.sampling.indptr) > 0
        return np.where(covered, self.sampling @ field, np.nan).reshape(self.size)


def _unrolled(plan: Floats) -> tuple[Callable[[Floats], Floats], float]:
    """Distance around the section, anticlockwise from +x or from an open end; and its period."""
    centre = (plan.min(axis=0) + plan.max(axis=0)) / 2

    def angle(points: Floats) -> Floats:
        return np.arctan2(points[:, 1] - centre[1], points[:, 0] - centre[0])

    ordered = np.sort(angle(plan))
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    closed = gaps.max() < np.pi / 4
    start = 0.0 if closed else ordered[gaps.argmax()] + gaps.max() - 1e-6

    def turn(points: Floats) -> Floats:
        return (angle(points) - start + 1e-9) % (2 * np.pi)

    sector = np.unique((turn(plan) * 60).astype(int), return_inverse=True)[1]
    means = [np.bincount(sector, values) / np.bincount(sector) for values in (turn(plan), *plan.T)]
    turns, outline = means[0], np.column_stack(means[1:])
    if closed:
        turns = np.concatenate([turns[-1:] - 2 * np.pi, turns, turns[:1] + 2 * np.pi])
        outline = np.vstack([outline[-1], outline, outline[0]])
    lengths = np.append(0, np.linalg.norm(np.diff(outline, axis=0), axis=1).cumsum())
    origin = np.interp(0, turns, lengths)
    period = float(lengths[-2]) if closed else 0.0
    return lambda points: np.interp(turn(points), turns, lengths) - origin, period


def _flattened(nodes: Floats, triangles: Integers) -> tuple[Floats, tuple[int, int], float]:
    """The nodes of one piece, the axes that it is seen along (-1: around it), and its period."""
    corners = nodes[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area, own = np.linalg.norm(normals, axis=1).sum() / 2, nodes[np.unique(triangles)]
    if np.abs(normals[:, 2]).sum() / 2 > 0.7 * area:
        return nodes[:, :2], (0, 1), 0.0
    extent = np.ptp(own, axis=0)
    axis = int(extent[1] > extent[0])
    if area < 1.45 * extent[axis] * extent[2]:
        return nodes[:, [axis, 2]], (axis, 2), 0.0
    around, period = _unrolled(own[:, :2])
    return np.column_stack([around(nodes), nodes[:, 2]]), (-1, 2), period


def _flattening(model: Model) -> tuple[Floats, tuple[int, int], float]:
    """Plates that do not lie in one plane go side by side, anticlockwise."""
    from scipy.sparse.csgraph import connected_components

    nodes, triangles = model.surface.nodes, model.surface.triangles
    whole = _flattened(nodes, triangles)
    count, piece = connected_components(model.mass) if whole[1][0] < 0 else (1, None)
    if count == 1:
        return whole
    centre, flat, start = nodes.mean(axis=0), np.empty((len(nodes), 2)), 0.0
    outward = np.array([nodes[piece == own].mean(axis=0) - centre for own in range(count)])
    for index in np.argsort((np.arctan2(outward[:, 1], outward[:, 0]) + 0.1) % (2 * np.pi)):
        own = piece == index
        found, (axis, _), period = _flattened(nodes, triangles[own[triangles[:, 0]]])
        if period:
            return whole
        across = found[own, 0] * (
            np.sign((-outward[index, 1], outward[index, 0])[axis]) or 1 if axis >= 0 else 1
        )
        flat[own] = np.column_stack([start + across - across.min(), found[own, 1]])
        start += np.ptp(across)
    return flat, (-1, 2), 0.0


def _sampling(corners: Floats, triangles: Integers, size: tuple[int, int], nodes: int) -> Sparse:
    """Scan-converts triangles whose corners, (triangles, 3, 2), are in pixel coordinates."""
    limit = np.array(size[::-1]) - 1
    first = np.maximum(np.ceil(corners.min(axis=1) - 1e-9), 0).astype(int)
    spans = np.maximum(
        np.minimum(np.floor(corners.max(axis=1) + 1e-9), limit).astype(int) - first + 1, 0
    )
    counts = spans.prod(axis=1)
    owner = np.repeat(np.arange(len(corners)), counts)
    row, column = np.divmod(
        np.arange(counts.sum()) - (counts.cumsum() - counts)[owner], spans[owner, 0]
    )
    pixel = first[owner] + np.column_stack([column, row])
    arms = corners[owner] - pixel[:, None]
    after, before = np.roll(arms, -1, axis=1), np.roll(arms, 1, axis=1)
    areas = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    totals = areas.sum(axis=1, keepdims=True)
    weights = areas / np.where(np.abs(totals) > 1e-12, totals, np.nan)
    inside = np.flatnonzero(weights.min(axis=1) > -1e-6)
    index, once = np.unique(
        (limit[1] - pixel[inside, 1]) * size[1] + pixel[inside, 0], return_index=True
    )
    entries = (
        weights[inside[once]].ravel(),
        (np.repeat(index, 3), triangles[owner[inside[once]]].ravel()),
    )
    return sparse.csr_array(entries, shape=(size[0] * size[1], nodes))


def make_chart(model: Model, pixels: int = _PIXELS) -> Chart:
    (flat, axes, period), triangles = _flattening(model), model.surface.triangles
    low, high, corners = flat.min(axis=0), flat.max(axis=0), flat[triangles]
    if period:  # triangles across the seam are drawn at both ends
        low[0], high[0] = 0, period
        seam = np.ptp(corners[:, :, 0], axis=1) > period / 2
        corners[seam, :, 0] += period * (corners[seam, :, 0] < period / 2)
        corners = np.vstack([corners, corners[seam] - [period, 0]])
        triangles = np.vstack([triangles, triangles[seam]])
    # The flux changes faster down the mold than across it, so rows are finer than columns.
    aspect = np.clip(1.5 * (high - low)[1] / (high - low)[0], 0.3, 4)
    size = (round(np.sqrt(pixels * aspect)), round(np.sqrt(pixels / aspect)))
    in_pixels = (corners - low) / (high - low) * size[::-1] - 0.5
    unit = model.units.metres
    sampling = _sampling(in_pixels, triangles, size, len(flat))
    across, along = (model.units.axis_name(own) if own >= 0 else "around the face" for own in axes)
    sensors = model.projections.interpolation @ flat
    if period:  # a foot may lie on the seam
        sensors[:, 0] = _unrolled(model.surface.nodes[:, :2])[0](model.projections.positions)
    return Chart(
        (across, along),
        axes[1] == 2,
        low / unit,
        high / unit,
        size,
        sensors / unit,
        flat / unit,
        sampling,
    )
