"""Mold files with shared tables, inline plates and grids of sensors."""

import re

import numpy as np
import pytest

import moldfem
from moldfem.case.settings_of_case import plant_settings
from moldfem.case.shipped import write_shipped_case

from support import cli, edit, refused, succeeds

LEFT = 'name = "left"\n'


@pytest.fixture
def mold(tmp_path):
    return write_shipped_case("slab", tmp_path, one_file=True)


def left_with(mold, lines, *replacements):
    return moldfem.load_case(edit(mold, (LEFT, f"{LEFT}{lines}\n"), *replacements)).plates["left"]


def test_the_one_file_is_short_and_is_the_mold_of_nine_files(tmp_path):
    succeeds(cli("init", "slab", tmp_path / "one", "--one-file"))
    assert {path.name for path in (tmp_path / "one").iterdir()} == {"mold.toml", "slotted.geo"}
    text = (tmp_path / "one/mold.toml").read_text()
    assert len(re.findall(r"(?m)^[^#\n]", text)) <= 80
    one = moldfem.load_case(tmp_path / "one/mold.toml")
    nine = moldfem.load_case(write_shipped_case("slab", tmp_path / "nine"))
    assert list(one.plates) == list(nine.plates)
    for a, b in zip(one.plates.values(), nine.plates.values()):
        assert (a.solved_inputs, a.geometry_digest) == (b.solved_inputs, b.geometry_digest)
        settings = [plant_settings(case, [(303, 309)]).digest() for case in (a, b)]
        assert settings[0] == settings[1] and (a.sensors.positions == b.sensors.positions).all()
    refused(cli("init", "billet", tmp_path, "--one-file"), "slab")


def test_a_plate_overrides_shared_tables_key_by_key(mold):
    lines = 'steel.superheat = 31\nmaterial = { region = "nickel", conductivity = 80 }'
    left, loose = left_with(mold, lines), moldfem.load_case(mold).plates["loose"]
    assert (left.grade.superheat, loose.grade.superheat, left.grade.density) == (31, 20, 7400)
    assert [m.conductivity for m in left.materials] == [333, 80]
    assert left.materials[1].heat_capacity == 8900 * 445 and loose.materials[1].table


def test_false_removes_a_shared_key_but_turns_an_alarm_off(mold):
    lines = "steel = false\nalarms.fouling = false\nhot_face.meniscus = false"
    left = left_with(mold, lines, ('log = { water_out = "T_OUT_LE"', "log = { level = false"))
    assert left.grade is left.meniscus is left.alarm_limits.fouling is None
    assert "level" not in left.log_columns and "speed" in left.log_columns


def test_a_plate_does_not_inherit_the_alternative_to_its_own_key(mold):
    mold.with_name("list.csv").write_text("name,x,y,z\nT1,0,18,700\n")
    text = mold.read_text().rpartition("cooling =")[0]
    own = "cooling = { heat_transfer_coefficient = 4e4, temperature = 33 }"
    mold.write_text(f'{text}{own}\nsensors.file = "list.csv"\n')
    left = moldfem.load_case(mold).plates["left"]
    assert left.sensors.names == ("T1",) and mold.with_name("list.csv") in left.inputs
    assert (left.cooling[0].heat_transfer_coefficient, left.cooling[0].pressure) == (4e4, 8e5)


def test_a_shared_scale_is_kept_only_if_it_has_no_column_of_its_own(mold):
    shared = 'water_flow = { scale = 0.5 }\nlevel = { column = "PERCENT", scale = 2 }'
    own = 'log = { level = "MM", water_out = "T_OUT_LE"'
    left = left_with(mold, "", ('level = "LEVEL"', shared), ('log = { water_out = "T_OUT_LE"', own))
    assert left.log_scales == {"water_flow": (0.5, 0)}
    assert (left.log_columns["water_flow"], left.log_columns["level"]) == ("FLOW_LE", "MM")


def test_a_case_file_lies_between_the_shared_and_the_inline_tables(tmp_path):
    write_shipped_case("slab", tmp_path / "plates")
    mold = tmp_path / "mold.toml"
    mold.write_text(
        "steel.superheat = 40\nalarms.thin_shell = 9\n"
        '[[plate]]\nname = "a"\ncase = "plates/loose.toml"\n'
        '[[plate]]\nname = "b"\ncase = "plates\\\\left.toml"\n[plate.steel]\nsuperheat = 30\n'
    )
    a, b = moldfem.load_case(mold).plates.values()
    assert (a.grade.superheat, b.grade.superheat) == (20, 30)
    assert a.alarm_limits.thin_shell == b.alarm_limits.thin_shell == pytest.approx(0.009)
    assert {path.name for path in b.inputs} == {"mold.toml", "left.toml", "left.csv", "slotted.geo"}
    with pytest.raises(moldfem.InputError, match=r"plate 'a' with loose.toml: length_unit differs"):
        moldfem.load_case(edit(mold, ("steel.s", 'length_unit = "m"\nsteel.s')))


