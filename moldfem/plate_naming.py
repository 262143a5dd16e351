"""How a plate's name appears in file names and messages.

Everything inside moldfem works on a mold of named plates. A single case is a mold with one plate,
which has the case's name. Its outputs leave that name out, and only this module knows so.
"""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class PlateNaming:
    """The naming of one model or case. `has_plates` is true if it comes from a mold file."""

    has_plates: bool

    @classmethod
    def of(cls, model_or_case: object) -> "PlateNaming":
        return cls(hasattr(model_or_case, "plates"))

    def label(self, plate: str | None) -> str:
        """Return the plate's name as tables and pages show it. None stands for the whole mold."""
        return plate if plate and self.has_plates else ""

    def message(self, plate: str, text: str) -> str:
        """Return a message about a plate, such as "loose: ..."."""
        return f"{plate}: {text}" if self.has_plates else text

    def folder(self, parent: Path, plate: str) -> Path:
        """Return the folder of a plate's results."""
        return parent / plate if self.has_plates else parent

    def file(self, path: Path, plate: str) -> Path:
        """Return a plate's version of an output file: field.vtu gives field.loose.vtu."""
        return path.with_name(f"{path.stem}.{plate}{path.suffix}") if self.has_plates else path
