"""The commands that start from a case file."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from moldfem.cli.terminal import progress_bar, require_one_copy, say, say_plate, warn
from moldfem.errors import InputError
from moldfem.files import MODEL, TABLE
from moldfem.plate_naming import PlateNaming

CasePath = Annotated[Path, Argument(metavar="CASE", help="The case file, or a mold file.")]


def init(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="The example: slab, thin-slab, funnel, billet, square, industrial or analytical.",
        ),
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write into.")],
    one_file: Annotated[
        bool,
        Option("--one-file", help="Describe the slab mold in one file, beside its geometry."),
    ] = False,
) -> None:
    """Write an example case to start from, with its geometry and sensor list."""
    from moldfem.case.shipped import write_shipped_case

    require_one_copy("init")
    say(f"Wrote {write_shipped_case(name, folder, one_file)}")


def simulate(
    case_path: CasePath,
    flux: Annotated[
        str,
        Option(
            metavar="EXPR",
            help="The flux into the mold in W/m², as an expression in x, y, z and t.",
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="LOG.csv", help="The log to write.")],
    noise: Annotated[
        float, Option(metavar="SD", help="Add Gaussian noise with this standard deviation, in K.")
    ] = 0.0,
    seed: Annotated[
        int | None, Option(metavar="N", help="The random seed, which makes the noise repeatable.")
    ] = None,
    field: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the temperature field (.pvd or .vtu).")
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="S", help="Solve the transient problem for this many seconds.")
    ] = None,
    interval: Annotated[
        float | None,
        Option(metavar="S", help="With --duration: the seconds between the log's rows."),
    ] = None,
) -> None:
    """Compute the sensors' readings for a given flux. It can run under mpirun."""
    from moldfem.fem.startup import start

    if not (0 <= noise < math.inf and (seed or 0) >= 0):
        raise InputError("--noise and --seed cannot be negative or infinite. Correct them.")
    comm, case, meshes = start(case_path, output, TABLE, warn)
    import numpy as np

    from moldfem.case.expressions import Expression
    from moldfem.case.mold_case import plate_cases
    from moldfem.fem.field import check_field_path
    from moldfem.fem.runtime.parallel import on_root
    from moldfem.fem.simulate import logged
    from moldfem.fem.whole_mold import Options, simulate_plates
    from moldfem.tables.write import write_table

    if field:
        on_root(comm, lambda: check_field_path(field, duration is not None))
    with progress_bar("Simulating") as progress:
        solutions = simulate_plates(
            case,
            lambda plate: Expression.parse(flux, "--flux", plate.units),
            comm,
            (duration, interval),
            Options(meshes, progress=progress),
            field,
        )
    rng = np.random.default_rng(seed)
    is_mold = PlateNaming.of(case).has_plates
    columns: dict[str, Any] = {}
    for plate, solution in zip(plate_cases(case).values(), solutions):
        columns |= {
            heading: values
            for heading, values in logged(plate, solution, noise, rng, is_mold).items()
            if heading not in columns
        }
    on_root(comm, lambda: write_table(output, solutions[0].times, columns))
    readings = np.hstack([solution.readings for solution in solutions])
    heat_in, heat_out = np.sum(
        [(solution.heat_in, solution.heat_out) for solution in solutions], axis=0
    )
    say(f"Readings from {readings.min():.6g} to {readings.max():.6g} {case.units.degrees}")
    say(
        f"Heat in {heat_in:.7g} W, out {heat_out:.7g} W"
        + (" at the end" if len(readings) > 1 else "")
    )
    say(f"Wrote {output}" + (f" and {field}" if field else ""))


def build(
    case_path: CasePath,
    output: Annotated[
        Path, Option("-o", "--output", metavar="MODEL", help="The model file to write.")
    ],
    groups: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of groups of MPI ranks that solve in parallel. "
            "[default: as many as fit in memory]",
        ),
    ] = None,
    transient: Annotated[
        bool, Option("--transient", help="Also build what transient estimates need.")
    ] = False,
    check_mesh: Annotated[
        bool, Option("--check-mesh", help="Estimate the discretization error at the sensors.")
    ] = False,
    regions: Annotated[
        Path | None,
        Option(
            metavar="FILE.vtu",
            help="Before solving, write the hot and cooled boundaries and the sensors.",
        ),
    ] = None,
) -> None:
    """Do the solves that estimates need, and write the model file. It can run under mpirun."""
    from moldfem.fem.startup import start

    started = time.perf_counter()
    if regions and regions.suffix != ".vtu":
        raise InputError(f"{regions}: --regions writes a VTK file. End its name in .vtu.")
    comm, case, meshes = start(case_path, output, MODEL, warn)
    from moldfem.case.mold_case import plate_cases
    from moldfem.fem.mesh.picture import LEGEND, write_regions
    from moldfem.fem.runtime.parallel import collective_errors
    from moldfem.fem.runtime.tasks import discard_checkpoints
    from moldfem.fem.whole_mold import Options, build_plates
    from moldfem.model.describe import build_warnings, describe
    from moldfem.model.mold_model import plate_models

    naming, checkpoints = PlateNaming.of(case), output.with_name(output.name + ".blocks")
    options = Options(meshes, checkpoints, check_mesh=check_mesh)
    with collective_errors(comm):
        for name, plate in plate_cases(case).items():
            if regions and (mesh := options.mesh(plate)):
                write_regions(naming.file(regions, name), plate, mesh)
                say(f"Wrote {naming.file(regions, name)}: {LEGEND}")
    with progress_bar("Building") as progress:
        model = build_plates(case, comm, groups, transient, replace(options, progress=progress))
    with collective_errors(comm):
        if model:
            model.save(output)
            discard_checkpoints(checkpoints)
            for name, plate_model in plate_models(model).items():
                say_plate(naming, name, describe(plate_model), build_warnings(plate_model))
            solves = sum(
                plate_model.facts.get("resumed", 0) for plate_model in plate_models(model).values()
            )
            resumed = f", with {solves} solves from an earlier run" if solves else ""
            say(f"Wrote {output} in {time.perf_counter() - started:.1f} s{resumed}")


COMMANDS = (init, simulate, build)
