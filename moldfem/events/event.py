"""One event of a cast."""

from dataclasses import dataclass

from moldfem.arrays import Floats


@dataclass(frozen=True)
class Event:
    time: str  # the label of the frame in which it was first known
    kind: str
    plate: str | None  # None if it concerns several plates
    place: tuple[str, ...]  # x, y and z as drawn; three empty texts if it has no position
    detail: str

    @classmethod
    def at(
        cls, time: str, kind: str, plate: str | None, xyz: Floats | None, detail: str
    ) -> "Event":
        place = ("",) * 3 if xyz is None else (f"{round(x, 6) + 0:.6g}" for x in xyz.tolist())
        return cls(time, kind, plate, tuple(place), detail)

    @property
    def identity(self) -> tuple[object, ...]:
        """What stays the same when the event is detected again after a restart."""
        return (self.time, self.kind, self.plate, self.place)
