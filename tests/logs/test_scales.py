"""Tests columns of raw counts, which the case's [log] table scales."""

import pytest

import moldfem

from support import cli, edit, read_table, shipped, succeeds, with_settings

COLUMNS = {"time": "tick", "water_in": "TT1", "water_out": "water_out", "water_flow": "FT1"}
SCALES = {
    "time": (0.5, 100),
    "water_in": (0.1, 0),
    "water_out": (-0.01, 50),
    "water_flow": (0.02, 0),
}


@pytest.mark.parametrize(
    "text",
    [
        "tick,TC1,TT1,water_out,FT1 [L/min]\n0,302,300,999,999\n2,302,300,999,32767\n",
        "tick,tag,value,unit\n"
        + "".join(
            f"{t},TC1,302,F\n{t},TT1,300,\n{t},water_out,999,C\n{t},FT1,{flow},counts\n"
            for t, flow in ((0, 999), (2, 32767))
        ),
    ],
    ids=["wide", "long"],
)
def test_counts_are_scaled_once(small_file, tmp_path, text):
    model, log, clean = tmp_path / "model.npz", tmp_path / "log.csv", tmp_path / "clean.csv"
    small = moldfem.load_model(small_file)
    scaled = with_settings(small, log_columns=COLUMNS, log_scales=SCALES)
    scaled.save(model)
    log.write_text(text)
    succeeds(cli("read", model, log, "--log-unit", "F", "-o", clean))
    for source, unit in ((log, "F"), (clean, None)):
        moldfem.estimate_log(scaled, source, tmp_path / "out", log_unit=unit)
        first, second = read_table(tmp_path / "out/summary.csv")
        assert (first["time"], second["time"], second["measured_total_heat"]) == ("100", "101", "")
        assert float(first["measured_total_heat"]) == pytest.approx(19.98 * 4180 * 10.01)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('{ column = "A", scale = 0 }', "cannot be 0"),
        ('{ column = "A", scal = 2 }', "nearest known one is 'scale'"),
        ("{ scale = 2 }", "column: this key is missing"),
        ('{ column = "A", offset = "2" }', "valid number"),
        ("17", "a name in quotes, or a table"),
    ],
)
def test_errors_in_a_log_table_entry(tmp_path, entry, words):
    case = edit(shipped("industrial", tmp_path), ("[mesh]", f"[log]\nwater_in = {entry}\n[mesh]"))
    with pytest.raises(moldfem.InputError, match=words):
        moldfem.load_case(case)


@pytest.mark.parametrize(
    ("cells", "words"),
    [("-1,", "node_index"), ("1.5,", "node_index"), ("x,", "node_index"), (",0", "node_scale")],
)
def test_errors_in_a_sensor_node(tmp_path, cells, words):
    case = shipped("industrial", tmp_path)
    (tmp_path / "sensors.csv").write_text(f"name,x,y,z,node_index,node_scale\nA,1,0.02,1,{cells}\n")
    with pytest.raises(moldfem.InputError, match=f"line 2: {words} of 'A'"):
        moldfem.load_case(case)
