"""Converts Parquet and TDMS files into lines of text, so that the text parser can read them."""

import importlib
import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.errors import InputError
from moldfem.tables.text import CELL_SEPARATOR, join_cells

MAX_VALUES = 1_000_000_000  # in one file
_BLOCK_CELLS = 200_000  # cells that are converted at once
LineBlocks = Iterator[list[str]]


def _import_extra(module: str, file_format: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {file_format} needs an extra. Install it: pip install "
            f"'moldfem[{file_format.lower()}]'."
        ) from None


def _unreadable_error(file_format: str, error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:150]
    return InputError(f"not a readable {file_format} file ({cause}). Export the log again.")


def _check_value_count(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"more than the limit of {MAX_VALUES:,} values. Export a shorter time.")


def parquet_lines(path: Path) -> LineBlocks:
    """Yield the header and then the rows. Nested and binary columns are left out."""
    arrow, parquet, compute = (
        _import_extra(f"pyarrow{part}", "Parquet") for part in ("", ".parquet", ".compute")
    )

    def as_text(column: Any) -> Any:
        if arrow.types.is_duration(column.type):
            column = column.cast(arrow.int64())
        texts = column.cast(arrow.string())
        return (
            texts
            if arrow.types.is_primitive(column.type)
            else compute.replace_substring_regex(texts, r"[\n\r\x1f]", " ")
        )

    def heading(field: Any) -> str:
        return (
            f"{field.name} [{field.type.unit}]"
            if arrow.types.is_duration(field.type)
            else field.name
        )

    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            _check_value_count(file.metadata.num_rows * file.metadata.num_columns)
            fields = {
                index: field
                for index, field in enumerate(file.schema_arrow)
                if not (arrow.types.is_nested(field.type) or arrow.types.is_binary(field.type))
            }
            yield [join_cells(map(heading, fields.values()))]
            for batch in file.iter_batches(max(1, _BLOCK_CELLS // max(1, len(fields)))):
                cells = [as_text(batch.column(index)).fill_null("") for index in fields]
                yield compute.binary_join_element_wise(*cells, "", CELL_SEPARATOR).to_pylist()
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise _unreadable_error("Parquet", error) from None


def _tdms_lines(
    channels: list[Any], start: Any, start_offset: float | None, step: float | None
) -> LineBlocks:
    """Yield the header and the rows of channels that share their waveform timing."""
    try:
        headings = [
            f"{channel.name} [{unit}]"
            if (unit := channel.properties.get("unit_string"))
            else str(channel.name)
            for channel in channels
        ]
        if any(channel.dtype.kind == "M" for channel in channels):
            step = None  # a channel of timestamps replaces the waveform's times
        dated = start is not None and start > np.datetime64("1970")  # the default start is 1904
        yield [join_cells(headings if step is None else ["time", *headings])]
        length, block_rows = max(map(len, channels)), max(1, _BLOCK_CELLS // len(channels))
        for offset in range(0, length, block_rows):
            rows = min(block_rows, length - offset)
            columns = [channel.read_data(offset, rows).astype(str).tolist() for channel in channels]
            if step is not None:
                seconds = np.round(
                    (start_offset or 0.0) + step * np.arange(offset, offset + rows), 9
                )
                times = (
                    np.datetime_as_string(
                        start + np.rint(seconds * 1e6).astype("m8[us]"), timezone="UTC"
                    )
                    if dated
                    else seconds.astype(str)
                )
                columns.insert(0, times.tolist())
            yield list(
                map(join_cells, zip(*(cells + [""] * (rows - len(cells)) for cells in columns)))
            )
    except Exception as error:  # nptdms has no exception class of its own
        raise _unreadable_error("TDMS", error) from None


def tdms_sheets(path: Path) -> Iterator[tuple[str, LineBlocks]]:
    """Yield a group's name and lines for each set of its channels that share their times."""
    nptdms = _import_extra("nptdms", "TDMS")
    nptdms.log.log_manager.set_level(logging.ERROR)
    with path.open("rb") as stream:
        try:
            file = nptdms.TdmsFile.open(stream)
        except Exception as error:
            raise _unreadable_error("TDMS", error) from None
        _check_value_count(
            sum(len(channel) for group in file.groups() for channel in group.channels())
        )
        for group in file.groups():
            by_timing = defaultdict(list)
            for channel in filter(len, group.channels()):
                keys = ("wf_start_time", "wf_start_offset", "wf_increment")
                by_timing[tuple(map(channel.properties.get, keys))].append(channel)
            for timing, channels in by_timing.items():
                yield group.name, _tdms_lines(channels, *timing)
