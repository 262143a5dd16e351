"""One CSV file with the rows of all plates in a period."""

from collections.abc import Iterator

from moldfem.result_files import FACES, SUMMARY
from moldfem.tables.write import cell_text, header_row
from moldfem.view.frame_data import POINT_TABLES, joined_rows
from moldfem.view.stored_folder import StoredFolder
from moldfem.view.timed_table import headings_of, label_of

READINGS = "readings.csv"
DOWNLOADS = (SUMMARY, READINGS, *POINT_TABLES)


def csv_lines(folder: StoredFolder, table: str, start: float, end: float) -> Iterator[str]:
    """Yield the header and the rows. The cells are those of the folder's tables, unchanged."""
    names, labels = folder.plate_tables(FACES if table == READINGS else table), folder.labels
    own = [[*map(cell_text, headings_of(folder.path / name)[1:])] for name in names]
    if table == READINGS:
        own = [plate["sensors"]["names"] for plate in folder.layout["plates"]]
    headings = [f"{label}.{n}" if label else n for label, some in zip(labels, own) for n in some]
    # The mold's summary has no quoted cells, and repeats some columns of the plates.
    top = headings_of(folder.path / SUMMARY) if table == SUMMARY and any(labels) else ["time"]
    kept = [index for index, name in enumerate(top) if name not in headings][1:]
    yield header_row(["time", *(top[index] for index in kept), *headings])
    for (_, line), lines in joined_rows(folder, names, start, end):
        cells = line.split(",") + [""] * len(top)
        parts = [label_of(line), *(cells[index] for index in kept)]
        for text, count in zip(lines, map(len, own)):
            if text and count and table == READINGS:
                parts += text.split(",")[-4 * count : -3 * count]
            elif count:
                parts.append(text.partition(",")[2] if text else "," * (count - 1))
        yield ",".join(parts) + "\n"
