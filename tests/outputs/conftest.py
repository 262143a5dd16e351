"""A broker, and logs that raise events."""

import pytest

from mosquitto import Broker
from scripted_casts import add_pulse, dated, steady_cast, write_cast_log


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path, "persistence true", f"persistence_location {tmp_path}/") as running:
        yield running


@pytest.fixture(scope="session")
def sticker_lines(caster, tmp_path_factory):
    """A header and 160 frames with dates. A sticker on the loose plate starts at frame 100."""
    columns = add_pulse(steady_cast(caster, 160), "loose", [2, 3], 30, 0.7)
    log = write_cast_log(tmp_path_factory.mktemp("sticker"), columns)
    header, *rows = log.read_text().splitlines(keepends=True)
    times = map(dated, range(160))
    return [header, *(f"{time},{row.partition(',')[2]}" for time, row in zip(times, rows))]


@pytest.fixture
def limit_events():
    """Return a function that gives rows of TC1 to TC3, with an event for each of `numbers`.

    The events come at 200 s times their number, if `watch` has --max-surface-temperature 400.
    """

    def rows(numbers):
        return "time,TC1,TC2,TC3\n" + "".join(
            f"{200 * number + second},{base + second / 100},{base + 1},{base - second / 90}\n"
            for number in numbers
            for second, base in ((0, 380), (50, 100), (150, 101))
        )

    return rows
