"""The sink behind sensor_health.csv, which has a row for each sensor and not for each frame."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from moldfem.errors import InputError
from moldfem.files import REPLACE_TIMEOUT, replacing
from moldfem.instruments import PlateHealth
from moldfem.model.model import Model
from moldfem.pipeline.mold_results import MoldResults
from moldfem.plate_naming import PlateNaming
from moldfem.result_files import SENSOR_HEALTH
from moldfem.tables.write import header_row, text_cell

_HEADINGS = ("name", "plate", "fault", "since", "action", "sticker_coverage", "detail")


class WorkList:
    """Keeps the latest findings. With a `folder`, it rewrites the file there when they change."""

    def __init__(self, plates: Mapping[str, Model], naming: PlateNaming) -> None:
        self._plates, self._naming = plates, naming
        self._findings = dict.fromkeys(plates, PlateHealth())
        self._written: object = None
        self.folder: Path | None = None

    def write(self, results: MoldResults) -> None:
        self._findings = {name: plate.frames.health[-1] for name, plate in results.plates.items()}
        contents = [(found.faults, found.unwatched) for found in self._findings.values()]
        if self.folder and contents != self._written:
            # A spreadsheet may hold the file open, and then the next frame tries again.
            with suppress(InputError):
                self.save(self.folder, timeout=0)
                self._written = contents

    def save(self, folder: Path, timeout: float = REPLACE_TIMEOUT) -> None:
        lines = [header_row(_HEADINGS)]
        for plate, found in self._findings.items():
            unwatched = {sensor for column in found.unwatched for sensor in column}
            for sensor, name in enumerate(self._plates[plate].sensor_names):
                fault, since, action, detail = found.faults.get(sensor, ("",) * 4)
                names = map(text_cell, (name, self._naming.label(plate)))
                coverage = "lost" if sensor in unwatched else ""
                cells = (*names, fault, since, action, coverage, text_cell(detail))
                lines.append(",".join(cells) + "\n")
        with replacing(folder / SENSOR_HEALTH, timeout) as scratch:
            scratch.write_text("".join(lines), encoding="utf-8", newline="")
