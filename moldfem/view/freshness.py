"""Decides whether the latest frame is live, and how old it is."""

from datetime import datetime
from typing import Any

SHORTEST_TIMEOUT = 5.0  # s without a frame, after which the values are stale
_CLOCK_TOLERANCE = 120.0  # s by which the logger's clock may be behind this computer's
_ZONE_STEP, _MOST_ZONES = 900.0, 86_400.0  # s; time zones differ by multiples of the first


def timeout_for(interval: float) -> float:
    """Return the seconds after which frames with this usual interval are stale."""
    return max(SHORTEST_TIMEOUT, 3 * interval)


def _lag(label: str, is_flowing: bool) -> float:
    """Return how far a timestamp is behind the clock in s, or 0 if the label has no date.

    A timestamp without a zone may be in another one than this computer's.
    """
    if "T" not in label:
        return 0.0
    moment = datetime.fromisoformat(label)
    lag = (datetime.now().astimezone() if moment.tzinfo else datetime.now()) - moment
    seconds = lag.total_seconds()
    off_zone = (seconds + _ZONE_STEP / 2) % _ZONE_STEP - _ZONE_STEP / 2
    may_be_local = is_flowing and not moment.tzinfo and abs(seconds) < _MOST_ZONES
    return off_zone if may_be_local and abs(off_zone) < _CLOCK_TOLERANCE else seconds


def freshness(label: str, waited: float | None, timeout: float, is_flowing: bool) -> dict[str, Any]:
    """Return the `trust` in the latest frame, and its `age` in s if that is known.

    Args:
        label: the frame's time, or an empty text if there is no frame.
        waited: the seconds since it arrived, or None if that was before a restart.
        timeout: the longest wait between live frames.
        is_flowing: whether frames have been seen to arrive one after another.
    """
    is_stale = waited is None or waited > timeout
    lag = _lag(label, is_flowing)
    is_old = lag > (waited or 0) + timeout + _CLOCK_TOLERANCE
    trust = "waiting" if not label else "stale" if is_stale else "old" if is_old else "live"
    age = lag if is_old or (waited is None and lag > 0) else waited
    return {"trust": trust, "age": age, "isAhead": lag < -_CLOCK_TOLERANCE}
