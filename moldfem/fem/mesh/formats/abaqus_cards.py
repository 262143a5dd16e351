"""The syntax of an Abaqus input file: keyword lines, their data, and included files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from moldfem.errors import quoted
from moldfem.fem.mesh.formats.mesh_builder import MeshFormatError

_MAX_INCLUDE_DEPTH = 10  # deeper nesting is treated as a file that includes itself
_CELL = re.compile(r'(?:"[^"]*"|[^,])+')  # a comma in quotes separates nothing
# A keyword line that ends with a comma is continued, unless the next line is plainly data.
_CONTINUATION = re.compile(
    r"(?im)^([ \t]*\*[a-z].*,)[ \t]*\n(?=[ \t]*(?:[a-z][a-z ]*=|generate|internal|unsorted))"
)


class Card(NamedTuple):
    """A keyword line, such as `*Element, type=C3D4`, and the data lines below it."""

    keyword: str  # in lower case and without blanks, as are the options' names
    options: dict[str, str]
    data: str
    title: str  # the keyword as it is written, for messages

    def rows(self) -> list[list[str]]:
        return [
            [cell.strip().strip('"') for cell in _cells(line.rstrip(" ,\t"))]
            for line in self.data.splitlines()
            if line.strip(" ,\t")
        ]

    def option(self, name: str) -> str:
        """Return an option's value in capitals, or "". Abaqus ignores the case of names."""
        return self.options.get(name, "").upper()


def _cells(line: str) -> list[str]:
    return _CELL.findall(line) if '"' in line else line.split(",")


def _card(text: str) -> Card:
    heading, _, data = text.partition("\n")
    title, *parameters = _cells(heading)
    pairs = (parameter.partition("=") for parameter in parameters)
    options = {"".join(key.lower().split()): value.strip().strip('"') for key, _, value in pairs}
    return Card("".join(title.lower().split()), options, data, f"*{title.strip()[:40]}")


def _expanded_text(path: Path, job: Path, depth: int = 0) -> str:
    """Return the file's text without comments, and with the files that it includes."""
    if depth > _MAX_INCLUDE_DEPTH:
        raise MeshFormatError(f"{path.name} includes itself. Remove that *Include")
    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", path.read_text("utf-8-sig", errors="replace"))
    count = 1
    while count:
        text, count = _CONTINUATION.subn(r"\1", text)

    def with_input(line: re.Match[str]) -> str:
        card = _card(line[1])
        if card.keyword not in ("include", "node", "element") or "input" not in card.options:
            return line[0]
        name = card.options["input"].replace("\\", "/")
        # Abaqus looks in the job's folder, and some other programs beside the including file.
        for file in filter(Path.is_file, (path.parent / name, job.parent / name)):
            included = _expanded_text(file, job, depth + 1)
            return included if card.keyword == "include" else f"{line[0]}\n{included}"
        raise MeshFormatError(f"it reads {quoted(name)}, which is not there. Copy that file too")

    return re.sub(r"(?m)^[ \t]*\*(.+)", with_input, text)


def read_cards(path: Path) -> Iterator[Card]:
    return map(_card, re.split(r"(?m)^[ \t]*\*(?=.)", _expanded_text(path, path))[1:])
