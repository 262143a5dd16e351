"""Heats, metres and minutes from scripted summaries, whose right rows can be counted by hand."""

import re
import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from moldfem import InputError
from moldfem.errors import Warnings
from moldfem.events.event import Event
from moldfem.history.database import Database
from moldfem.history.history import History
from moldfem.history.operating_values import PROFILE
from moldfem.history.summary_rows import NUMBERS, SummaryRows
from moldfem.plate_naming import PlateNaming

from support import ROOT, read_table

TABLES = ("heats", "heats_plates", "strand", "strand_plates", "minutes", "minutes_plates", "events")


def summary(*phases, step=1.0, **columns):
    """Each phase is seconds, a state, a speed in m/min and a heat. The flux is 1e6 × the speed."""
    counts = [round(phase[0] / step) for phase in phases]
    state, speed, heat = (np.repeat([phase[n] for phase in phases], counts) for n in (1, 2, 3))
    length = np.cumsum(speed * step / 60)
    length -= np.maximum.accumulate(np.where(state == "idle", length, 0))
    seconds = step * np.arange(len(state))
    values = {"cast_length": length, "speed": speed, "steel_flux": 1e6 * speed, "level": 0.8}
    values |= {"total_heat": 1e6, "exit_shell": 0.02 - 0.005 * speed} | columns
    numbers = np.array([values.get(name, np.nan) + 0 * seconds for name in NUMBERS]).T
    texts = np.array([state, heat, np.char.add("G", heat), 0 * heat.astype(object)], object).T
    labels, unknown = [f"{t:g}" for t in seconds], np.full((len(seconds), 4, PROFILE.stop), np.nan)
    return SummaryRows(labels, seconds, texts, numbers[:, None].repeat(4, 1), unknown)


@pytest.fixture
def history_of(caster, tmp_path):
    def open_history(name="a", warnings=None):
        (tmp_path / name).mkdir(exist_ok=True)
        opened.append(Database(tmp_path / name, is_shared=True))
        return History(opened[-1], caster.plates, PlateNaming(True), warnings)

    opened = []
    yield open_history
    for database in opened:
        database.close()


def rows_of(history, rows, events=()):
    history.add(rows, events)
    history.flush()
    return [read_table(history.database.path.with_name(n)) for n in ("heats.csv", "strand.csv")]


def inspections(metres):
    return {int(row["from_length"]): row["inspect"] for row in metres if row["inspect"]}


SEQUENCE = (
    (60, "idle", 0, ""),
    (90, "starting", 1, "=1"),
    (600, "steady", 1.2, "=1"),
    (60, "stopped", 0, "=1"),
    (60, "changing", 1, "2"),
    (400, "steady", 1.5, "2"),
    (30, "tail-out", 0.5, "2"),
    (60, "idle", 0, ""),
    (150, "steady", 1, ""),
)
# At 10.5 m and at 20.05 m, each seen 0.3 m under the level.
DEFECTS = [
    Event("614", "sticker", "loose", ("0.5", "0", "0.5"), ""),
    Event("1103", "cold_streak", "left", ("0.1", "0", "0.5"), ""),
]


def test_each_heat_has_its_steady_figures(history_of):
    heats = rows_of(history_of(), summary(*SEQUENCE), DEFECTS)[0]
    names = ("heat_number", "start", "end", "from_length", "to_length", "left.steel_flux", "speed")
    assert [[row[name] for name in names] for row in heats] == [
        ["'=1", "60", "809", "0.02", "13.5", "1200000", "1.2"],
        ["2", "810", "1299", "13.5", "24.75", "1500000", "1.5"],
        ["", "1360", "1509", "0.02", "2.5", "1000000", "1"],
    ]
    assert [row["stickers"] + row["cold_streaks"] for row in heats] == ["10", "01", "00"]
    assert [row["loose.exit_shell"] for row in heats] == ["0.014", "0.0125", "0.015"]


def test_only_the_metres_with_a_reason_are_marked(history_of):
    level = np.where(np.abs(np.arange(1510) - 350) < 3, 0.825, 0.8)  # at 5.5 m
    metres = rows_of(history_of(), summary(*SEQUENCE, level=level), DEFECTS)[1]
    assert [int(row["from_length"]) for row in metres] == [*range(25), *range(3)]
    assert [row["heat_number"] for row in metres[12:15]] == ["'=1", "'=1", "2"]
    assert inspections(metres) == {
        **{0: "start-up", 1: "start-up", 5: "level_swing", 10: "sticker", 13: "stop"},
        **{19: "cold_streak", 20: "cold_streak", 24: "tail-out"},
    }
    # The shell of a metre is that at the exit, 0.8 m later.
    assert [row["loose.exit_shell"] for row in metres[12:14]] == ["0.014", "0.0125"]


