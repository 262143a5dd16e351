"""The part of the plates' summaries from which the history is computed.

It comes from the pipeline, or after a kill from the tables. Both give the very same numbers, but
the tables do not have the operating values.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from moldfem.arrays import Floats, Texts, first_known
from moldfem.frames import TEXT_CHANNELS, PerFrame
from moldfem.history.operating_values import PROFILE, operating_values
from moldfem.pipeline.mold_results import MoldResults
from moldfem.result_files import TRUSTED_STATUSES
from moldfem.sinks.columns import COLUMNS
from moldfem.tables.write import DIGITS, significant
from moldfem.text_codes import code_of, text_of

TEXTS = ("state", *TEXT_CHANNELS)
OF_MOLD = ("cast_length", "speed", "level", "width")
NUMBERS = (
    *(*OF_MOLD, "total_heat", "steel_flux", "meniscus_flux"),
    *("asymmetry", "heat_balance", "fouling", "fluctuation", "peak_flux"),
    *("peak_surface_temperature", "exit_shell", "boiling_margin"),
)


def as_number(cell: str | None) -> float:
    """Return the number in a cell of a result table. It is NaN if the cell is empty or edited."""
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.nan


def _trusted(numbers: Floats, statuses: Sequence[Sequence[str | None]]) -> Floats:
    """Empty the estimates that cannot be trusted. `statuses` is (plates, frames)."""
    is_untrusted = [[status not in TRUSTED_STATUSES for status in plate] for plate in statuses]
    numbers[np.transpose(is_untrusted), len(OF_MOLD) :] = np.nan
    return numbers


@dataclass(frozen=True, eq=False)
class SummaryRows(PerFrame):
    """Some frames, in the units of summary.csv."""

    labels: list[str]
    seconds: Floats
    texts: Texts  # (frames, `TEXTS`)
    numbers: Floats  # (frames, plates, `NUMBERS`)
    operating_values: Floats  # (frames, plates, values), in SI units

    @classmethod
    def of_results(cls, results: MoldResults) -> Self:
        first = next(iter(results.plates))
        numbers = [[COLUMNS[n].values(results, plate) for n in NUMBERS] for plate in results.plates]
        statuses = [plate.quality.status for plate in results.plates.values()]
        return cls(
            results.labels,
            results.plates[first].frames.seconds,
            np.array([COLUMNS[name].values(results, first) for name in TEXTS], object).T,
            _trusted(significant(np.transpose(numbers, (2, 0, 1)), DIGITS), statuses),
            np.stack([*map(operating_values, results.plates.values())], axis=1),
        )

    @classmethod
    def of_tables(cls, seconds: Floats, plates: Sequence[Sequence[Mapping[str, str]]]) -> Self:
        """`plates` holds the rows of each plate's summary.csv."""
        numbers = [[[as_number(row.get(n)) for n in NUMBERS] for row in rows] for rows in plates]
        texts = [[text_of(code_of(row.get(name))) for name in TEXTS] for row in plates[0]]
        labels = [row.get("time", "") for row in plates[0]]
        statuses = [[row.get("status") for row in rows] for rows in plates]
        trusted = _trusted(np.array(numbers, float).swapaxes(0, 1), statuses)
        unknown = np.full((len(labels), len(plates), PROFILE.stop), np.nan)
        return cls(labels, seconds, np.array(texts, object), trusted, unknown)

    def text(self, name: str) -> Texts:
        return self.texts[:, TEXTS.index(name)]

    def of_plates(self, *names: str) -> Floats:
        """Return some columns, (frames, plates, columns)."""
        return self.numbers[:, :, list(map(NUMBERS.index, names))]

    def of_mold(self, name: str) -> Floats:
        """Return a column of the first plate that has it, (frames,)."""
        return first_known(list(self.numbers[:, :, NUMBERS.index(name)].T))
