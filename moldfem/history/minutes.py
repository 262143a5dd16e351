"""Gathers the frames into a row for each minute of the log's clock."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from moldfem.history.casts import Places
from moldfem.history.summary_rows import OF_MOLD, SummaryRows
from moldfem.history.totals import (
    HIGHEST,
    LOWEST,
    MEAN,
    Row,
    Totals,
    added,
    figure,
    plate_rows,
    runs,
    statistic,
)

MINUTE = 60.0  # s
FIGURES = {
    **dict.fromkeys(("total_heat", "steel_flux", "meniscus_flux", "asymmetry"), MEAN),
    **dict.fromkeys(("heat_balance", "fouling", "fluctuation"), MEAN),
    **dict.fromkeys(("peak_flux", "peak_surface_temperature"), HIGHEST),
    **dict.fromkeys(("exit_shell", "boiling_margin"), LOWEST),
}


@dataclass
class OpenMinute:
    """The minute that the latest frame is in. Its id is 0 before the first frame."""

    id: int = 0
    seconds: float = math.nan  # at its start
    time: str = ""  # of its first frame
    heat: int = 0  # of its first frame
    states: dict[str, int] = field(default_factory=dict)  # frames in each
    of_mold: Totals = None
    figures: Totals = None

    def add(self, rows: SummaryRows, places: Places, plates: Sequence[str]) -> Iterator[Row]:
        """Add frames, and yield the minutes that they complete."""
        starts = rows.seconds // MINUTE * MINUTE
        of_mold, figures = np.transpose([*map(rows.of_mold, OF_MOLD)]), rows.of_plates(*FIGURES)
        for part in runs(starts):
            if (start := starts[part.start]) != self.seconds:
                yield from self.open_rows(plates)
                label, heat = rows.labels[part.start], int(places.heat[part.start])
                vars(self).update(vars(OpenMinute(self.id + 1, start, label, heat)))
            self.states = dict(Counter(self.states) + Counter(rows.text("state")[part]))
            self.of_mold = added(self.of_mold, of_mold[part])
            self.figures = added(self.figures, figures[part])

    def open_rows(self, plates: Sequence[str]) -> Iterator[Row]:
        """Yield the row of this minute as it is so far, if there is one."""
        if self.id:
            counts = np.asarray(self.figures)[0, :, list(FIGURES).index("total_heat")].tolist()
            rows = zip(plate_rows(self.figures, FIGURES, plates), counts)
            yield {
                "id": self.id,
                "time": self.time,
                "seconds": float(self.seconds),
                "heat": self.heat or None,
                "frames": sum(self.states.values()),
                "steady_frames": self.states.get("steady", 0),
                "state": max(self.states, key=self.states.__getitem__),
                **dict(zip(OF_MOLD, map(figure, statistic(self.of_mold, MEAN)))),
                "plates": [row | {"valid_frames": int(count)} for row, count in rows],
            }
