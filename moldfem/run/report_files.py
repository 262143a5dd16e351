"""The files of the end of a run: the report, the work list, the ParaView files and run.json."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from moldfem.derived.face_images import encoded_images
from moldfem.model.model import Model
from moldfem.pipeline.pipeline import Plate
from moldfem.report.page import render_page
from moldfem.result_files import RECORD, REPORT
from moldfem.run.layout import Layout
from moldfem.run.record import record
from moldfem.run.run import Run
from moldfem.sinks.snapshots import Snapshot
from moldfem.view.embedded import report_data
from moldfem.view.stored_folder import StoredFolder
from moldfem.vtk import Grid, write_collection


def _write_grids(folder: Path, model: Model, snapshots: list[Snapshot]) -> None:
    grid = Grid(model.units.as_drawn(model.surface.nodes), "triangle", model.surface.triangles)
    entries = []
    for index, snapshot in enumerate(snapshots):
        fields = {name: v for name, v in vars(snapshot.maps).items() if v is not None}
        seconds = snapshot.seconds - snapshots[0].seconds
        entries.append((seconds, f"hot_face.{index:04d}.vtu"))
        grid.write(folder / entries[-1][1], fields)
    write_collection(folder / "hot_face.pvd", entries)


def _further_images(plate: Plate, snapshot: Snapshot) -> dict[str, str]:
    """Return the images that would cost too much for every frame."""
    fields = {"std": snapshot.maps.flux_std, "temperature": snapshot.maps.temperature}
    images = {name: plate.images.chart.image(v) for name, v in fields.items() if v is not None}
    return dict(zip(images, encoded_images(np.array([*images.values()]))))


def write_report_files(folder: Path, run: Run, tables: Path) -> None:
    """Write the files into `folder`. The report is made from the tables in the folder `tables`."""
    # The run.json of a single case's plate is in the same folder, and replaces this one.
    (folder / RECORD).write_text(record(run, None, {"frames": run.statistics.frames}), "utf-8")
    run.work_list.save(folder)
    (layout := Layout(run)).save(folder)
    maps: dict[str, dict[int, dict[str, str]]] = defaultdict(dict)
    for number, plate in enumerate(run.pipeline.plates):
        statistics, plate_folder = (
            run.statistics.plates[plate.name],
            run.naming.folder(folder, plate.name),
        )
        snapshots = statistics.snapshots.selected()
        _write_grids(plate_folder, plate.model, snapshots)
        for snapshot in snapshots:
            maps[snapshot.label][number] = _further_images(plate, snapshot)
        times = {"hot_face_times": [snapshot.label for snapshot in snapshots]}
        (plate_folder / RECORD).write_text(record(run, plate, statistics.record() | times), "utf-8")
    data = report_data(StoredFolder(tables, layout.data()), maps)
    page = render_page("report", data, run.model.name)
    (folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
