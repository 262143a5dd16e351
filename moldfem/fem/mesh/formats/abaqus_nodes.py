"""The positions of an Abaqus file's nodes, in local coordinate systems and moved instances."""

from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.fem.mesh.formats.abaqus_cards import Card
from moldfem.fem.mesh.formats.mesh_builder import MeshFormatError


class Placement(NamedTuple):
    """A rigid motion: global = origin + local @ axes."""

    origin: Floats = np.zeros(3)
    axes: Floats = np.eye(3)  # each row is a local axis

    def __call__(self, points: Floats) -> Floats:
        return self.origin + points @ self.axes


def _numbers(card: Card, width: int) -> Floats:
    """Return the card's data, (rows, width). A blank or missing number is 0."""
    rows = card._replace(data=card.data.lower().replace("d", "e")).rows()  # Fortran writes 1.D0
    cells = [[cell or "0" for cell in row[:width]] + ["0"] * (width - len(row)) for row in rows]
    return np.array(cells, float).reshape(-1, width)


def _direction(vector: Floats, card: Card) -> Floats:
    if not (length := np.linalg.norm(vector)) > 0:
        raise MeshFormatError(f"the points of {card.title} define no axis. Correct them")
    return vector / length


def local_system(card: Card) -> Placement:
    """Read a *System: its origin, a point on its x-axis, and a point in its x-y plane."""
    if not len(rows := _numbers(card, 6)):
        return Placement()
    origin, x = rows[0, :3], rows[0, 3:] - rows[0, :3]
    if len(card.rows()[0]) <= 3:
        return Placement(origin)
    z = _direction(np.cross(x, rows[1, :3] - origin), card) if len(rows) > 1 else np.eye(3)[2]
    y = _direction(np.cross(z, x), card)
    return Placement(origin, np.array([np.cross(y, z), y, z]))


def instance_placement(card: Card) -> Placement:
    """Read an *Instance: a translation, and then a rotation about the axis through two points."""
    from scipy.spatial.transform import Rotation

    rows = _numbers(card, 7)
    if len(rows) == 1 and len(card.rows()[0]) > 3:  # the line of the translation is blank
        rows = np.vstack([np.zeros(7), rows])
    shift = rows[0, :3] if len(rows) else np.zeros(3)
    if len(rows) < 2 or not rows[1, 6]:
        return Placement(shift)
    first, second, degrees = rows[1, :3], rows[1, 3:6], rows[1, 6]
    turn = Rotation.from_rotvec(degrees * _direction(second - first, card), degrees=True)
    return Placement(first + turn.apply(shift - first), turn.as_matrix().T)


def read_nodes(card: Card) -> tuple[Integers, Floats]:
    """Return a *Node card's numbers, and its Cartesian coordinates in the local system."""
    table = _numbers(card, 4)
    first, second, third = table[:, 1:].T
    if (system := card.option("system")) == "C":
        first, second = first * np.cos(np.radians(second)), first * np.sin(np.radians(second))
    elif system not in ("", "R"):
        raise MeshFormatError(
            f"it has *Node, system={system[:20]}, which moldfem does not apply. Write the nodes in "
            "Cartesian or cylindrical coordinates"
        )
    return table[:, 0].astype(np.int64), np.column_stack([first, second, third])
