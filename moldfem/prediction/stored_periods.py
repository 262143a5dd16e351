"""Reads the steady periods of one grade and powder from a results folder."""

import sqlite3
from dataclasses import dataclass
from typing import Self

import numpy as np

from moldfem.arrays import Floats, Integers, Texts, zero_if_nan
from moldfem.errors import InputError, listing, quoted
from moldfem.frames import PerFrame
from moldfem.history.operating_values import PROFILE, SCALARS, STEEL
from moldfem.prediction import tuning
from moldfem.tables.spelling import normalized
from moldfem.view.timed_table import seconds_of

Practice = tuple[str, str]  # the grade and the powder, as logged; empty if the log has none
_JOINED = "steady_periods JOIN steady_periods_plates USING (id)"


@dataclass(frozen=True, eq=False)
class Periods(PerFrame):
    """Steady periods of one plate, or the means of several, with the oldest first."""

    heat: Integers
    fingerprint: Texts
    duration: Floats  # s
    values: Floats  # (periods, values), as `operating_values` gives them

    def of(self, name: str) -> Floats:
        return self.values[:, SCALARS.index(name)]

    @property
    def profile(self) -> Floats:
        """The flux in each band, in W/m². A band past the exit repeats the one above."""
        flux = self.values[:, PROFILE]
        known = np.maximum.accumulate(np.isfinite(flux) * np.arange(flux.shape[1]), axis=1)
        return np.take_along_axis(flux, known, axis=1)

    def means(self, keys: np.ndarray | None = None) -> Self:
        """Return the mean over time for each key, (periods, ...), or one over all periods."""
        keys = np.zeros(len(self.heat)) if keys is None else keys
        _, from_end, groups = np.unique(keys[::-1], True, True, axis=0)
        groups, lasts = groups.ravel()[::-1], len(keys) - 1 - from_end
        weights = self.duration[:, None] * np.isfinite(self.values)
        sums = np.zeros((len(lasts), 2, self.values.shape[1]))
        np.add.at(sums, groups, np.stack([weights * zero_if_nan(self.values), weights], axis=1))
        values = sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.nan)
        duration = np.bincount(groups, self.duration)
        return type(self)(self.heat[lasts], self.fingerprint[lasts], duration, values)[
            lasts.argsort()
        ]

    @property
    def speed_steps(self) -> Floats:
        """A number that is equal for nearly equal speeds."""
        return np.round(np.log(self.of("speed")) / tuning.SPEED_STEP)

    def with_latest_model(self) -> Self:
        """Return the periods that were estimated with the same solves and h as the last."""
        return self[self.fingerprint == self.fingerprint[-1]]

    def with_latest_steel(self) -> Self:
        """Return the periods whose shell was computed with the same properties as the last."""
        steel = self.values[:, STEEL]
        return self[np.isclose(steel, steel[-1], rtol=1e-5, equal_nan=True).all(axis=1)]


def known_practices(history: sqlite3.Connection) -> list[Practice]:
    """Return the grades and powders that have steady periods, with the latest first."""
    return history.execute(
        "SELECT grade, powder FROM steady_periods AS period WHERE EXISTS "
        "(SELECT 1 FROM steady_periods_plates WHERE id = period.id) "
        "GROUP BY 1, 2 ORDER BY max(id) DESC"
    ).fetchall()


def chosen_practices(
    known: list[Practice], grade: str | None, powder: str | None
) -> list[Practice]:
    """Return the latest practice that has the given names, in each spelling that was logged."""
    scope = ""
    for index, (word, name) in enumerate({"grade": grade, "powder": powder}.items()):
        if name is None:
            continue
        matching = [p for p in known if normalized(p[index]) == normalized(name)]
        if not matching:
            names = [quoted(text) for text in sorted({p[index] for p in known}) if text]
            fix = f"Choose one of {listing(names, 60)}."
            raise InputError(
                f"the results have no steady casting with the {word} {quoted(name)}{scope}. "
                + (fix if names else f"Their log has no {word}, so leave it out.")
            )
        known, scope = matching, f" and the grade {quoted(name)}"
    latest = [*map(normalized, known[0])]
    return [practice for practice in known if [*map(normalized, practice)] == latest]


def read_periods(
    history: sqlite3.Connection, plate: str, practices: list[Practice] | None, count: int
) -> Periods | None:
    """Return the latest periods of a plate with one of these practices, or with any."""
    condition = " OR ".join(["(grade = ? AND powder = ?)"] * len(practices or ())) or "1"
    rows = history.execute(
        f"SELECT time, heat, fingerprint, frames, steel, profile, {', '.join(SCALARS)} "
        f"FROM {_JOINED} WHERE plate = ? AND ({condition}) ORDER BY id DESC LIMIT ?",
        [plate, *(name for practice in practices or () for name in practice), count],
    ).fetchall()[::-1]
    if not rows:
        return None
    times, heats, fingerprints, frames, steel, profile, *scalars = zip(*rows)
    arrays = (np.frombuffer(b"".join(b), "<f4").reshape(len(rows), -1) for b in (steel, profile))
    values = np.column_stack([np.array(scalars, float).T, *arrays])
    duration = np.fmax(np.array(frames) * values[:, SCALARS.index("interval")], 0.1)
    periods = Periods(np.array(heats), np.array(fingerprints, object), duration, values)
    # A plate that has lost heat removal does not show what its grade and powder usually do.
    is_usual, starts = np.ones(len(rows), bool), np.array([*map(seconds_of, times)])
    query = "SELECT heat, time FROM events WHERE kind = 'low_heat_removal' AND plate = ?"
    for heat, time in history.execute(query, [plate]) if practices else ():
        is_usual &= (periods.heat != heat) | (starts < seconds_of(time) - tuning.LOSS_BEFORE_ALARM)
    return periods[is_usual] if is_usual.any() else periods


def latest_fouling(history: sqlite3.Connection, plate: str) -> float | None:
    """Return the fouling in the last minute that has one, in m² K/W."""
    query = "SELECT fouling FROM minutes_plates WHERE plate = ? AND fouling IS NOT NULL"
    row = history.execute(f"{query} ORDER BY id DESC LIMIT 1", [plate]).fetchone()
    return row and row[0]
