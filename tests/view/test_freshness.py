"""Whether the latest frame counts as live."""

from datetime import UTC, datetime, timedelta

import pytest

from moldfem.view.freshness import freshness


@pytest.mark.parametrize(
    ("zone", "minutes_ago", "waited", "is_flowing", "trust"),
    [
        (UTC, 0, 1, True, "live"),
        (UTC, 1, 1, True, "live"),  # the logger's clock is a little slow
        (UTC, 60, 1, True, "old"),
        (UTC, 0, 6, True, "stale"),
        (UTC, 0, None, False, "stale"),
        (None, 0, 1, False, "live"),
        (None, 330, 1, True, "live"),  # a local time in another zone
        (None, 330, 1, False, "old"),
        (None, 337, 1, True, "old"),
        (None, 340, 1, True, "old"),
        (None, 3 * 1440, 1, True, "old"),
        (None, -120, 1, False, "live"),
    ],
)
def test_trust(zone, minutes_ago, waited, is_flowing, trust):
    label = (datetime.now(zone) - timedelta(minutes=minutes_ago)).isoformat()
    state = freshness(label, waited, 5.0, is_flowing)
    assert state["trust"] == trust
    if trust == "old":
        assert state["age"] == pytest.approx(60 * minutes_ago, abs=5)
