"""The level, the width and the speed, from the log to the results."""

import numpy as np
import pytest

import moldfem

from support import (
    COARSE,
    cli,
    noisy,
    read_numbers,
    read_table,
    shipped,
    succeeds,
    summary_of,
    write_log,
)
from truth.laws import random_law
from truth.slabs import SlabMold
from watching import Watch

MOLD, LAW = SlabMold(), random_law(np.random.default_rng(4))
NAN = np.nan


def with_channels(channels):
    return np.column_stack([noisy(MOLD.readings(LAW.flux(0.82)), len(channels)), channels])


def test_values_that_drop_out_or_are_impossible_are_held(slab, tmp_path):
    channels = [[NAN, NAN, NAN], [60, 1900, 120], [NAN, 0, NAN], [900, 1950, 5000], [61, NAN, 0]]
    names = [*slab.sensor_names, "LT;101", "W [mm]", "V [cm/min]"]
    log = write_log(tmp_path / "log.csv", names, with_channels(channels))
    warnings = "\n".join(moldfem.estimate_log(slab, log, tmp_path))
    assert [
        [row[name] for name in ("level", "width", "speed")]
        for row in read_table(tmp_path / "summary.csv")
    ] == [
        ["", "", ""],
        ["0.82", "1.9", "1.2"],
        ["0.82", "1.9", "1.2"],
        ["0.82", "1.95", "1.2"],
        ["0.822", "1.95", "0.0"],
    ]
    assert all(
        f"values of {name} in the log are impossible" in warnings
        for name in ("level", "width", "speed")
    )


def test_a_column_called_level_is_read_only_if_the_case_says_so(plate, plate_readings, tmp_path):
    (row,) = summary_of(plate, np.append(plate_readings, [0.5, 1.0]), tmp_path, ["level", "width"])
    assert row["level"] == row["width"] == ""


def test_a_sensor_may_be_called_level(tmp_path):
    case = shipped("industrial", tmp_path, mesh=COARSE)
    (tmp_path / "sensors.csv").write_text("name,x,y,z\nlevel,1,0.02,0.9\nspeed,1,0.02,0.3\n")
    (row,) = summary_of(moldfem.build(moldfem.load_case(case)), [450, 440], tmp_path)
    assert (row["sensors_used"], row["level"], row["speed"]) == ("2", "", "")
    case.write_text(case.read_text() + '[log]\nlevel = "LT"\n')
    with pytest.raises(moldfem.InputError, match="also the name of a sensor"):
        moldfem.load_case(case)


def test_watch_gives_what_estimate_gives_and_holds_the_level_over_a_restart(
    slab, slab_file, tmp_path
):
    rows = with_channels([[60], [58], [NAN], [NAN]])
    summary_of(slab, rows, tmp_path, ["LT;101"])
    header, *lines = (tmp_path / "log.csv").read_text().splitlines(keepends=True)
    for part, count in ((lines[:2], 2), (lines[2:], 4)):
        with Watch(slab_file, "-", tmp_path / "live") as watch:
            watch.send(header + "".join(part))
            watch.wait_rows(count)
            watch.stop()
    assert [row["level"] for row in watch.rows()] == ["0.82"] + ["0.816"] * 3
    for table in ("flux.csv", "flux_std.csv", "surface_temperature.csv"):
        live, whole = (read_numbers(folder / table) for folder in (watch.folder, tmp_path))
        assert live == pytest.approx(whole, rel=1e-6)


def test_simulate_logs_the_casting_conditions_and_the_report_shows_them(slab_file, tmp_path):
    flux = "2e6 * exp(-(max(z - 0.82, 0)/0.01)^2 - (max(abs(x - 1) - 0.8, 0)/0.01)^2)"
    log = tmp_path / "log.csv"
    succeeds(cli("simulate", slab_file.with_name("case.toml"), "--flux", flux, "-o", log))
    assert float(read_table(log)[0]["LT;101"]) == pytest.approx(60, abs=0.5)
    assert "warning" not in succeeds(cli("estimate", slab_file, log, "-o", tmp_path)).stderr
    (row,) = read_table(tmp_path / "summary.csv")
    conditions = [float(row[name]) for name in ("level", "width", "speed")]
    assert conditions == pytest.approx([0.82, 1.6, 1], abs=0.002)
    assert float(row["total_heat"]) == pytest.approx(2e6 * 0.829 * 1.618, rel=0.02)
