"""Fixtures that the tests share: built models, a coarse case and a browser page."""

import dataclasses
import os
import shutil

os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from filelock import FileLock
from hypothesis import settings

import moldfem

from scripted_casts import WALLS, casting, simulated, write_cast_log, write_troubled_cast
from support import COARSE, edit, shipped, with_settings, write_points
from truth.plate import Plate, paper_flux
from truth.slabs import SlabMold
from truth.walls import NAMES, overwrite_case

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """A folder that all xdist workers share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def built(common_folder):
    """Return a function that builds a named model only once, even with several xdist workers."""

    def build(name, write_case, transient=False):
        path = common_folder / f"model-{name}" / "model.npz"
        with FileLock(common_folder / f"{name}.lock"):
            if not path.exists():
                moldfem.build(moldfem.load_case(write_case(path.parent)), transient=transient).save(
                    path
                )
        return path

    return build


@pytest.fixture(scope="session")
def plate_file(built):
    return built("industrial", lambda folder: shipped("industrial", folder), transient=True)


@pytest.fixture(scope="session")
def plate(plate_file):
    return moldfem.load_model(plate_file)


@pytest.fixture(scope="session")
def plate_readings(plate):
    return Plate().temperature(paper_flux, plate.sensors.positions)


@pytest.fixture(scope="session")
def cube_file(built):
    return built("analytical", lambda folder: shipped("analytical", folder))


@pytest.fixture(scope="session")
def cube(cube_file):
    return moldfem.load_model(cube_file)


@pytest.fixture(scope="session")
def billet_file(built):
    return built("billet", lambda folder: shipped("billet", folder))


@pytest.fixture(scope="session")
def slab_file(built):
    """A thin plate with eight rows of sensors, whose log has the level in per cent."""

    def write_case(folder):
        case = SlabMold(cells=(25, 36)).overwrite_case(shipped("industrial", folder))
        log = 'level = { column = "LT;101", scale = 0.002, offset = 0.7 }\nwidth = "W"\nspeed = "V"'
        case.write_text(f"{case.read_text()}[log]\n{log}\n")
        return case

    return built("slab", write_case, transient=True)


@pytest.fixture(scope="session")
def slab(slab_file):
    return moldfem.load_model(slab_file)


@pytest.fixture(scope="session")
def small_file(built):
    """Three sensors, TC1 to TC3, in °C, each with an OPC UA node."""

    def write_case(folder):
        celsius = [('unit = "K"', 'unit = "C"'), ("= 303.0", "= 30.0"), ("= 312.6", "= 39.6")]
        case = shipped("industrial", folder, *celsius, mesh=COARSE)
        rows = (f"TC{i},{0.5 * i},0.02,{0.3 * i},ns=2;s=TC{i}\n" for i in (1, 2, 3))
        (folder / "sensors.csv").write_text("name,x,y,z,node_id\n" + "".join(rows))
        return case

    return built("small", write_case, transient=True)


@pytest.fixture
def coarse_case(tmp_path):
    """The industrial plate on few cells, with sensors on vertices, edges, faces and the outside."""
    case = shipped("industrial", tmp_path, mesh=COARSE)
    lattice = [
        (x, y, z) for x in (0, 0.75, 1.0, 1.25) for y in (0.0, 0.05) for z in (0.4, 0.6, 1.2)
    ]
    write_points(tmp_path / "sensors.csv", [*lattice, (0.31, 0.023, 0.17), (1.0, 0.02, 0.5)])
    return case


@pytest.fixture
def page():
    """A page in headless Chromium. Any error in its console fails the test."""
    from playwright.sync_api import sync_playwright

    browser_path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser_path is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium: sudo apt-get install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--disable-gpu", "--disable-quic"]
        )
        # No log of the tests is in this zone, so a page that used the browser's would be wrong.
        options = {"viewport": {"width": 1300, "height": 1000}, "timezone_id": "Asia/Kolkata"}
        browser_page, errors = browser.new_page(**options), []
        browser_page.on(
            "console",
            lambda message: (
                message.type == "error"
                and "net::ERR_" not in message.text  # a test has stopped the server
                and errors.append(message.text)
            ),
        )
        browser_page.on("pageerror", lambda error: errors.append(str(error)))
        yield browser_page
        browser.close()
    assert errors == []


@pytest.fixture(scope="session")
def caster_file(built):
    """The four plates of `scripted_casts.WALLS`, with a [steel] table and a water pressure."""

    def write_mold(folder):
        mold = overwrite_case(shipped("industrial", folder), WALLS)
        for name in NAMES:
            steel = ("[mesh]", "[steel]\nsuperheat = 25\n[mesh]")
            edit(mold.with_name(f"{name}.toml"), steel, ("9e5", "6e5"))
        return mold

    return built("caster", write_mold, transient=True)


@pytest.fixture(scope="session")
def caster(caster_file):
    return moldfem.load_model(caster_file)


@pytest.fixture(scope="session")
def caster_without_steel(caster):
    """The mold without a [steel] table, whose shell takes much of the time."""
    plates = {name: with_settings(plate, grade=None) for name, plate in caster.plates.items()}
    return dataclasses.replace(caster, plates=plates)


@pytest.fixture(scope="session")
def calibrated_caster(caster_without_steel, tmp_path_factory):
    """That mold, calibrated on a simulated cast of `scripted_casts` with the gains of mold 0."""
    script = casting(420, idle=300).ramp("speed change", 60, speed=1.5).ramp("steady", 420)
    columns = simulated(caster_without_steel, script, seed=9)[1]
    log = write_cast_log(tmp_path_factory.mktemp("calibration"), columns)
    return moldfem.calibrate(caster_without_steel, log)


@pytest.fixture(scope="session")
def troubled_cast(caster_without_steel, common_folder):
    """The results of a cast in which much goes wrong. Its times are 08:00:00+01:00 plus the row.

    It has two heats, a sticker on the fixed plate at 240 s, an implausible frame at 300 s, no
    frames from 330 to 390 s, and no readings of the left plate from 480 s. It ends idle.
    """
    folder = common_folder / "troubled"
    with FileLock(common_folder / "troubled.lock"):
        if not (folder / "report.html").exists():
            folder.mkdir(exist_ok=True)
            write_troubled_cast(caster_without_steel, folder)
    return folder
