"""`moldfem update`, against a new build of the same case."""

import shutil

import numpy as np
import pytest

import moldfem
from moldfem.update.new_settings import updated_model

from support import ROOT, cli, edit, python, read_table, refused, succeeds

RELEASED = ROOT / "tests/released/6f04bbf"
SECOND_CIRCUIT = """[[cooling]]
boundary = "foot"
heat_transfer_coefficient = 2e3
temperature = "20 + x/1000"

[sensors]"""
NEW_SETTINGS = {
    "loose.toml": [
        ("pressure = 6e5", "pressure = 9e5"),
        ("speed = 1.2", "speed = 1.2\nsuperheat = 45"),
        ("noise = 0.4", "noise = 0.7\ntotal_heat_noise = 0.05"),
        ("heat_balance = 0.02", "heat_balance = 0.04\nlevel = 4.0"),
        ('level = "LEVEL"\n', ""),
    ],
    "side.toml": [
        ("flow = 10.0", "flow = 10.0\npressure = 7e5"),
        ('temperature = "20', 'pressure = 2e5\ntemperature = "20'),
        ("[steel]\nspeed = 1.2\n", ""),
    ],
    "fixed.toml": [("pressure = 6e5", "")],
    "side.csv": [
        ("name,x,y,z", "name,x,y,z,offset,rise_factor,node_id"),
        ("380\n", "380,2,0.9,a\n"),
    ],
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The released cases, with a second circuit and an included file, built and calibrated anew."""
    folder = tmp_path_factory.mktemp("update") / "mold"
    shutil.copytree(RELEASED, folder, ignore=shutil.ignore_patterns("watch", "expected", "*.npz"))
    (folder / "foot.geo").write_text('Physical Surface("foot") = {plate[2]};\n')
    edit(
        folder / "plate.geo",
        ('Physical Surface("hot")', 'Include "foot.geo";\nPhysical Surface("hot")'),
    )
    edit(folder / "side.toml", ("[sensors]", SECOND_CIRCUIT))
    model = moldfem.build(moldfem.load_case(folder / "mold.toml"), transient=True)
    model.save(folder / "model.npz")
    model.plates["loose"].save(folder / "loose.npz")
    moldfem.calibrate(model, folder / "calibration.csv").save(folder / "calibrated.npz")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "mold")


def update(folder, model="model.npz", case="mold.toml"):
    """Return the updated model, and all warnings as one text."""
    updated, warnings = updated_model(
        moldfem.load_model(folder / model), moldfem.load_case(folder / case)
    )
    return updated, "\n".join(text for texts in warnings.values() for text in texts)


def tables(model, folder, **settings):
    moldfem.estimate_log(model, RELEASED / "log.csv", folder, moldfem.Settings(**settings))
    return {path.relative_to(folder): path.read_text() for path in folder.rglob("*.csv")}


def test_it_gives_the_results_of_a_new_build_without_fenicsx(folder, tmp_path):
    before = moldfem.load_model(folder / "model.npz")
    for name, replacements in NEW_SETTINGS.items():
        edit(folder / name, *replacements)
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['dolfinx', 'mpi4py', 'petsc4py', 'gmsh']));"
        "from moldfem.cli import main; main()"
    )
    result = succeeds(
        python("-c", script, "update", "model.npz", "mold.toml", "-o", "model.npz", cwd=folder)
    )
    assert "changed in [sensors], [log], [uncertainty], [steel], pressure." in result.stdout
    updated = moldfem.load_model(folder / "model.npz")
    rebuilt = moldfem.build(moldfem.load_case(folder / "mold.toml"), transient=True)
    assert updated.fingerprint == rebuilt.fingerprint != before.fingerprint
    for settings in ({}, {"transient": True}):
        expected = tables(rebuilt, tmp_path / "rebuilt", **settings)
        assert tables(updated, tmp_path / "updated", **settings) == expected
    assert tables(before, tmp_path / "before", transient=True) != expected
    rows = [read_table(tmp_path / "updated" / name / "summary.csv")[0] for name in updated.plates]
    assert [bool(row["boiling_margin"]) for row in rows] == [True, True, False]


def test_a_new_pressure_moves_the_margin_as_the_steam_tables_say(folder):
    edit(folder / "loose.toml", ("pressure = 6e5", "pressure = 1e6"))
    models = (
        moldfem.load_model(folder / "loose.npz"),
        update(folder, "loose.npz", "loose.toml")[0],
    )
    low, high = (moldfem.Estimator(model).estimate([120] * 6).boiling_margin for model in models)
    assert high - low == pytest.approx(179.88 - 158.83, abs=0.02)


def test_comments_and_formatting_change_no_fingerprint(folder):
    edit(
        folder / "side.toml",
        ("[mesh]", "# Checked in March.\n\n[mesh]  # one plate\ndegree = 2"),
        ("4e4", "40_000"),
        ('"hot"', "['hot']"),
        ("20 + x/1000", "2e1+x / 1000.0"),
        ("[[20, 340], [300, 360]]", "[\n  [300.0, 360],\n  [20, 340],\n]"),
        ('level = "LEVEL"\nspeed = "SPEED"', 'speed = { column = "SPEED" }\nlevel = "LEVEL"'),
    )
    edit(folder / "plate.geo", ("Point(1) = {", "/* a\ncorner */ Point( 1 )={"), ("500}", "500.0}"))
    edit(folder / "side.csv", (",", ";"), (";15;", "; 15,0 ;"))
    for path in (folder / "side.toml", folder / "plate.geo", folder / "foot.geo"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    for name in ("calibrated.npz", "model.npz"):
        before, (after, warnings) = moldfem.load_model(folder / name), update(folder, name)
        assert (after.fingerprint, warnings) == (before.fingerprint, "")
    assert moldfem.build(moldfem.load_case(folder / "mold.toml")).fingerprint == before.fingerprint


@pytest.mark.parametrize(
    ("file", "old", "new", "change"),
    [
        ("plate.geo", "30, 0}", "31, 0}", "geometry in plate.geo"),
        ("foot.geo", "[2]", "[4]", "geometry in plate.geo"),
        ("side.toml", "width = 200", "width = 210", r"\[mesh\] parameters.width .* 200 to 210"),
        ("side.toml", "[mesh]", "[mesh]\ndegree = 1", r"\[mesh\] degree .* 2 to 1"),
        ("side.toml", "340", "341", r"\[\[material\]\] 1, conductivity"),
        ("side.toml", "8900", "8800", "density has changed from 8900 to 8800"),
        ("side.toml", "4e4", "5e4", "heat_transfer_coefficient"),
        ("side.toml", "35.0", "36.0", r"outlet.temperature"),
        ("side.toml", "x/1000", "x/100", r"\[\[cooling\]\] 2, temperature"),
        ("side.toml", "450.0", "440.0", "meniscus"),
        ("side.toml", "[steel]", "[basis]\neta = 2\n[steel]", "eta has changed from nothing to 2"),
        ("side.csv", "side3,-50,15", "side3,-50,15.1", r"'side3' .* \(-50, 15.1, 250\)"),
        ("side.csv", "side1,-50,15,380\nside2", "side2,-50,15,380\nside1", "position of .*'side2'"),
        ("side.csv", "side6,50,15,100\n", "", "from 6 to 5: 'side6' is missing"),
        ("side.csv", "side1,-50,15,380\nside2,50", "side2,50,15,380\nside1,-50", "order"),
        ("mold.toml", '"side"', '"narrow"', "plates have changed"),
    ],
)
def test_a_change_that_needs_a_solve_is_named(folder, file, old, new, change):
    edit(folder / file, (old, new))
    with pytest.raises(moldfem.InputError, match=f"{change}.*moldfem build"):
        update(folder)


def test_a_refusal_has_status_2_and_keeps_the_model(folder):
    before = (folder / "model.npz").read_bytes()
    edit(folder / "fixed.csv", ("fixed1,-100", "fixed1,-90"))
    for model, case, output, words in (
        ("model.npz", "mold.toml", "model.npz", "fixed1"),
        ("model.npz", "loose.toml", "model.npz", "mold file"),
        ("loose.npz", "loose.toml", "loose.toml", "destroy"),
    ):
        refused(cli("update", model, case, "-o", output, cwd=folder), words)
    assert (folder / "model.npz").read_bytes() == before


def test_a_calibration_survives_settings_that_it_does_not_depend_on(folder):
    edit(folder / "loose.toml", *NEW_SETTINGS["loose.toml"][:2], ('"T_IN"', '"TT101"'))
    edit(folder / "loose.csv", ("loose1,", "L-01,"))
    before = moldfem.load_model(folder / "calibrated.npz").plates["loose"]
    updated, warnings = update(folder, "calibrated.npz")
    after = updated.plates["loose"]
    assert (after.sensor_names[0], warnings) == ("L-01", "")
    assert after.htc_factor == before.htc_factor < 0.9
    first, second = (moldfem.Estimator(model).estimate([120] * 6) for model in (before, after))
    assert (first.flux == second.flux).all() and (first.flux_std == second.flux_std).all()


def test_an_edited_sensor_value_replaces_only_its_calibrated_one(folder):
    edit(
        folder / "side.csv",
        ("name,x,y,z", "name,x,y,z,offset"),
        ("side2,50,15,380", "side2,50,15,380,3"),
    )
    edit(folder / "side.toml", ("sensor_gain = 0.03", "sensor_gain = 0.05"))
    before = moldfem.load_model(folder / "calibrated.npz").plates["side"]
    updated, warnings = update(folder, "calibrated.npz")
    after = updated.plates["side"]
    assert (after.sensors.offset == np.where(np.arange(6) == 1, 3, before.sensors.offset)).all()
    assert (after.sensors.noise == before.sensors.noise).all()
    assert "offset of side2" in warnings and "[uncertainty] sensor_gain" in warnings


def test_a_calibration_on_a_wrongly_scaled_meter_is_removed(folder):
    edit(folder / "side.toml", ('"FLOW_side"', '{ column = "FLOW_side", scale = 1.1 }'))
    updated, warnings = update(folder, "calibrated.npz")
    assert [bool(plate.calibration) for plate in updated.plates.values()] == [True, False, True]
    assert "removed" in warnings and "water_flow" in warnings


@pytest.mark.parametrize(
    ("release", "case"),
    [("format-1", "case.toml"), ("format-2", "case.toml"), ("6f04bbf", "mold.toml")],
)
def test_a_model_of_an_earlier_release_keeps_its_fingerprint(release, case):
    folder = ROOT / "tests/released" / release
    updated, warnings = update(folder, case=case)
    assert updated.fingerprint == moldfem.load_model(folder / "model.npz").fingerprint
    assert "could not be compared" in warnings


def test_a_model_of_an_earlier_release_takes_new_settings(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "mold")
    edit(folder / "loose.toml", ("pressure = 6e5", "pressure = 9e5"))
    update(folder)[0].save(folder / "model.npz")
    loose = moldfem.load_model(folder / "model.npz").plates["loose"]
    assert loose.settings.pressures == (9e5,) and loose.calibration
    edit(folder / "side.toml", ("flow = 10.0", "flow = 10.0\npressure = 7e5"))
    with pytest.raises(moldfem.InputError, match="other circuits have a pressure"):
        update(folder)
