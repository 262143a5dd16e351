"""Builds and simulates a case, or every plate of a mold in turn, each on all ranks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from moldfem.case.case import Case
from moldfem.case.expressions import Expression
from moldfem.case.fingerprints import legacy_copy_fingerprint
from moldfem.case.mold_case import MoldCase, plate_cases
from moldfem.case.settings_of_case import plant_settings
from moldfem.fem.build import build_model
from moldfem.fem.job import start_job
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.meshfile import mesh_key
from moldfem.fem.mesh_check import check_mesh
from moldfem.fem.runtime.parallel import Comm, on_root
from moldfem.fem.runtime.tasks import Progress
from moldfem.fem.simulate import Solution, simulate_case
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel
from moldfem.plate_naming import PlateNaming


@dataclass(frozen=True)
class Options:
    """Those that only the command line has."""

    meshes: dict[str, MeshFile] = field(default_factory=dict)  # on rank 0, by `mesh_key`
    checkpoints: Path | None = None
    progress: Progress | None = None
    check_mesh: bool = False

    def mesh(self, case: Case) -> MeshFile | None:
        return self.meshes[mesh_key(case)] if self.meshes else None


def _problem(case: Case) -> str:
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
    check = check_mesh(case, comm, options.mesh(case)) if options.check_mesh else None
    if model and check:
        model.facts["mesh_check"] = check
    return model


def build_plates(
    case: Case | MoldCase, comm: Comm, groups: int | None, transient: bool, options: Options
) -> Model | MoldModel | None:
    """The model, on rank 0."""
    if isinstance(case, Case):
        return _build_plate(case, comm, groups, transient, options)
    problems = on_root(comm, lambda: list(map(_problem, case.plates.values())))
    solved: dict[str, tuple[Case, Model | None]] = {}
    models = {}
    for (name, plate), problem in zip(case.plates.items(), problems):
        if problem not in solved:
            solved[problem] = plate, _build_plate(plate, comm, groups, transient, options)
        first, model = solved[problem]
        if model:
            models[name] = model if first is plate else _copy_for(plate, model)
    return MoldModel(case.name, case.text, models) if models else None


def simulate_plates(
    case: Case | MoldCase,
    flux: Callable[[Case], Expression],
    comm: Comm,
    times: tuple[float | None, float | None],
    options: Options,
    field_path: Path | None = None,
) -> list[Solution]:
    """`times` are the duration and the interval."""
    plates = plate_cases(case)
    problems = on_root(
        comm,
        lambda: [
            (_problem(own), *own.log_columns, *own.sensors.rise_factor) for own in plates.values()
        ],
    )
    solved: dict[object, Solution] = {}
    found = []
    for (name, plate), problem in zip(plates.items(), problems):
        if problem not in solved or field_path:
            path = field_path and PlateNaming.of(case).file(field_path, name)
            solved[problem] = simulate_case(
                plate, flux(plate), comm, *times, path, options.progress, options.mesh(plate)
            )
        found.append(solved[problem])
    return found
