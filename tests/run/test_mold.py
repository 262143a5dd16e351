"""Four plain plates as one mold. Each has a uniform flux, so its readings are known exactly."""

import json
import shutil

import numpy as np
import pytest

import moldfem
from moldfem.tables.write import write_table

from pages import open_report, shows_time, texts
from plc import Plc, free_url
from support import cli, edit, read_numbers, read_table, refused, shipped, succeeds, write_points
from watching import DIRECT, Watch

PLATES = {"loose": 1.2, "right": 0.24, "fixed": 1.2, "left": 0.24}  # their widths
FLUXES = dict(zip(PLATES, (1.5e6, 1.1e6, 1.2e6, 1.0e6)))
WATER = dict(zip(PLATES, (30.0, 35.0, 40.0, 45.0)))
CASE = """\
length_unit = "m"
temperature_unit = "C"
material = [{{ conductivity = 350, density = 8900, specific_heat = 385 }}]
hot_face = {{ boundary = "hot" }}
cooling = [{{ boundary = "water", heat_transfer_coefficient = 4e4, temperature = 30 }}]
sensors = {{ file = "{name}.csv" }}
[mesh]
file = "plate.geo"
parameters = {{ width = {width}, thickness = 0.03, height = 0.9, nx = 4, ny = 2, nz = 6 }}
[log]
speed = "V"
water_in = "ns=2;s=T {name}"
water_out = "ns=2;s=T {name}"
total_heat = {{ column = "Q {name}", scale = 1000 }}
"""


def write_mold(folder):
    shipped("industrial", folder)
    for name, width in PLATES.items():
        places = [(width * x, z) for x in (0.25, 0.75) for z in (0.2, 0.45, 0.7)]
        rows = (f"{name}{n},{x},0.016,{z},ns=2;s={name}{n}\n" for n, (x, z) in enumerate(places))
        (folder / f"{name}.csv").write_text("name,x,y,z,node_id\n" + "".join(rows))
        more = 'width = "W"\n' * (width > 1)
        (folder / f"{name}.toml").write_text(CASE.format(name=name, width=width) + more)
    plates = (f'[[plate]]\nname = "{name}"\ncase = "{name}.toml"\n' for name in PLATES)
    (folder / "mold.toml").write_text('name = "Strand <1>"\n' + "".join(plates))
    return folder / "mold.toml"


@pytest.fixture(scope="module")
def mold_file(tmp_path_factory):
    case = write_mold(tmp_path_factory.mktemp("mold"))
    output = succeeds(
        cli("build", case, "-o", case.with_name("m.npz"), "--transient", ranks=2)
    ).stdout
    assert output.count("Solved as") == 2
    return case.with_name("m.npz")


@pytest.fixture(scope="module")
def mold(mold_file):
    return moldfem.load_model(mold_file)


def heat(name):
    return FLUXES[name] * PLATES[name] * 0.9


def columns_of(frames=1, noise=0.0):
    rng, columns = np.random.default_rng(0), {"V": np.full(frames, 1.2), "W": np.full(frames, 1.2)}
    for name, flux in FLUXES.items():
        reading = WATER[name] + flux * (1 / 4e4 + 0.014 / 350)
        columns |= {f"{name}{n}": rng.normal(reading, noise, frames) for n in range(6)}
        columns |= {f"ns=2;s=T {name}": np.full(frames, WATER[name])}
        columns |= {f"Q {name}": np.full(frames, heat(name) / 1000)}
    return columns


def logged(folder, columns):
    write_table(folder / "log.csv", np.arange(float(len(columns["V"]))), columns)
    return folder / "log.csv"


