"""One run of `estimate` or `watch`: what it was asked, and the record of that in run.json."""

import dataclasses
import json
import math
import platform
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from moldfem.arrays import Flags
from moldfem.errors import InputError
from moldfem.frames import Channels
from moldfem.inverse.estimates import Estimates
from moldfem.inverse.pipeline import resolved
from moldfem.inverse.settings import Settings
from moldfem.model.model import Model
from moldfem.report.points import Points
from moldfem.tables.times import DATE_ORDERS
from moldfem.units import TEMPERATURE_UNITS
from moldfem.version import __version__


@dataclass(frozen=True)
class Limits:
    peak_flux: float | None = None  # W/m²
    peak_surface_temperature: float | None = None  # in the case's unit

    def __post_init__(self) -> None:
        if any(limit is not None and not math.isfinite(limit) for limit in vars(self).values()):
            raise InputError(
                "--max-flux and --max-surface-temperature must be finite. Give a number."
            )

    def exceeded(self, estimates: Estimates) -> dict[str, Flags]:
        peaks = (estimates.peak_flux, estimates.peak_temperature)
        return {
            name: peak > limit
            for (name, limit), peak in zip(vars(self).items(), peaks)
            if limit is not None
        }


def log_channels(model: Model, log_unit: str | None, date_order: str | None) -> Channels:
    for flag, value, known in (
        ("--log-unit", log_unit, TEMPERATURE_UNITS),
        ("--date-order", date_order, DATE_ORDERS),
    ):
        if value is not None and value not in known:
            raise InputError(f"{flag} cannot be {value!r}. Give one of: {', '.join(known)}.")
    return Channels(
        model.sensor_names, log_unit or model.units.temperature, model.log_columns, date_order
    )


@dataclass(eq=False)
class Run:
    command: str
    source: str
    model: Model
    settings: Settings
    points: Points
    limits: Limits
    channels: Channels
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def request(self) -> dict[str, Any]:
        """All that decides the numbers. A live run may be carried on only if this is unchanged."""
        positions = np.round(self.points.positions / self.model.units.metres, 9).tolist()
        return {
            "command": self.command,
            "model_fingerprint": self.model.fingerprint,
            "method": self.settings.method,
            "parameters": {
                "noise": self.settings.noise or "the case's",
                **resolved(self.model, self.settings),
            },
            "limits": dataclasses.asdict(self.limits),
            "log_unit": self.channels.temperature_unit,
            "date_order": self.channels.date_order,
            "points": dict(zip(self.points.names, positions)),
        }

    def record(self, outcome: dict[str, Any]) -> str:
        model = self.model
        request = self.request()
        points = request.pop("points")
        versions = {
            "moldfem": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "model_built_with": model.facts["versions"],
        }
        record = {
            "versions": versions,
            "case": model.name,
            "source": self.source,
            "units": {**dataclasses.asdict(model.units), "flux": "W/m2", "heat": "W"},
            **request,
            **outcome,
            "notes": self.notes,
            "warnings": self.warnings,
            "points": points,
        }
        return json.dumps(record, indent=1) + "\n"
