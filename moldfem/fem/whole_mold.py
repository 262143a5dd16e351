"""Builds or simulates a single case or a whole mold.

The plates of a mold are solved one after another, each on all ranks. Plates that pose the same
problem are solved only once.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from moldfem.case.case import Case
from moldfem.case.expressions import Expression
from moldfem.case.fingerprints import legacy_copy_fingerprint
from moldfem.case.mold_case import MoldCase, plate_cases
from moldfem.case.settings_of_case import plant_settings
from moldfem.fem.build import build_model
from moldfem.fem.discretization_error import estimate_mesh_error
from moldfem.fem.job import start_job
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.meshfile import mesh_key
from moldfem.fem.runtime.parallel import Comm, on_root
from moldfem.fem.runtime.tasks import Progress
from moldfem.fem.simulate import Solution, simulate_case
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel
from moldfem.plate_naming import PlateNaming


@dataclass(frozen=True)
class Options:
    """The options that the command line passes. The Python API uses the defaults."""

    meshes: dict[str, MeshFile] = field(default_factory=dict)  # on rank 0, by `mesh_key`
    checkpoints: Path | None = None  # the folder for them
    progress: Progress | None = None
    check_mesh: bool = False

    def mesh(self, case: Case) -> MeshFile | None:
        """Return the case's mesh if this rank has already read it."""
        return self.meshes[mesh_key(case)] if self.meshes else None


def _problem_key(case: Case) -> str:
    """Return a text that is equal for plates whose solves are the same."""
    return repr((mesh_key(case), case.solved_inputs, case.sensors.positions.tolist()))


def _copy_for(case: Case, original: Model) -> Model:
    """Return the model of a plate that poses the same problem as the `original` one."""
    settings = plant_settings(case, original.circuits)
    facts = {key: value for key, value in original.facts.items() if key != "resumed"}
    return replace(
        original.with_settings(settings),
        facts=facts | {"solved_as": original.name},
        legacy_fingerprint=legacy_copy_fingerprint(
            original.legacy_fingerprint, case, settings.sensors
        ),
    )


def _build_plate(
    case: Case, comm: Comm, groups: int | None, transient: bool, options: Options
) -> Model | None:
    with start_job(case, comm, groups, transient, options.mesh(case)) as job:
        model = build_model(job, transient, options.checkpoints, options.progress)
    del job  # frees the mesh
    mesh_error = estimate_mesh_error(case, comm, options.mesh(case)) if options.check_mesh else None
    if model and mesh_error:
        model.facts["mesh_check"] = mesh_error
    return model


def build_plates(
    case: Case | MoldCase, comm: Comm, groups: int | None, transient: bool, options: Options
) -> Model | MoldModel | None:
    """Return the model of a case or a mold on rank 0, and None on the other ranks."""
    if isinstance(case, Case):
        return _build_plate(case, comm, groups, transient, options)
    keys = on_root(comm, lambda: list(map(_problem_key, case.plates.values())))
    solved: dict[str, Model | None] = {}
    models = {}
    for (name, plate), key in zip(case.plates.items(), keys):
        if is_new := key not in solved:
            solved[key] = _build_plate(plate, comm, groups, transient, options)
        if model := solved[key]:
            models[name] = model if is_new else _copy_for(plate, model)
    return MoldModel(case.name, case.text, models) if models else None


def simulate_plates(
    case: Case | MoldCase,
    flux: Callable[[Case], Expression],
    comm: Comm,
    times: tuple[float | None, float | None],
    options: Options,
    field_path: Path | None = None,
) -> list[Solution]:
    """Return the solution for each plate. `times` are the duration and the interval, in s."""
    plates = plate_cases(case)
    keys = on_root(
        comm,
        lambda: [
            # Plates cannot share a solution if each must write its own field file.
            name
            if field_path
            else (_problem_key(plate), *plate.log_columns, *plate.sensors.rise_factor)
            for name, plate in plates.items()
        ],
    )
    solved: dict[object, Solution] = {}
    for (name, plate), key in zip(plates.items(), keys):
        if key not in solved:
            solved[key] = simulate_case(
                plate,
                flux(plate),
                comm,
                duration=times[0],
                interval=times[1],
                field_path=field_path and PlateNaming.of(case).file(field_path, name),
                progress=options.progress,
                mesh=options.mesh(plate),
            )
    return [solved[key] for key in keys]
