"""`moldfem demo`: the industrial benchmark from mesh to report."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

import moldfem
from moldfem.cli import case_commands
from moldfem.cli.terminal import say

if TYPE_CHECKING:
    from moldfem.arrays import Floats

_FRAMES = 60
_FLUX = "1e5*(5 + 2*z - 2*(x - 1)^2)"  # W/m²: the true flux in the paper
_FINER_MESH = {"nx": 48, "ny": 3, "nz": 30}  # so that the readings do not come from the same mesh


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="The folder to write into.")] = Path(
        "moldfem-demo"
    ),
) -> None:
    """Run the paper's industrial benchmark, from mesh to report. It can run under mpirun."""
    from moldfem.fem.runtime.requirements import require_fenicsx

    require_fenicsx()
    from moldfem.case.shipped import write_shipped_case
    from moldfem.fem.runtime.parallel import on_root, world

    case = on_root(world(), lambda: write_shipped_case("industrial", folder))
    case_commands.build(case, folder / "model.npz")
    finer = on_root(world(), lambda: replace(moldfem.load_case(case), mesh_parameters=_FINER_MESH))
    exact = moldfem.simulate(finer, _FLUX).readings[0]
    on_root(world(), lambda: _estimate(folder, exact))


def _estimate(folder: Path, exact: "Floats") -> None:
    """Add noise to the exact readings, estimate the flux, and print its error."""
    import numpy as np

    from moldfem.case.expressions import Expression
    from moldfem.report.pictures import flux_maps
    from moldfem.tables.write import write_table

    model = moldfem.load_model(folder / "model.npz")
    readings = np.random.default_rng(0).normal(exact, model.sensors.noise, (_FRAMES, len(exact)))
    write_table(
        folder / "readings.csv",
        np.arange(_FRAMES, dtype=float),
        dict(zip(model.sensor_names, readings.T)),
    )
    moldfem.estimate_log(model, folder / "readings.csv", folder)

    estimator = moldfem.Estimator(model)
    faces = [estimator.estimate(frame).hot_face() for frame in readings]
    started = time.perf_counter()
    for frame in readings:
        estimator.estimate(frame)
    seconds = (time.perf_counter() - started) / _FRAMES
    truth = Expression.parse(_FLUX, "flux", model.units)(model.surface.nodes)
    differences = np.array([face.flux - truth for face in faces])
    errors = np.sqrt(differences**2 @ model.weights / (truth**2 @ model.weights))
    flux_maps(model, truth, {"Estimate": faces[-1].flux}, folder / "flux.png")
    say(
        f"\n{_FRAMES} frames from a finer mesh, with 0.5 K of noise, estimated by bayes.\n"
        f"Error against the true flux: {errors.mean():.2%} (relative L², mean of the frames; worst "
        f"{errors.max():.2%})\n"
        f"Time per frame: {seconds * 1e3:.2f} ms\n"
        f"Picture of both fluxes: {folder / 'flux.png'}\n"
        f"Report: {folder / 'report.html'}"
    )
