"""Tests that the results do not depend on which axis of the drawing points up."""

import meshio
import numpy as np
import pytest

import moldfem

from support import read_numbers, read_table, write_log, write_points
from truth.laws import random_law
from truth.plate import Plate

SIZES = (600, 28, 500)  # across, into the plate, and up
SENSORS = np.array([(x, 18, z) for x in (100, 230, 370, 500) for z in (380, 300, 200, 80)], float)
FLUX = random_law(np.random.default_rng(7)).flux(0.41, (0.05, 0.55))
READINGS = Plate(0.6, 0.028, 0.5, 350, 4e4, (311, 303)).temperature(FLUX, SENSORS / 1000)


def results_for(folder, axes, sign):
    """Return the estimated flux, the total heat and simulated readings for one orientation.

    `axes` names the drawing's axes across, into and up the plate. `sign` is -1 if the last of them
    points down.
    """
    rotation = np.eye(3)[["xyz".index(name) for name in axes]] * [[1], [1], [sign]]

    def extruded(entity, axis, layers):
        along = ", ".join(map(str, rotation[axis] * SIZES[axis]))
        return f"made[] = Extrude {{{along}}} {{ {entity}; Layers{{{layers}}}; Recombine; }};\n"

    (folder / "plate.geo").write_text(
        "Point(1) = {0, 0, 0};\n" + extruded("Point{1}", 0, 10) + extruded("Curve{made[1]}", 2, 14)
        + 'Physical Surface("hot") = made[1];\n' + extruded("Surface{made[1]}", 1, 2)
        + 'Physical Surface("water") = made[0]; Physical Volume("cu") = made[1];'
    )  # fmt: skip
    write_points(folder / "sensors.csv", SENSORS @ rotation)
    write_points(folder / "at.csv", SENSORS * [1, 0, 0.9] @ rotation)
    (folder / "case.toml").write_text(f"""
        length_unit = "mm"
        temperature_unit = "K"
        mesh = {{ file = "plate.geo", up = "{"-" if sign < 0 else ""}{axes[2]}" }}
        material = [{{ conductivity = 350 }}]
        hot_face = {{ boundary = "hot", meniscus = {400 * sign}, cast_span = [50, 550] }}
        sensors = {{ file = "sensors.csv" }}
        log = {{ level = "L" }}
        [[cooling]]
        boundary = "water"
        heat_transfer_coefficient = 4e4
        inlet = {{ z = 0, temperature = 303 }}
        outlet = {{ z = {500 * sign}, temperature = 311 }}""")
    case = moldfem.load_case(folder / "case.toml")
    model = moldfem.build(case)
    log = write_log(folder / "log.csv", [*model.sensor_names, "L"], [*READINGS, 410 * sign])
    assert not moldfem.estimate_log(model, log, folder, at=folder / "at.csv")[1:]
    simulated = moldfem.simulate(case, f"1e3 * ({axes[0]} + {2 * sign}*{axes[2]})").readings
    grid = meshio.read(folder / "hot_face.0000.vtu").points @ rotation.T
    assert np.ptp(grid, axis=0) == pytest.approx([600, 0, 500]) and grid.min() > -1e-9
    (row,) = read_table(folder / "summary.csv")
    assert float(row["level"]) == 410 * sign
    return np.concatenate(
        [read_numbers(folder / "flux.csv")[0], [float(row["total_heat"])], simulated[0]]
    )


@pytest.fixture(scope="module")
def upright(tmp_path_factory):
    return results_for(tmp_path_factory.mktemp("upright"), "xyz", 1)


@pytest.mark.parametrize(
    ("axes", "sign"), [("xyz", -1), ("xzy", 1), ("zxy", -1), ("yzx", 1), ("zyx", -1)]
)
def test_any_axis_up(tmp_path, upright, axes, sign):
    assert results_for(tmp_path, axes, sign) == pytest.approx(upright, rel=1e-3)
