"""The file that tells the pages about the plates, so that they need no model file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from moldfem.errors import InputError
from moldfem.files import replacing
from moldfem.model.describe import describe
from moldfem.pipeline.pipeline import Plate
from moldfem.result_files import LAYOUT
from moldfem.run.record import parameters
from moldfem.run.run import Run
from moldfem.tables.write import plain
from moldfem.version import __version__


def _geometry(plate: Plate) -> dict[str, Any]:
    """Return the face as a flat chart. Each anchor has its x, y and z, and its place on that."""
    model, chart = plate.model, plate.images.chart
    nodes = np.column_stack([model.units.as_drawn(model.surface.nodes), chart.nodes])
    sensors = np.column_stack([model.units.as_drawn(model.projections.positions), chart.sensors])
    pixels = (chart.sampling @ nodes)[np.diff(chart.sampling.indptr) > 0]
    is_at_sensors = plate.points.names == model.sensor_names
    points = chart.sensors if is_at_sensors else plate.points.face_points(chart.nodes.T).T
    return {
        "lengthUnit": model.units.length,
        "degrees": model.units.degrees,
        "axes": chart.axes,
        "low": plain(chart.low),
        "high": plain(chart.high),
        "sensors": {"names": model.sensor_names, "places": plain(chart.sensors, 5)},
        "points": {"names": plate.points.names, "places": plain(points, 5)},
        "levelColumns": {"places": plain(plate.level.places, 5), "sign": model.units.sign},
        "anchors": plain(np.vstack([sensors, pixels]), 5),
    }


def _texts(value: Any) -> Any:
    """Replace what is no valid Unicode, as the name of a file may be."""
    return (
        value.encode(errors="replace").decode() if isinstance(value, str) else [*map(_texts, value)]
    )


class Layout:
    """Keeps what is slow to find, because `watch` writes the file again from time to time."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._plates = [(p, _geometry(p), describe(p.model)) for p in run.pipeline.plates]

    def _findings(self, plate: Plate, description: list[tuple[str, str]]) -> dict[str, Any]:
        run, statistics = self._run, self._run.statistics.plates[plate.name]
        given = {name: value for name, value in parameters(run, plate).items() if value is not None}
        listed = ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in given.items())
        used = np.where(statistics.used > 0, statistics.used, np.nan)
        about = [
            ("Command", f"moldfem {__version__} {run.command}"),
            ("Source", run.source),
            *(("Log", note) for note in run.notes),
            ("Method", f"{run.settings.method} ({listed})"),
            *description,
        ]
        return {
            "label": run.naming.label(plate.name),
            "about": _texts(about),
            "balance": plate.heat_balance.run_balance(),
            "hasShell": "shell" in plate.outputs,
            "overLimit": statistics.over_limit,
            "untrusted": statistics.untrusted,
            "sensorStatistics": {
                "frames": statistics.validated,
                "mean": plain(statistics.residual_sum / used),
                "rms": plain(np.sqrt(statistics.residual_squares / used)),
                "excluded": (statistics.validated - statistics.used).tolist(),
                "suspect": statistics.suspected.tolist(),
            },
        }

    def data(self) -> dict[str, Any]:
        run = self._run
        return {
            "version": 1,
            "name": _texts(run.model.name),
            "command": run.command,
            "limits": run.limits,
            "warnings": _texts(run.warnings),
            "plates": [face | self._findings(plate, rows) for plate, face, rows in self._plates],
        }

    def save(self, folder: Path) -> None:
        with replacing(folder / LAYOUT) as scratch:
            scratch.write_bytes(orjson.dumps(self.data()))

    def refresh(self) -> None:
        """Save it in the results folder. If that fails, the pages keep the earlier one."""
        with suppress(InputError):
            self.save(self._run.folder)
