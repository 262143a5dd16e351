"""Gives a built model the plant settings of an edited case."""

from collections import defaultdict
from dataclasses import replace

from moldfem.case.case import Case
from moldfem.case.mold_case import MoldCase, plate_cases
from moldfem.case.settings_of_case import plant_settings
from moldfem.errors import InputError, Warnings, listing
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.update.kept_calibration import kept_calibration
from moldfem.update.unchanged_problem import rebuild_needed, require_same_problem

_CASE_KEYS = {  # for the fields of `PlantSettings` that have another name in the case
    "sensors": "[sensors]",
    "total_heat_noise": "[sensors]",
    "log_columns": "[log]",
    "log_scales": "[log]",
    "uncertainty": "[uncertainty]",
    "grade": "[steel]",
    "grades": "[steel]",
    "alarm_limits": "[alarms]",
    "pressures": "pressure",
}


def _updated_plate(model: Model, case: Case, warnings: Warnings) -> Model:
    require_same_problem(model, case)
    if model.geometry_digest is None:
        warnings.add(
            f"this model is from moldfem 1.1 or earlier, so {case.mesh_file.name} could not be "
            "compared with the geometry that was solved. If it has changed, run `moldfem build`."
        )
    settings = plant_settings(case, model.circuits)
    facts = dict(model.facts)
    if (settings.sensors.noise != model.settings.sensors.noise).any():
        facts.pop("mesh_check", None)  # its verdict was relative to the old noise
    calibration = kept_calibration(model, settings, warnings)
    return replace(model.with_settings(settings), calibration=calibration, facts=facts)


def changed_keys(before: Model | MoldModel, after: Model | MoldModel) -> list[str]:
    """Return the parts of the case whose settings differ on any plate, as the case names them."""
    earlier, differs = plate_models(before), defaultdict[str, bool](bool)
    for name, plate in plate_models(after).items():
        old = earlier[name].settings.comparable()
        for field, value in plate.settings.comparable().items():
            differs[_CASE_KEYS.get(field, field)] |= value != old[field]
    return [key for key, has_changed in differs.items() if has_changed]


def updated_model(
    model: Model | MoldModel, case: Case | MoldCase
) -> tuple[Model | MoldModel, dict[str, Warnings]]:
    """Return the model with the case's settings, and the warnings about each plate.

    Raises:
        InputError: The case differs from the model in something that the solves depend on.
    """
    plates = plate_models(model)
    warnings = {name: Warnings() for name in plate_cases(case)}
    if isinstance(model, Model) and isinstance(case, Case):
        return _updated_plate(model, case, warnings[case.name]), warnings
    if isinstance(model, Model) or isinstance(case, Case):
        wanted = "its case file" if isinstance(model, Model) else "its mold file"
        raise InputError(
            f"{case.source}: one of the model and this file is a whole mold, and the other is a "
            f"single plate. Give the model {wanted}."
        )
    if plates.keys() != case.plates.keys():
        before, after = listing(list(plates)), listing(list(case.plates))
        raise rebuild_needed(case.source, f"the plates have changed from {before} to {after}")
    plates = {
        name: _updated_plate(plates[name], plate, warnings[name])
        for name, plate in case.plates.items()
    }
    return MoldModel(case.name, case.text, plates), warnings