@pytest.mark.parametrize("options", [[], ["--transient"]])
def test_each_plate_has_its_own_water_and_tables(mold_file, tmp_path, options):
    columns = columns_of(3)
    for number in range(6):
        columns[f"right{number}"][1] = np.nan
    output = succeeds(
        cli("estimate", mold_file, logged(tmp_path, columns), "-o", tmp_path / "r", *options)
    )
    assert "right: 1 frames had no usable reading" in output.stderr
    whole, dead, _ = read_table(tmp_path / "r/summary.csv")
    assert list(whole) == [
        "time",
        "total_heat",
        "status",
        *(f"{name}.total_heat" for name in PLATES),
        "state",
        "cast_length",
        *(f"{name}.flux_ratio" for name in PLATES),
    ]
    assert float(whole["total_heat"]) == pytest.approx(sum(map(heat, PLATES)), rel=1e-3)
    assert (whole["status"], dead["status"], dead["total_heat"]) == ("ok", "right: no readings", "")
    assert float(dead["left.total_heat"]) == pytest.approx(heat("left"), rel=1e-3)
    for name, flux in FLUXES.items():
        assert read_numbers(tmp_path / "r" / name / "flux.csv")[0] == pytest.approx(flux, rel=1e-3)
        row = read_table(tmp_path / "r" / name / "summary.csv")[0]
        assert (row["speed"], row["width"]) == ("1.2", "1.2" * (PLATES[name] > 1))


def test_identical_plates_share_their_solves_in_the_file(mold):
    assert mold.plates["loose"].adjoint is mold.plates["fixed"].adjoint
    assert len({plate.fingerprint for plate in mold.plates.values()}) == 4


def test_the_clean_form_and_a_long_table_give_the_same(mold, mold_file, tmp_path):
    columns = columns_of(2)
    succeeds(cli("read", mold_file, logged(tmp_path, columns), "-o", tmp_path / "clean.csv"))
    assert {"speed", "left.water_in", "fixed.total_heat"} < read_table(tmp_path / "clean.csv")[
        0
    ].keys()
    rows = (f"{t}\t{tag}\t{values[t]}\n" for t in range(2) for tag, values in columns.items())
    (tmp_path / "long.csv").write_text("time\ttag\tvalue\n" + "".join(rows))
    for name in ("log", "clean", "long"):
        moldfem.estimate_log(mold, tmp_path / f"{name}.csv", tmp_path / name)
        assert read_table(tmp_path / name / "left/summary.csv") == read_table(
            tmp_path / "log/left/summary.csv"
        )


def test_the_api(mold, mold_file, tmp_path):
    result = moldfem.simulate(moldfem.load_case(mold_file.with_name("mold.toml")), 1e6)
    assert result.readings[0] == pytest.approx([95] * 24) and result.heat_in == pytest.approx(
        2.592e6
    )
    estimator = moldfem.Estimator(mold)
    assert estimator.flux(result.readings[0]) == pytest.approx([1e6] * 24, rel=1e-4)
    readings = {
        name: values[0] for name, values in columns_of().items() if name in mold.sensor_names
    }
    frame = estimator.estimate(readings, water_in=WATER, water_out=WATER, width=1.2)
    assert frame.status == "ok" and frame.total_heat == pytest.approx(
        sum(map(heat, PLATES)), rel=1e-3
    )
    assert frame.plates["fixed"].flux == pytest.approx(1.2e6, rel=1e-3)
    with pytest.raises(moldfem.InputError, match="each plate has its own water_out"):
        estimator.estimate(readings, water_out=35)
    at = write_points(tmp_path / "at.csv", [(1.0, 0, 0.5)], "P")
    assert moldfem.Estimator(mold, at=at).point_names[:2] == ("P0", "right0")


def test_calibrate_and_info(mold_file, tmp_path):
    columns = columns_of(200, 0.3)
    columns["Q loose"] *= 0.9
    columns |= {f"left{number}": np.full(200, np.nan) for number in range(6)}
    output = succeeds(
        cli("calibrate", mold_file, logged(tmp_path, columns), "-o", tmp_path / "m.npz")
    )
    assert "Not calibrated" in output.stdout and "The sensors of fixed:\nsensor" in output.stdout
    loose, _, fixed, left = moldfem.load_model(tmp_path / "m.npz").plates.values()
    assert loose.htc_factor < 0.85 and not left.calibration
    assert fixed.htc_factor == pytest.approx(1, abs=0.02)
    assert succeeds(cli("info", tmp_path / "m.npz")).stdout.count("Calibrated h") == 3


