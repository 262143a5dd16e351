"""The forms in which `Estimator.estimate` takes a time and a missing reading."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import moldfem

NOON = datetime(2026, 3, 29, 12, tzinfo=UTC)


def filtered(model, readings, times):
    estimator = moldfem.Estimator(model, moldfem.Settings(transient=True))
    return [estimator.estimate(readings + 2 * n, time=t).flux for n, t in enumerate(times)]


@pytest.mark.parametrize(
    "as_time",
    [
        lambda s: NOON + timedelta(seconds=s),
        lambda s: NOON.replace(tzinfo=None) + timedelta(seconds=s),
        lambda s: (NOON + timedelta(seconds=s)).astimezone(timezone(timedelta(hours=int(s)))),
        lambda s: np.datetime64("2026-03-29T12:00:00.000") + np.timedelta64(int(1000 * s), "ms"),
        lambda s: timedelta(seconds=s),
    ],
)
def test_a_date_gives_the_result_of_its_seconds(plate, plate_readings, as_time):
    seconds = [0, 2.5, 5]
    expected = filtered(plate, plate_readings, seconds)
    np.testing.assert_allclose(filtered(plate, plate_readings, map(as_time, seconds)), expected)


def test_a_time_that_is_text_is_refused(plate, plate_readings):
    with pytest.raises(moldfem.InputError, match="Give seconds or a datetime"):
        moldfem.Estimator(plate).estimate(plate_readings, time="12:00")


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize("convert", [np.ma.asarray, list])
def test_a_masked_value_is_missing(plate, plate_readings, convert):
    mask = np.arange(len(plate_readings)) == 44
    masked = convert(np.ma.array(plate_readings + 50 * mask, mask=mask))
    frame = moldfem.Estimator(plate).estimate(masked, total_heat=np.ma.array(1.1e6, mask=True))
    expected = moldfem.Estimator(plate).estimate(np.where(mask, np.nan, plate_readings))
    np.testing.assert_array_equal(frame.flux, expected.flux)
