"""A flat chart of the hot face: a plate is seen from the front, and a tube is unrolled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.model.model import Model


@dataclass(frozen=True, eq=False)
class Chart:
    """A map from the hot face to a flat image. Lengths are in the case's unit."""

    axes: tuple[str, str]  # the names of the horizontal and the vertical axis, as in the drawing
    upright: bool  # whether the vertical axis is the mold's height
    low: Floats  # (2,): the lower left corner
    high: Floats  # (2,): the upper right corner
    size: tuple[int, int]  # the number of pixel rows (the first is at the top) and columns
    sensors: Floats  # (sensors, 2)
    nodes: Floats  # (nodes, 2)
    sampling: Sparse  # (pixels, nodes): interpolates a nodal field at the pixels

    def image(self, field: Floats) -> Floats:
        """Return a nodal field as pixels, with NaN outside the face."""
        covered = np.diff(self.sampling.indptr) > 0
        return np.where(covered, self.sampling @ field, np.nan).reshape(self.size)


def _unrolled(plan: Floats) -> tuple[Callable[[Floats], Floats], float]:
    """Return a function that gives the distance around a section, and the section's perimeter.

    `plan` holds the x and y of the section's points. The distance runs anticlockwise, from +x on a
    closed section and from one end on an open one. An open section has a perimeter of 0.
    """
    centre = (plan.min(axis=0) + plan.max(axis=0)) / 2

    def angle(points: Floats) -> Floats:
        return np.arctan2(points[:, 1] - centre[1], points[:, 0] - centre[0])

    ordered = np.sort(angle(plan))
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    closed = gaps.max() < np.pi / 4
    start = 0.0 if closed else ordered[gaps.argmax()] + gaps.max() - 1e-6

    def angle_from_start(points: Floats) -> Floats:
        return (angle(points) - start + 1e-9) % (2 * np.pi)

    sector = np.unique((angle_from_start(plan) * 60).astype(int), return_inverse=True)[1]
    means = [
        np.bincount(sector, values) / np.bincount(sector)
        for values in (angle_from_start(plan), *plan.T)
    ]
    angles, outline = means[0], np.column_stack(means[1:])
    if closed:
        angles = np.concatenate([angles[-1:] - 2 * np.pi, angles, angles[:1] + 2 * np.pi])
        outline = np.vstack([outline[-1], outline, outline[0]])
    lengths = np.append(0, np.linalg.norm(np.diff(outline, axis=0), axis=1).cumsum())
    origin = np.interp(0, angles, lengths)
    perimeter = float(lengths[-2]) if closed else 0.0
    return lambda points: np.interp(angle_from_start(points), angles, lengths) - origin, perimeter


