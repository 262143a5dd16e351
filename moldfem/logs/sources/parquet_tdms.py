"""Converts Parquet and TDMS files into lines of text, so that the text parser can read them."""

import importlib
import logging
import re
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from moldfem.errors import InputError
from moldfem.tables.spelling import unit
from moldfem.tables.text import CELL_SEPARATOR, join_cells
from moldfem.units import CONVERSIONS

MAX_VALUES = 1_000_000_000  # in one file
_BLOCK_CELLS = 200_000  # cells that are converted at once
_READ_TYPES = re.compile(
    "(dictionary<values=)?(bool|u?int|(half)?float|double|decimal|date|time|duration|(large_)?string)"
)
_UNIT_KEYS = (b"scale_factor", b"unit", b"units")  # in a Parquet column's metadata
_PARTITION = re.compile(r"(\w+)=([^/\\]*)[/\\]")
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


def parquet_lines(path: Path, name: str) -> LineBlocks:
    """Yield the header and then the rows. Only columns of numbers, times and texts are kept.

    In a partitioned dataset, each folder KEY=VALUE in the file's `name` is one more column.
    """
    arrow, parquet, compute = (
        _import_extra(f"pyarrow{part}", "Parquet") for part in ("", ".parquet", ".compute")
    )

    def as_text(column: Any) -> Any:
        if arrow.types.is_duration(column.type):
            column = column.cast(arrow.int64())
        try:
            texts = column.cast(arrow.string())
        except arrow.ArrowInvalid:  # Arrow has no time zone database on Windows, but Python has
            times = column.cast(arrow.timestamp("us", column.type.tz), safe=False).to_pylist()
            texts = arrow.array([time and time.isoformat() for time in times], arrow.string())
        is_plain = arrow.types.is_primitive(column.type)
        return texts if is_plain else compute.replace_substring_regex(texts, r"[\n\r\x1f]", " ")

    def heading(field: Any) -> str:
        known = {key.lower(): text for key, text in (field.metadata or {}).items()}
        parts = (known[key] for key in _UNIT_KEYS if known.get(key, b"1") not in (b"1", b"1.0"))
        text = b" ".join(parts).decode(errors="replace")
        text = field.type.unit if arrow.types.is_duration(field.type) else text
        return f"{field.name} [{text}]" if text else field.name

    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            _check_value_count(file.metadata.num_rows * file.metadata.num_columns)
            schema, pairs = file.schema_arrow, _PARTITION.findall(name)
            fields = {n: f for n, f in enumerate(schema) if _READ_TYPES.match(str(f.type))}
            keys = {key: unquote(text) for key, text in pairs if key not in schema.names}
            yield [join_cells([*map(heading, fields.values()), *keys])]
            for batch in file.iter_batches(max(1, _BLOCK_CELLS // max(1, len(fields)))):
                cells = [as_text(batch.column(index)).fill_null("") for index in fields]
                last = join_cells(keys.values())
                yield compute.binary_join_element_wise(*cells, last, CELL_SEPARATOR).to_pylist()
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, AttributeError, LookupError) as error:
        raise _unreadable_error("Parquet", error) from None


def _tdms_heading(channel: Any, *outer: Mapping[str, Any]) -> str:
    """Return a channel's name and unit. `outer` has the properties of its group and its file."""
    from nptdms.scaling import get_scaling

    known = ChainMap(channel.properties, *map(dict, outer))
    text = known.get("unit_string") or known.get("NI_UnitDescription")
    scales = [value for key, value in known.items() if key.endswith("]_Scale_Type")]
    is_raw = scales and known.get("NI_Scaling_Status") != "scaled"
    if is_raw and get_scaling(channel.properties, *outer) is None:
        text = re.sub(r"\W", " ", f"unscaled {scales[-1]}")[:30]  # refused, if the channel is used
    return f"{channel.name} [{text}]" if text else str(channel.name)


def _tdms_lines(channels: list[Any], outer: tuple[Any, Any], timing: tuple[Any, ...]) -> LineBlocks:
    """Yield the header and the rows of channels that share their waveform `timing`."""
    try:
        headings = [_tdms_heading(channel, *outer) for channel in channels]
        start, first, step, time_unit = timing
        if any(channel.dtype.kind == "M" for channel in channels):
            step = None  # a channel of timestamps replaces the waveform's times
        scale = CONVERSIONS["time"].get(unit(time_unit or "s") or "", (0, 0))[0]
        dated = scale and start is not None and start > np.datetime64("1970")  # by default 1904
        time_heading = "time" if dated else f"time [{time_unit or 's'}]"
        yield [join_cells(headings if step is None else [time_heading, *headings])]
        length, block_rows = max(map(len, channels)), max(1, _BLOCK_CELLS // len(channels))
        for offset in range(0, length, block_rows):
            rows = min(block_rows, length - offset)
            columns = [channel.read_data(offset, rows).astype(str).tolist() for channel in channels]
            if step is not None:
                times = np.round((first or 0.0) + step * np.arange(offset, offset + rows), 9)
                if dated:
                    times = start + np.rint(times * scale * 1e6).astype("m8[us]")
                    times = np.datetime_as_string(times, timezone="UTC")
                columns.insert(0, times.astype(str).tolist())
            yield list(map(join_cells, zip_longest(*columns, fillvalue="")))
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
        _check_value_count(sum(sum(map(len, group.channels())) for group in file.groups()))
        for group in file.groups():
            by_timing = defaultdict(list)
            for channel in filter(len, group.channels()):
                keys = ("wf_start_time", "wf_start_offset", "wf_increment", "wf_xunit_string")
                by_timing[tuple(map(channel.properties.get, keys))].append(channel)
            for timing, channels in by_timing.items():
                yield group.name, _tdms_lines(channels, (group.properties, file.properties), timing)
