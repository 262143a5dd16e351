"""The hashes that identify a built problem."""

import hashlib

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.model.plant_settings import Sensors, rounded_list


def _hash(values: object, *arrays: Floats | Integers) -> str:
    digest = hashlib.sha256(repr(values).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def problem_fingerprint(case: Case, *mesh_arrays: Floats | Integers) -> str:
    """Return a hash of everything that the solves depend on."""
    return _hash((case.solved_inputs, rounded_list(case.sensors.positions)), *mesh_arrays)


def legacy_fingerprint(case: Case, *mesh_arrays: Floats | Integers) -> str:
    """Return the fingerprint that moldfem 1.0 and 1.1 gave the model of this case.

    With it, `watch` recognizes a folder of those releases after the case has been built again.
    """
    sensors = case.sensors
    nodes = [
        column for column in (sensors.node_indices, sensors.node_scales) if set(column) != {None}
    ]
    factors = [sensors.rise_factor] if (sensors.rise_factor != 1).any() else []
    return _hash(
        (case.text, case.degree, sensors.names, sensors.node_ids, *nodes),
        *(sensors.positions, sensors.noise, sensors.offset, *factors, *mesh_arrays),
    )


def legacy_copy_fingerprint(original: str | None, case: Case, sensors: Sensors) -> str:
    """Return the same for a plate that shares the solves of the `original` one."""
    columns = [np.asarray(column).tolist() for column in vars(sensors).values()]
    return _hash((original, case.text, columns))