@pytest.mark.parametrize("seed", range(3))
def test_no_row_depends_on_the_blocks_or_on_restarts(history_of, seed):
    rng = np.random.default_rng(seed)
    rows = summary(*SEQUENCE, level=rng.normal(0.8, 0.004, 1510), fluctuation=rng.random(1510))
    whole, cuts = history_of("whole"), [0, *np.unique(rng.integers(1, 1510, 25)), 1510]
    expected = rows_of(whole, rows, DEFECTS)
    for start, end in pairwise(cuts):
        actual = rows_of(part := history_of(), rows[start:end], DEFECTS)
    assert actual == expected
    for query in (f"SELECT * FROM {table}" for table in TABLES):
        assert part.database.query(query) == whole.database.query(query)


def test_a_logged_length_may_spike_or_drop_out_and_a_reset_is_followed(history_of):
    length = np.arange(600) / 50
    length[100], length[210:230], length[300:] = 99_999, 0, length[300:] - 6
    metres = rows_of(history_of(), summary((600, "steady", 1.2, "1"), cast_length=length))[1]
    assert [int(row["from_length"]) for row in metres] == [*range(6)] * 2


def test_a_stale_heat_number_and_a_zero_start_no_heat(history_of):
    first = [(100, "steady", 1, "7"), (1, "steady", 1, "0"), (99, "steady", 1, "7")]
    second = [(30, "starting", 1, "7"), (60, "starting", 1, "8"), (60, "steady", 1, "8")]
    heats = rows_of(history_of(), summary(*first, (60, "idle", 0, "7"), *second))[0]
    assert [(row["heat_number"], row["start"]) for row in heats] == [("7", "0"), ("8", "260")]


def test_a_slow_log_skips_no_metre_and_a_gap_is_marked(history_of):
    rows = summary((1800, "steady", 1.5, "1"), step=60)
    metres = rows_of(history_of(), rows[np.r_[:10, 13:30]])[1]
    assert [int(row["from_length"]) for row in metres] == list(range(1, 45))
    assert {row["heat_number"] for row in metres} == {"1"}
    assert inspections(metres) == dict.fromkeys(range(15, 22), "no_data")


def test_frames_that_come_again_after_a_power_cut_count_once(history_of):
    rows = summary(*SEQUENCE)
    expected = rows_of(history_of("whole"), rows)
    rows_of(history_of(), rows[:900])
    (history := history_of()).rewind(700)
    history.flush()
    (history := history_of()).rewind(700)
    assert rows_of(history, rows[700:]) == expected
    assert history.progress.frames == 1510


@pytest.mark.parametrize("obstacle", ["a writer", "a full disk"])
def test_the_history_waits_and_loses_nothing(history_of, obstacle):
    rows, warnings = summary(*SEQUENCE * 8), Warnings()
    expected = rows_of(history_of("whole"), rows)
    history = history_of(warnings=warnings)
    before = rows_of(history, rows[:900])
    with closing(sqlite3.connect(history.database.path)) as other:
        if obstacle == "a writer":
            other.execute("BEGIN IMMEDIATE")
        else:
            history.database.query("PRAGMA max_page_count = 1")
        assert rows_of(history, rows[900:-10]) == before
        assert other.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    assert len(warnings) == 1 and "loses nothing" in warnings[0]
    history.database.query("PRAGMA max_page_count = 100000")
    assert rows_of(history, rows[-10:]) == expected


def test_a_reader_does_not_hold_up_a_write(history_of):
    rows, history = summary(*SEQUENCE), history_of()
    rows_of(history, rows[:500])
    with closing(sqlite3.connect(history.database.path)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM heats").fetchone() == (1,)
        assert len(rows_of(history, rows[500:])[0]) == 3


def _sorted_rows(text):
    header, *lines = text.splitlines(True)
    return "".join([header, *sorted(lines)])


@pytest.mark.parametrize(
    "edit", [lambda text: "", lambda text: text[:-500], str.upper, _sorted_rows]
)
def test_a_changed_table_is_written_again(history_of, edit):
    history = history_of()
    expected = rows_of(history, summary(*SEQUENCE))
    path = history.database.path.with_name("strand.csv")
    path.write_text(edit(path.read_text()))
    history.flush()
    assert read_table(path) == expected[1]


def test_a_newer_or_a_damaged_database_is_refused(history_of, tmp_path):
    history_of().database.query("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer moldfem"):
        history_of()
    (tmp_path / "history.sqlite").write_text("time,TC1\n" * 500)
    with pytest.raises(InputError, match="damaged"):
        Database(tmp_path, is_shared=True)


def test_the_manual_has_every_column_and_its_queries_run(history_of):
    text, history = (ROOT / "docs/history.md").read_text(encoding="utf-8"), history_of()
    rows_of(history, summary(*SEQUENCE), DEFECTS)
    query = history.database.query
    for table in query(
        "SELECT name FROM sqlite_schema WHERE type = 'table' AND name != 'progress' "
        "AND name NOT LIKE 'steady_periods%'"  # these are internal
    ):
        names = [column["name"] for column in query(f"PRAGMA table_info({table['name']})")]
        assert [name for name in (table["name"], *names) if f"`{name}`" not in text] == []
    queries = re.findall(r"```sql\n(.*?)```", text, re.DOTALL)
    assert len(queries) > 2 and all(query(q.replace("240104", "=1")) for q in queries)
