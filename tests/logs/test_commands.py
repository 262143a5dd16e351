"""Tests the `read` command, and the ways to pass a log to `estimate` and `watch`."""

import gzip
import json

import numpy as np

from support import ROOT, cli, python, read_numbers, read_table, refused, succeeds
from watching import Watch

CLEAN = "time,TC1,TC2,TC3\n0,150,160,170\n1,151,160,170\n2,151,162,170\n3,151,162,175\n"
EXPORT = (
    "Mold 2\nZeit [ms];Speed;M.TC1 [°F];M.TC2 [°F];M.TC3 [°F]\n"
    "0;1,2;302;320;338\n1000;1,2;303,8;320;338\ntorn\n2000;1,2;303,8;323,6;338\n"
    "3000;1,2;303,8;323,6;347\n"
)
CHANGES_ONLY = "time,TC1,TC2,TC3\n0,150,160,170\n1,151,,\n2,,162,\n3,,,175\n"


def fluxes(model, folder, *arguments, **options):
    """Run `estimate`, and return its fluxes and its standard error output."""
    result = succeeds(cli("estimate", model, *arguments, "-o", folder, **options))
    return read_numbers(folder / "flux.csv"), result.stderr


def test_read_shows_and_writes_what_was_understood(small_file, tmp_path):
    log, clean = tmp_path / "log.gz", tmp_path / "clean.csv"
    log.write_bytes(gzip.compress(EXPORT.encode("cp1252")))
    output = " ".join(succeeds(cli("read", small_file, log, "-o", clean)).stdout.split())
    for words in ("'Speed' not used", "TC2, °F", "milliseconds", "4 frames", "line 5, 'torn'"):
        assert words in output
    assert clean.read_text().replace(".0", "") == CLEAN
    log.write_text("time,TC1 [mV],TC2\n0,1,2\n")
    result = cli("read", small_file, log, "-o", clean)
    refused(result, "mV=unit")
    assert "TC1 [mV]" in result.stdout
    refused(cli("read", small_file, clean, "-o", clean), "clean.csv")
    assert clean.read_text().replace(".0", "") == CLEAN
    assert sorted(path.name for path in tmp_path.iterdir()) == ["clean.csv", "log.gz"]


def test_held_values_and_json_give_the_same_flux_as_a_clean_log(small_file, tmp_path):
    expected, _ = fluxes(small_file, tmp_path / "clean", "-", input=CLEAN)
    assert "--hold" in fluxes(small_file, tmp_path / "sparse", "-", input=CHANGES_ONLY)[1]
    held, _ = fluxes(small_file, tmp_path / "held", "-", "--hold", 5, input=CHANGES_ONLY)
    np.testing.assert_array_equal(held, expected)
    names, *rows = (line.split(",") for line in CHANGES_ONLY.splitlines())
    with Watch(small_file, "-", tmp_path / "live", "--hold", 5) as watch:
        for time, *cells in rows:
            values = {name: float(cell) for name, cell in zip(names[1:], cells) if cell}
            watch.send(f"plant/mold {json.dumps({'time': int(time), 'values': values})}\n")
        watch.process.stdin.close()
        assert watch.process.wait(60) == 0, watch.messages
    np.testing.assert_allclose(read_numbers(tmp_path / "live/flux.csv"), expected, rtol=1e-6)


def test_a_remark_in_any_script_does_not_block_watch(small_file, tmp_path):
    with Watch(small_file, "-", tmp_path / "live") as watch:
        watch.send(CLEAN + "замена" * 5 + "\n4,°" + "温度" * 14 + ",160,170\n")
        watch.wait_rows(5)
        watch.stop()
    assert read_table(tmp_path / "live/summary.csv")[-1]["excluded"] == "TC1"


def test_damaged_inputs_are_read_or_refused():
    assert "600 cases" in succeeds(python(ROOT / "tests/fuzz.py", "--cases", 600)).stdout