def _flatten_piece(nodes: Floats, triangles: Integers) -> tuple[Floats, tuple[int, int], float]:
    """Return the flat coordinates of the nodes, their two axes, and the perimeter of a tube.

    The triangles form one piece of the face. The axis -1 stands for the distance around it.
    """
    corners = nodes[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area, piece_nodes = np.linalg.norm(normals, axis=1).sum() / 2, nodes[np.unique(triangles)]
    if np.abs(normals[:, 2]).sum() / 2 > 0.7 * area:
        return nodes[:, :2], (0, 1), 0.0
    extent = np.ptp(piece_nodes, axis=0)
    axis = int(extent[1] > extent[0])
    if area < 1.45 * extent[axis] * extent[2]:
        return nodes[:, [axis, 2]], (axis, 2), 0.0
    distance_around, perimeter = _unrolled(piece_nodes[:, :2])
    return np.column_stack([distance_around(nodes), nodes[:, 2]]), (-1, 2), perimeter


def _flatten_face(model: Model) -> tuple[Floats, tuple[int, int], float]:
    """Flatten the whole face. Pieces in different planes are put side by side, anticlockwise."""
    from scipy.sparse.csgraph import connected_components

    nodes, triangles = model.surface.nodes, model.surface.triangles
    whole = _flatten_piece(nodes, triangles)
    count, piece = connected_components(model.mass) if whole[1][0] < 0 else (1, None)
    if count == 1:
        return whole
    centre, flat, start = nodes.mean(axis=0), np.empty((len(nodes), 2)), 0.0
    outward = np.array([nodes[piece == index].mean(axis=0) - centre for index in range(count)])
    for index in np.argsort((np.arctan2(outward[:, 1], outward[:, 0]) + 0.1) % (2 * np.pi)):
        in_piece = piece == index
        piece_flat, (axis, _), perimeter = _flatten_piece(
            nodes, triangles[in_piece[triangles[:, 0]]]
        )
        if perimeter:
            return whole
        across = piece_flat[in_piece, 0] * (
            np.sign((-outward[index, 1], outward[index, 0])[axis]) or 1 if axis >= 0 else 1
        )
        flat[in_piece] = np.column_stack([start + across - across.min(), piece_flat[in_piece, 1]])
        start += np.ptp(across)
    return flat, (-1, 2), 0.0


def _sampling_matrix(
    corners: Floats, triangles: Integers, size: tuple[int, int], nodes: int
) -> Sparse:
    """Return the matrix that interpolates nodal values at the pixels, by rasterizing triangles.

    `corners`, (triangles, 3, 2), is in pixel coordinates.
    """
    limit = np.array(size[::-1]) - 1
    first = np.maximum(np.ceil(corners.min(axis=1) - 1e-9), 0).astype(int)
    spans = np.maximum(
        np.minimum(np.floor(corners.max(axis=1) + 1e-9), limit).astype(int) - first + 1, 0
    )
    counts = spans.prod(axis=1)
    triangle = np.repeat(np.arange(len(corners)), counts)
    row, column = np.divmod(
        np.arange(counts.sum()) - (counts.cumsum() - counts)[triangle], spans[triangle, 0]
    )
    pixel = first[triangle] + np.column_stack([column, row])
    to_corners = corners[triangle] - pixel[:, None]
    after, before = np.roll(to_corners, -1, axis=1), np.roll(to_corners, 1, axis=1)
    areas = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    totals = areas.sum(axis=1, keepdims=True)
    weights = areas / np.where(np.abs(totals) > 1e-12, totals, np.nan)
    inside = np.flatnonzero(weights.min(axis=1) > -1e-6)
    index, first_hit = np.unique(
        (limit[1] - pixel[inside, 1]) * size[1] + pixel[inside, 0], return_index=True
    )
    rows, columns = np.repeat(index, 3), triangles[triangle[inside[first_hit]]].ravel()
    return sparse.csr_array(
        (weights[inside[first_hit]].ravel(), (rows, columns)), shape=(size[0] * size[1], nodes)
    )


def make_chart(model: Model, pixels: int = 20_000, rows: int | None = None) -> Chart:
    """Return the chart of a model's hot face, with about this many pixels.

    If the number of `rows` is given, a narrow face gets fewer pixels.
    """
    (flat, axes, perimeter), triangles = _flatten_face(model), model.surface.triangles
    low, high, corners = flat.min(axis=0), flat.max(axis=0), flat[triangles]
    if perimeter:  # A tube: triangles that cross the seam are drawn at both ends.
        low[0], high[0] = 0, perimeter
        seam = np.ptp(corners[:, :, 0], axis=1) > perimeter / 2
        corners[seam, :, 0] += perimeter * (corners[seam, :, 0] < perimeter / 2)
        corners = np.vstack([corners, corners[seam] - [perimeter, 0]])
        triangles = np.vstack([triangles, triangles[seam]])
    # The flux changes faster down the mold than across it, so rows are finer than columns.
    aspect = np.clip(1.5 * (high - low)[1] / (high - low)[0], 0.3, 4)
    size = (round(np.sqrt(pixels * aspect)), round(np.sqrt(pixels / aspect)))
    if rows:
        size = (rows, int(np.clip(rows / aspect / 2.5, 4, pixels // rows)))
    in_pixels = (corners - low) / (high - low) * size[::-1] - 0.5
    metres = model.units.metres
    across, along = (
        model.units.axis_name(axis) if axis >= 0 else "around the face" for axis in axes
    )
    sensors = model.projections.interpolation @ flat
    if perimeter:  # A sensor projection may lie on the seam, where interpolation would fail.
        sensors[:, 0] = _unrolled(model.surface.nodes[:, :2])[0](model.projections.positions)
    return Chart(
        axes=(across, along),
        upright=axes[1] == 2,
        low=low / metres,
        high=high / metres,
        size=size,
        sensors=sensors / metres,
        nodes=flat / metres,
        sampling=_sampling_matrix(in_pixels, triangles, size, len(flat)),
    )


def column_places(model: Model) -> tuple[Floats, list[Integers]]:
    """Return where the level's columns are across the chart, in order, and their sensors."""
    across = make_chart(model).sensors[:, 0] if model.level_columns else np.empty(0)
    columns = sorted(model.level_columns, key=lambda sensors: across[sensors].mean())
    return np.array([across[sensors].mean() for sensors in columns]), columns
