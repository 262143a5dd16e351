"""How accurate is moldfem on realistic molds, and how much does the geometry matter?

The study runs the built-in example molds from the mesh to the results. The readings come from a
finer mesh, with 0.5 K of noise. It also models the funnel plate as the paper's plain box, to show
how wrong the flux then is. That box is the best possible one: its copper is as thick as the wall in
front of the bores, the same h acts on its whole back, and the sensors are at their true depth.

The script prints real_molds.csv, and writes a map and a results folder for each mold. It takes 10
to 20 minutes and 7 GB.
"""

from typing import Any

import numpy as np

import moldfem

from input_files import read_case, read_sensors, write_log
from study import Study, node_areas, on_root
from truth.arrays import Floats

# The vertical profile of the flux, for a steel level {0}. All lengths in this file are in mm.
PROFILE = "exp(-(max(z - {0}, 0)/12)^2) / sqrt(1 + max({0} - z, 0)/80)"
FLUXES = {
    "billet": "3e6 * (1 + 0.15*cos(atan2(y, x) - 1)) * " + PROFILE.format(700),
    "funnel": "4.5e6 * (1 + 0.1*sin(x/200)) * (1 - 0.15*exp(-(x/250)^2)) * " + PROFILE.format(900),
    "square": "3e6 * (1 - 0.2*(abs(x*y)/5400)^4) * (1 + 0.05*x/75) * " + PROFILE.format(700),
    "slab loose": "2.6e6 * (1 + 0.08*sin(x/250)) * exp(-(max(abs(x) - 750, 0)/10)^2) * "
    + PROFILE.format(800),
    "slab left": "2.4e6 * (1 - 0.1*(x/120)^4) * " + PROFILE.format(800),
}
CONTACT_REGIONS = {  # the steel level, and half the slab's width
    "billet": (700, np.inf),
    "funnel": (900, np.inf),
    "square": (700, np.inf),
    "slab loose": (800, 750),
    "slab left": (800, np.inf),
}


def evaluate_flux(flux: str, x: Floats, y: Floats, z: Floats) -> Floats:
    """Evaluate one of the expressions in `FLUXES` with NumPy."""
    names = {"x": x, "y": y, "z": z, "max": np.maximum}
    return eval(flux.replace("^", "**"), vars(np) | names)


def score_estimate(
    name: str, model: moldfem.Model, readings: Floats, shift: float = 0.0
) -> dict[str, Any]:
    """Estimate the flux, write its map, and return its table row.

    `shift` is the model's x minus the real mold's x.
    """
    face, matrices = moldfem.Estimator(model).estimate(readings).hot_face(), moldfem.Matrices(model)
    mold, (x, y, z) = name.removesuffix(" as a box"), (matrices.nodes - [shift, 0, 0]).T
    truth, (level, half_width) = evaluate_flux(FLUXES[mold], x, y, z), CONTACT_REGIONS[mold]
    weights = node_areas(matrices) * (z < level + 1e-6) * (np.abs(x) < half_width + 1e-6)
    study.maps(name.replace(" ", "_"), matrices, truth, {f"Estimate, {name}": face.flux})
    error = np.sqrt((face.flux - truth) ** 2 @ weights / (truth**2 @ weights))
    return {
        "model": name,
        "error_below_meniscus": error,
        "peak_temperature": face.temperature.max(),
    }


def as_a_box(sensors: Floats, width: int) -> moldfem.Case:
    """Return the case that models the funnel plate as a plain box."""
    funnel = on_root(lambda: read_case(study.template("funnel")))
    size = {"width": width, "thickness": 21, "height": 1000, "nx": width // 30, "ny": 2, "nz": 50}
    keys = {key: funnel[key] for key in ("length_unit", "temperature_unit", "hot_face", "cooling")}
    x, _, z = sensors.T
    return study.case(
        "industrial",
        sensors=np.column_stack([x + width / 2, np.full(len(x), 15), z]),
        mesh={"parameters": size},
        material=[{"conductivity": funnel["material"][0]["conductivity"]}],
        basis=None,
        **keys,
    )


def example_case(name: str, refine: float | None = None) -> moldfem.Case:
    """Load a built-in example without its [uncertainty], as it has no systematic errors here."""
    mold, _, plate = name.partition(" ")
    path = on_root(lambda: study.template(mold)).with_stem(plate or "case")
    parameters, sensors = on_root(lambda: read_case(path))["mesh"].get("parameters", {}), None
    if study.quick and mold == "funnel":  # a strip of the plate, at its deepest
        parameters["bores"] = 8
        sensors = on_root(lambda: read_sensors(path.with_name("sensors.csv")))[1][40:56]
    mesh = {"parameters": parameters | ({"refine": refine} if refine else {})}
    return study.case(mold, plate, sensors, mesh=mesh, uncertainty=None)


study = Study(__doc__)
rows = []
for name in ("funnel", "slab left") if study.quick else FLUXES:
    finer = moldfem.simulate(example_case(name, 1.3 if study.quick else 1.5), FLUXES[name])
    readings = np.random.default_rng(0).normal(finer.readings[0], 0.5)
    case = example_case(name)
    reading_change = np.abs(moldfem.simulate(case, FLUXES[name]).readings - finer.readings).max()
    model, imbalance = moldfem.build(case), abs(finer.heat_out / finer.heat_in - 1)
    rows.append(
        score_estimate(name, model, readings)
        | {"readings_move_by": reading_change, "imbalance": imbalance}
    )
    if study.is_root:
        log = write_log(study.folder / "log.csv", dict(zip(model.sensor_names, readings[:, None])))
        moldfem.estimate_log(model, log, study.folder / f"{name}_results")
    if name == "funnel":
        matrices = moldfem.Matrices(model)
        width = round(np.ptp(matrices.nodes[:, 0]))
        box = moldfem.build(as_a_box(matrices.sensors, width))
        rows.append(score_estimate("funnel as a box", box, readings, width / 2))

study.table("real_molds", rows, show=True)
