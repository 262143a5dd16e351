"""What workbooks, Parquet datasets and TDMS files state outside their cells."""

import uuid
from datetime import datetime

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from nptdms import ChannelObject, TdmsWriter
from test_columns import CELSIUS, FAHRENHEIT, NAMES, TIMES

from moldfem import InputError

from reading import assert_same, read_paths

STAMPS = list(map(datetime.fromisoformat, TIMES))


@pytest.mark.parametrize("corner", [(1, 1), (3, 2)])
def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path, corner):
    book, (top, left) = openpyxl.Workbook(), corner
    rows = [(name, t, v) for name, values in zip(NAMES, CELSIUS.T) for t, v in zip(STAMPS, values)]
    for (row, column), cell in np.ndenumerate(np.array([("tag", "time", "value"), *rows], object)):
        book.active.cell(top + row, left + column, cell)
    for first in range(top + 1, top + 13, 4):
        book.active.merge_cells(None, first, left, first + 3, left)
    book.save(tmp_path / "log.xlsx")
    assert_same(read_paths(tmp_path / "log.xlsx"), TIMES, CELSIUS)


def test_parquet_with_binary_columns_and_units(tmp_path):
    ids = [uuid.UUID(int=2**127 + n).bytes for n in range(4)]
    columns = [pa.array(ids, kind) for kind in (pa.uuid(), pa.large_binary(), pa.binary(16))]
    fields = [pa.field(f"id{n}", column.type) for n, column in enumerate(columns)]
    fields += [pa.field("time", pa.timestamp("s"))]
    fields += [pa.field(name, pa.float64(), metadata={"unit": "degF"}) for name in NAMES]
    table = pa.table([*columns, STAMPS, *FAHRENHEIT.T], schema=pa.schema(fields))
    pq.write_table(table, tmp_path / "log.parquet")
    assert_same(read_paths(tmp_path / "log.parquet"), TIMES, CELSIUS)


def test_a_partitioned_dataset(tmp_path):
    tags = [f"Mold/{name}" for name in NAMES] * 4
    table = {"day": ["2026-05-21"] * 12, "tag": tags, "time": np.repeat(STAMPS, 3)}
    table = pa.table(table | {"value": CELSIUS.ravel()})
    pq.write_to_dataset(table, tmp_path, ["day", "tag"])
    pq.write_metadata(table.schema, tmp_path / "_common_metadata")
    (tmp_path / "_SUCCESS").touch()
    assert_same(read_paths(tmp_path), TIMES, CELSIUS)


def tdms(folder, values=CELSIUS, **properties):
    properties = {"wf_increment": 1.0, "unit_string": "degC"} | properties
    with TdmsWriter(folder / "log.tdms") as writer:
        writer.write_segment(
            [ChannelObject("g", *pair, properties) for pair in zip(NAMES, values.T)]
        )
    return read_paths(folder / "log.tdms")


@pytest.mark.parametrize("start", [{}, {"wf_start_time": np.datetime64(TIMES[0])}])
def test_the_unit_of_a_waveforms_time(tmp_path, start):
    assert tdms(tmp_path, wf_increment=250.0, wf_xunit_string="ms", **start).steps == [0.25] * 3
    with pytest.raises(InputError, match="'Hz', which is no known unit of time"):
        tdms(tmp_path, wf_xunit_string="Hz", **start)


def test_a_tdms_scale_is_applied_or_refused(tmp_path):
    scale = {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 0.0}
    linear, unknown = (scale | {"NI_Scale[0]_Scale_Type": kind} for kind in ("Linear", "Spline"))
    assert_same(tdms(tmp_path, 2 * CELSIUS, **linear), "0123", CELSIUS)
    assert_same(tdms(tmp_path, NI_Scaling_Status="scaled", **unknown), "0123", CELSIUS)
    with pytest.raises(InputError, match="unscaled Spline"):
        tdms(tmp_path, **unknown)
