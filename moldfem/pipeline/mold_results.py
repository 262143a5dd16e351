"""What the pipeline gives to its sinks."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from moldfem.arrays import Floats
from moldfem.derived.plate_results import PlateResults
from moldfem.derived.status import OK
from moldfem.events.detection import Alarms
from moldfem.observations import StrandConditions


@dataclass(frozen=True, eq=False)
class MoldResults:
    """The results of the whole mold for one block of frames."""

    plates: dict[str, PlateResults]
    flux_ratios: dict[str, Floats]  # by plate
    alarms: Alarms

    @property
    def strand(self) -> StrandConditions:
        return next(iter(self.plates.values())).frames.casting.strand

    @property
    def labels(self) -> list[str]:
        """Each frame's time, as the results show it."""
        return next(iter(self.plates.values())).frames.labels

    @property
    def total_heat(self) -> Floats:
        """The sum over the plates in W. It is NaN if any plate has no estimate."""
        return np.sum([plate.face.total_heat for plate in self.plates.values()], axis=0)

    @property
    def status(self) -> list[str]:
        """The status that all plates share, or else the name and status of each that is not ok."""
        return [
            words[0]
            if len(set(words)) == 1
            else "|".join(f"{name}: {word}" for name, word in zip(self.plates, words) if word != OK)
            for words in zip(*(plate.quality.status for plate in self.plates.values()))
        ]


class Sink(Protocol):
    """A consumer of results. It gets every block of frames once, in order."""

    def write(self, results: MoldResults) -> None: ...
