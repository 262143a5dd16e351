"""Properties that every estimator must have."""

import gc
import types

import numpy as np
import pytest

import moldfem

from support import noisy

PLAIN_DATA = {"Variance", "Lag", "Fit", "Expansion", "Modes"}
PLAIN_DATA |= {"ContactExtent", "TensorBasis", "TensorModes", "NullSpace"}


def reachable(root, stop):
    """Return the objects that `root` refers to, directly or not, without entering `stop`."""
    visited, pending = {id(stop): None}, [root]
    while pending:
        item = pending.pop()
        if id(item) not in visited and not isinstance(item, type):
            visited[id(item)] = item
            pending += (
                [] if callable(item) and not hasattr(item, "nodes") else gc.get_referents(item)
            )
    return visited.values()


@pytest.mark.parametrize(
    "options", [{}, {"transient": True}, {"method": "rbf"}, {"method": "cgm"}], ids=str
)
def test_a_result_is_plain_data_that_outlives_its_estimator(plate, plate_readings, options):
    estimator = moldfem.Estimator(plate, moldfem.Settings(**options))
    readings = np.where(np.arange(100) == 7, np.nan, noisy(plate_readings, 1)[0])
    frame = estimator.estimate(readings, time=0, total_heat=1.33e6)
    del estimator
    reachable_types = [type(item) for item in reachable(frame, plate)]
    assert not {types.FunctionType, types.MethodType} & set(reachable_types)
    inverse_types = {
        kind.__name__ for kind in reachable_types if kind.__module__.startswith("moldfem.inverse")
    }
    assert "Fit" in inverse_types and inverse_types <= PLAIN_DATA
    assert plate.projections.interpolation @ frame.hot_face().flux == pytest.approx(
        frame.flux, rel=1e-9
    )
