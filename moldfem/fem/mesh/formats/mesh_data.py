"""The contents of a mesh file, in gmsh's terms: blocks of elements, entities and groups."""

from dataclasses import dataclass

from moldfem.arrays import Floats, Integers
from moldfem.errors import quoted


@dataclass(frozen=True)
class Group:
    """A physical group: a set of surfaces or volumes, with a number, a name or both."""

    dim: int
    number: int | None
    name: str
    entities: list[int]

    def __str__(self) -> str:
        if self.number is None:
            return quoted(self.name)
        return f"{quoted(self.name)} ({self.number})" if self.name else str(self.number)


@dataclass(frozen=True)
class Block:
    """The elements of one kind in one geometric entity. Surface elements keep only corners."""

    dim: int
    entity: int
    kind: str  # as gmsh names it: "Tetrahedron 10"
    nodes: Integers  # indices into the points, in gmsh's order


@dataclass(frozen=True)
class MeshFile:
    """A mesh as plain arrays, before DOLFINx gets it."""

    points: Floats  # (points, 3)
    blocks: list[Block]
    groups: list[Group]
    volumes: list[int]  # every volume entity, meshed or not