def test_the_report(mold, tmp_path, page):
    columns = columns_of(60, 0.1)
    for number in range(6):
        columns[f"fixed{number}"][31] += 40
    moldfem.estimate_log(mold, logged(tmp_path, columns), tmp_path)
    open_report(page, tmp_path)
    assert texts(page, "#faces .name") == list(PLATES)
    ratio = float(read_table(tmp_path / "summary.csv")[-1]["loose.flux_ratio"])
    assert ratio == pytest.approx(2 * 1.25 / 2.25, rel=0.01)
    assert f"{ratio:.2f} of the wide plates' mean" in page.text_content("#figures")
    page.click(".tile:has-text('Highest flux') button")
    shows_time(page, "31 s")
    assert page.text_content("#sensors tbody tr").startswith("fixed")


def test_the_report_shows_a_heat_balance_error_that_the_estimate_has_absorbed(mold, tmp_path, page):
    columns = columns_of(60, 0.1)
    columns["Q fixed"] /= 1.1
    moldfem.estimate_log(mold, logged(tmp_path, columns), tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("#plates tr")
    ratios = page.locator("#plates td:last-child").all_text_contents()
    assert list(map(float, ratios)) == pytest.approx([1, 1, 1.1, 1], abs=0.01)


def test_watch_carries_on_after_a_kill_between_two_plates(mold, mold_file, tmp_path, page):
    log = logged(tmp_path, columns_of(6, 0.3))
    moldfem.estimate_log(mold, log, tmp_path / "whole")
    header, *lines = log.read_text().splitlines(keepends=True)
    live = tmp_path / "live"
    with Watch(mold_file, "-", live) as watch:
        watch.send(header + "".join(lines[:3]))
        watch.wait_rows(3)
    for path in (live / "summary.csv", live / "left/summary.csv"):
        path.write_text(path.read_text()[:-30])
    with Watch(mold_file, "-", live, "--serve", 0) as watch:
        watch.send(header + "".join(lines))
        watch.wait_rows(6)
        page.goto(watch.url() + "details")
        page.wait_for_selector(".face.valid")
        page.close()
        latest = json.load(DIRECT.open(watch.url() + "latest.json"))
        watch.stop()
    assert latest["plates"]["left"]["total_heat"] == pytest.approx(heat("left"), rel=0.01)
    for name in ("summary.csv", "loose/flux.csv", "left/summary.csv"):
        assert (live / name).read_text() == (tmp_path / "whole" / name).read_text()
    refused(cli("estimate", mold_file, log, "-o", live), "results of `watch`")
    shutil.rmtree(live / "right")
    refused(cli("watch", mold_file, log, "-o", live), "lose rows")
    assert len(read_table(live / "loose/flux.csv")) == 6


def test_opc_ua(mold_file, tmp_path):
    url, nodes = (
        free_url(),
        {name.removeprefix("ns=2;s="): float(values[0]) for name, values in columns_of().items()},
    )
    with Plc(url, nodes), Watch(mold_file, url, tmp_path / "live", "--interval", 0.1) as watch:
        watch.wait_rows(1)
        watch.stop()
    assert float(watch.rows()[0]["left.total_heat"]) == pytest.approx(heat("left"), rel=1e-3)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("left.csv", "left3,", "Right3,", "'right' and 'left' both have a sensor 'Right3'"),
        ("mold.toml", '"left"', '"../left"', "cannot name a folder"),
        ("mold.toml", '"left"', '"Right"', "two plates are named"),
        ("mold.toml", "left.toml", "mold.toml", "a mold file itself"),
        ("mold.toml", "left.toml", "lost.toml", "there is no file"),
        ("mold.toml", "case =", "cases =", "unknown key.*'case'"),
        ("left.toml", '"C"', '"K"', "differ in length_unit or temperature_unit"),
        ("left.toml", '"V"', '["V", "U"]', "mold file"),
    ],
)
def test_mistakes_in_a_mold(tmp_path, file, old, new, cause):
    path = write_mold(tmp_path)
    edit(tmp_path / file, (old, new))
    with pytest.raises(moldfem.InputError, match=cause):
        moldfem.load_case(path)


def test_the_shipped_slab_mold(tmp_path):
    succeeds(cli("init", "slab", tmp_path))
    plates = moldfem.load_case(tmp_path / "mold.toml").plates
    assert {name: len(case.sensors.names) for name, case in plates.items()} == dict(
        zip(PLATES, (33, 6, 33, 6))
    )
    assert ["width" in case.log_columns for case in plates.values()] == [True, False] * 2