@pytest.mark.parametrize(
    ("pattern", "first", "last"),
    [
        ("LS_{column:02}_{row_letter}", "LS_01_A", "LS_28_C"),
        ("{plate}.{number}", "left.1", "left.84"),
        ("T{column_letter}{row}", "TA1", "TAB3"),
    ],
)
def test_name_patterns(mold, pattern, first, last):
    grid = f'"{pattern}", node_id = "ns=2;s={{name}}", x = {{ first=0.1, step=0.2, count=28 }}'
    sensors = left_with(mold, "", ('"LE{row_letter}{column}", x = [-40, 40]', grid)).sensors
    assert (sensors.names[0], sensors.names[-1]) == (first, last)
    assert sensors.node_ids[-1] == f"ns=2;s={last}"
    assert 1e3 * sensors.positions[[1, -1]] == pytest.approx(
        np.array([[0.3, 18, 720], [5.5, 18, 450]])
    )


def test_the_rows_lie_along_the_axis_that_points_up(tmp_path):
    case = write_shipped_case("industrial", tmp_path)
    grid = 'names = "T{row}{column}"\nx = [0.5, 1]\ny = [0.9, 0.7, 0.5]\nz = [0.02, 0.03]'
    edit(case, ('file = "sensors.csv"', grid), ("[mesh]", '[mesh]\nup = "y"'))
    case = moldfem.load_case(case)
    drawn = dict(zip(case.sensors.names, case.units.as_drawn(case.sensors.positions).tolist()))
    assert len(drawn) == 6 and drawn["T32"] == [1, 0.5, 0.03] and drawn["T11"] == [0.5, 0.9, 0.02]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (LEFT, LEFT + "stel.superheat = 3\n", "plate 'left': stel: unknown key.*'steel'"),
        (LEFT, LEFT + "steel.superhet = false\n", r"'left': \[steel\] superhet: unknown key"),
        (LEFT, LEFT + "steel.superheat = 900\n", r"'left': \[steel\] superheat cannot be 900"),
        (LEFT, LEFT + 'hot_face.meniscus = "a"\n', r"'left': \[hot_face\] meniscus: 'a' is not"),
        (LEFT, LEFT + "material.density = 9\n", r"'left': \[\[material\]\] 1, region: .* 2 shared"),
        (LEFT, LEFT + "known_flux = 3\n", "'left': known_flux: 3 is not allowed"),
        (LEFT, LEFT + 'case = "none.toml"\n', "'left': case: there is no file"),
        (LEFT, "", r"toml: \[\[plate\]\] 4, name: this key is missing"),
        ("noise = 0.5", "nois = 0.5", r"toml: \[sensors\] nois: unknown key"),
        ("flow = 8.0, ", "", r"'right': \[\[cooling\]\] 1: h is not clear"),
        (", outlet.temperature = 37.5", "", "'right': .* 1, outlet.temperature: this key is"),
        ("y = 18.0", "", r"'loose': \[sensors\] y: this key is missing"),
        ("y = 18.0", "y = [1, 2]", r"'loose': \[sensors\] x and y differ"),
        ("y = 18.0", 'y = "18"', r"toml: \[sensors\] y: '18' is not allowed. Give a number"),
        ("count = 11", "cont = 11", r"'loose': \[sensors\] x.cont: unknown key.*'count'"),
        ("count = 11", "count = 9999", r"'loose': \[sensors\] has more than 20,000"),
        ("count = 11", "count = 99999999999", r"'loose': \[sensors\] x: 99999999999 is not"),
        ("LE{row_letter}", "LE{rows}", r"'left': \[sensors\] names: {rows} is unknown.*'row'"),
        ("LE{row_letter}", "LE{row.real}", r"'left': \[sensors\] names: .* is no pattern"),
        ("LE{row_letter}", "LE", r"'left': \[sensors\] names: two sensors get the name 'LE1'"),
        ("LE{row_letter}", "RI{row_letter}", "'right' and 'left' both have a sensor 'RIA1'"),
    ],
)
def test_an_error_names_the_file_the_plate_and_the_key(mold, old, new, words):
    with pytest.raises(moldfem.InputError, match=words) as error:
        moldfem.load_case(edit(mold, (old, new)))
    assert str(error.value).startswith(str(mold))


def test_build_and_update_name_the_plate(mold):
    shared, *_, left = mold.read_text().split("[[plate]]\n")
    mold.write_text(f"{shared}[[plate]]\n{left}")
    edit(mold, ("[mesh]", "[mesh]\ndegree = 1"))
    model = mold.with_name("model.npz")
    moldfem.build(moldfem.load_case(mold)).save(model)
    succeeds(cli("update", model, edit(mold, ("superheat = 20", "superheat = 33")), "-o", model))
    assert moldfem.load_model(model).plates["left"].settings.grade.superheat == 33
    edit(mold, ("[-40, 40]", "[-40, 400]"))
    refused(cli("update", model, mold, "-o", model), "plate 'left': [sensors]", "LEA2")
    with pytest.raises(moldfem.InputError, match=r"plate 'left': \[sensors\] 'LEA2' at"):
        moldfem.build(moldfem.load_case(mold))
