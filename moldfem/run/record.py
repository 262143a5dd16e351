"""The contents of run.json: what a run was asked to do, and what it did."""

import dataclasses
import json
import platform
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy

from moldfem.model.budget import uncertainty_budget
from moldfem.model.model import Model
from moldfem.pipeline.pipeline import Plate
from moldfem.run.run import Run, plate_warnings
from moldfem.version import __version__

_OPTIONS = ("method", "parameters", "limits", "log_unit", "date_order", "hold", "read_as")


def parameters(run: Run, plate: Plate) -> dict[str, Any]:
    """Return every parameter of a plate's estimator, with the defaults filled in."""
    return {"noise": run.settings.noise or "the case's", **plate.estimator.parameters}


def request(run: Run, plate: Plate | None) -> dict[str, Any]:
    """Return all that decides the numbers of a plate, or with None those of the whole mold."""
    entries = {
        "command": run.command,
        "model_fingerprint": (plate or run).model.fingerprint,
        "method": run.settings.method,
        "limits": run.limits,
        "log_unit": run.channels.signals.temperature_unit,
        "date_order": run.log_options.date_order,
        "hold": run.log_options.hold,
        "read_as": list(run.log_options.read_as) or None,
    }
    if not plate:
        return entries
    positions = np.round(plate.model.units.as_drawn(plate.points.positions), 9).tolist()
    points = dict(zip(plate.points.names, positions))
    return entries | {"parameters": parameters(run, plate), "points": points}


def records(run: Run) -> list[dict[str, Any]]:
    """Return the `request` for each of the run's folders, as it is read back from run.json."""
    pairs = zip_longest(run.folders, run.pipeline.plates)
    return [json.loads(json.dumps(request(run, plate))) for _, plate in pairs]


def settings_row(requests: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the history's entry for the requests of the plates' folders and the top one."""
    options = {key: requests[0].get(key) for key in _OPTIONS}
    return {
        "model_fingerprint": requests[-1].get("model_fingerprint"),
        "options": json.dumps(options),
        "version": requests[0].get("versions", {}).get("moldfem", __version__),
    }


def _calibration(model: Model) -> dict[str, Any] | None:
    if not model.calibration:
        return None
    sensors = {
        name: dict(zip(model.sensor_names, getattr(model.sensors, name).tolist()))
        for name in ("offset", "rise_factor", "noise")
    }
    summary = {row[0]: row[1] for row in model.calibration.summary}
    return {"summary": summary, "heat_transfer_factor": model.htc_factor, **sensors}


def _plate_entries(model: Model) -> dict[str, Any]:
    return {
        "versions": {
            "moldfem": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "model_built_with": model.facts["versions"],
        },
        "case": model.name,
        "units": {**dataclasses.asdict(model.units), "flux": "W/m2", "heat": "W"},
        "uncertainty": uncertainty_budget(model),
        "calibration": _calibration(model),
    }


def record(run: Run, plate: Plate | None, outcome: dict[str, Any]) -> str:
    """Return the run.json of a plate, or with None that of the whole mold."""
    names = list(run.statistics.plates)
    entries: dict[str, Any] = (
        _plate_entries(plate.model) if plate else {"mold": run.model.name, "plates": names}
    )
    entries |= {"heat_balance": plate.heat_balance.run_balance()} if plate else {}
    entries |= {"source": run.source, **outcome}
    if not plate or run.naming.folder(run.folder, plate.name) == run.folder:
        entries["events"] = dict(run.events.counts)  # events.csv is in the top folder
    warnings = [*run.log_warnings, *plate_warnings(plate)] if plate else run.warnings
    entries |= {"notes": run.notes, "warnings": warnings, **request(run, plate)}
    return json.dumps(entries, indent=1) + "\n"
