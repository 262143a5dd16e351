"""The files of the end of a run: the report, the work list, the ParaView files and run.json."""

from pathlib import Path
from typing import Any

from moldfem.history.history import History
from moldfem.model.chart import make_chart
from moldfem.model.describe import describe
from moldfem.model.model import Model
from moldfem.pipeline.pipeline import Plate
from moldfem.report.page import page_data, plain, render_page
from moldfem.run.folder import RECORD, REPORT
from moldfem.run.record import parameters, record
from moldfem.run.run import Run
from moldfem.sinks.snapshots import Snapshot
from moldfem.version import __version__
from moldfem.vtk import Grid, write_collection

_HEATS, _METRES = 300, 5000  # the latest ones, which the report shows


def plate_page(run: Run, plate: Plate, description: list[tuple[str, str]]) -> dict[str, Any]:
    """Return what the pages say about a plate. `description` is that of its model."""
    statistics = run.statistics.plates[plate.name]
    given = {name: value for name, value in parameters(run, plate).items() if value is not None}
    listed = ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in given.items())
    count = f"{statistics.frames:,}, of which {statistics.estimated:,} have an estimate"
    return {
        "name": run.naming.label(plate.name),
        "about": [
            ("Command", f"moldfem {__version__} {run.command}"),
            ("Source", run.source),
            *(("Log", note) for note in run.notes),
            ("Frames", f"{count}; {statistics.first_label} to {statistics.last_label}"),
            ("Method", f"{run.settings.method} ({listed})"),
            *description,
        ],
        "budget": dict(description)["Systematic errors"] if "flux_std" in plate.outputs else None,
        "balance": plate.heat_balance.run_balance(),
        "noise": plain(plate.inputs.noise),
        "limits": run.limits,
    }


def mold_page(run: Run, plates: list[dict[str, Any]], production: dict[str, Any]) -> dict[str, Any]:
    """Return the data of a whole page, from that of its plates and of the history."""
    return ({"plates": plates} if run.naming.has_plates else plates[0]) | {
        "warnings": run.warnings,
        "events": [vars(e) | {"plate": run.naming.label(e.plate)} for e in run.events.latest],
        "eventCounts": dict(run.events.counts),
        "production": production,
        "seesStickers": run.statistics.detects_stickers,
    }


def _write_grids(folder: Path, model: Model, snapshots: list[Snapshot]) -> None:
    grid = Grid(model.units.as_drawn(model.surface.nodes), "triangle", model.surface.triangles)
    entries = []
    for index, snapshot in enumerate(snapshots):
        fields = {name: v for name, v in vars(snapshot.maps).items() if v is not None}
        seconds = snapshot.frame.seconds[0] - snapshots[0].frame.seconds[0]
        entries.append((seconds, f"hot_face.{index:04d}.vtu"))
        grid.write(folder / entries[-1][1], fields)
    write_collection(folder / "hot_face.pvd", entries)


def write_report_files(folder: Path, run: Run, history: History) -> None:
    # The run.json of a single case's plate is in the same folder, and replaces this one.
    (folder / RECORD).write_text(record(run, None, {"frames": run.statistics.frames}), "utf-8")
    run.work_list.save(folder)
    pages = []
    for plate in run.pipeline.plates:
        model, statistics = plate.model, run.statistics.plates[plate.name]
        snapshots, plate_folder = (
            statistics.snapshots.selected(),
            run.naming.folder(folder, plate.name),
        )
        _write_grids(plate_folder, model, snapshots)
        data = page_data(model, make_chart(model), statistics, snapshots, statistics.trend)
        pages.append(data | plate_page(run, plate, describe(model)))
        times = {"hot_face_times": [snapshot.frame.labels[0] for snapshot in snapshots]}
        (plate_folder / RECORD).write_text(record(run, plate, statistics.record() | times), "utf-8")
    page = render_page(run.model.name, mold_page(run, pages, history.page_data(_HEATS, _METRES)))
    (folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
