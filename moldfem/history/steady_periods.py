"""Gathers the steady frames into periods of up to five minutes, from which `predict` learns."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags
from moldfem.history.casts import Places
from moldfem.history.operating_values import PROFILE, SCALARS, STEEL
from moldfem.history.summary_rows import SummaryRows
from moldfem.history.totals import MEAN, Row, Totals, added, figure, runs, statistic
from moldfem.model.model import Model

_LONGEST = 300.0  # s


def cooling_fingerprint(model: Model) -> str:
    """Return a hash of the solves and of the calibrated h. Plant settings do not affect it."""
    text = f"{model.problem_fingerprint} {model.htc_factor:.9g}"
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@dataclass
class OpenPeriod:
    """The latest period. Its `key` is empty once it has ended."""

    id: int = 0
    key: str = ""  # all that is equal in its frames
    time: str = ""  # of its first frame
    heat: int = 0
    grade: str = ""
    powder: str = ""
    fingerprints: dict[str, str] | None = None  # by plate
    values: Totals = None

    def add(
        self, rows: SummaryRows, places: Places, is_steady: Flags, fingerprints: Mapping[str, str]
    ) -> Iterator[Row]:
        """Add frames, and yield the periods that they complete."""
        practices = list(zip(places.heat.tolist(), rows.text("grade"), rows.text("powder")))
        models = "".join(fingerprints.values())
        keys = [
            f"{start} {practice} {models}" if steady else ""
            for start, practice, steady in zip(rows.seconds // _LONGEST, practices, is_steady)
        ]
        for part in runs(np.array(keys, object)):
            if (key := keys[part.start]) != self.key:
                yield from self.open_rows()
                label, (heat, grade, powder) = rows.labels[part.start], practices[part.start]
                new = OpenPeriod(self.next_id, key, label, heat, grade, powder, dict(fingerprints))
                vars(self).update(vars(new))
            if key:
                self.values = added(self.values, rows.operating_values[part])

    @property
    def next_id(self) -> int:
        return self.id + bool(self.key)

    def open_rows(self) -> Iterator[Row]:
        """Yield the row of this period as it is so far, if it has not ended."""
        if not (self.key and self.fingerprints):
            return
        counts, means = np.asarray(self.values)[0, :, 0], statistic(self.values, MEAN)
        plates = [
            {"plate": plate, "fingerprint": fingerprint, "frames": int(count)}
            | dict(zip(SCALARS, map(figure, values)))
            | {"steel": values[STEEL].astype("<f4").tobytes()}
            | {"profile": values[PROFILE].astype("<f4").tobytes()}
            for (plate, fingerprint), count, values in zip(self.fingerprints.items(), counts, means)
            if count
        ]
        practice = {"heat": self.heat, "grade": self.grade, "powder": self.powder}
        yield {"id": self.id, "time": self.time, **practice, "plates": plates}
