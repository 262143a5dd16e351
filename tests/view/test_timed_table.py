"""The search in a table agrees with reading all of it."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from moldfem.view.timed_table import TimedTable


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(0, 1500), st.sampled_from([5, 300, 20_000]))
def test_any_period_of_a_damaged_table(tmp_path_factory, seed, count, width):
    rng = np.random.default_rng(seed)
    times = rng.choice([0, 1, 1, 1, 500], min(count, 3_000_000 // width)).cumsum().tolist()
    rows = [(float(t), f"{t},{'x' * rng.integers(width)}") for t in times]
    damage = rng.choice(["\n", "\r\n", "\n\n", "\nnote\n"], len(rows))
    path = tmp_path_factory.getbasetemp() / "table.csv"
    text = "".join(line + end for (_, line), end in zip(rows, damage))
    path.write_bytes(f"time,a\n{text}9999999,half a row".encode())
    with path.open("rb") as stream:
        table = TimedTable(stream)
        assert table.last_row() == (rows[-1] if rows else None)
        for start, end in np.sort(
            rng.choice([-1, 1e9, *times], (10, 2)) + rng.choice([0, 0.5], (10, 2))
        ):
            found = [row for row in table.rows_around(start, end) if start <= row[0] <= end]
            assert found == [row for row in rows if start <= row[0] <= end]


def test_a_clock_that_was_set_back(tmp_path):
    (path := tmp_path / "table.csv").write_text(
        "time,a\n" + "".join(f"{t},a\n" for t in [*range(50_000, 70_000), *range(9000)])
    )
    with path.open("rb") as stream:
        for time in (0, 4000, 8999, 50_000, 69_999):
            assert (time, f"{time},a") in TimedTable(stream).rows_around(time, time)
