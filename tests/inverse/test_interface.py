"""What holds for every estimator."""

import gc
import types

import numpy as np
import pytest

import moldfem

from support import noisy

PLAIN = {"Variance", "Lag", "Fit", "Expansion", "Modes", "Coordinates"}
PLAIN |= {"Extent", "Tensor", "TensorModes", "Unseen"}


def reachable(root, stop):
    found, pending = {id(stop): None}, [root]
    while pending:
        item = pending.pop()
        if id(item) not in found and not isinstance(item, type):
            found[id(item)] = item
            pending += (
                [] if callable(item) and not hasattr(item, "nodes") else gc.get_referents(item)
            )
    return found.values()


@pytest.mark.parametrize(
    "options", [{}, {"transient": True}, {"method": "rbf"}, {"method": "cgm"}], ids=str
)
def test_a_result_is_plain_data_that_outlives_its_estimator(plate, plate_readings, options):
    estimator = moldfem.Estimator(plate, moldfem.Settings(**options))
    readings = np.where(np.arange(100) == 7, np.nan, noisy(plate_readings, 1)[0])
    frame = estimator.estimate(readings, time=0, total_heat=1.33e6)
    del estimator
    held = [type(item) for item in reachable(frame, plate)]
    assert not {types.FunctionType, types.MethodType} & set(held)
    ours = {kind.__name__ for kind in held if kind.__module__.startswith("moldfem.inverse")}
    assert "Fit" in ours and ours <= PLAIN
    assert plate.projections.interpolation @ frame.hot_face().flux == pytest.approx(
        frame.flux, rel=1e-9
    )
