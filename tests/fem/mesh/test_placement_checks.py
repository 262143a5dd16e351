"""Tests of the checks for input errors that would give a plausible but wrong flux."""

import shutil
import warnings

import pytest

import moldfem

from support import cli, edit, refused, succeeds

GEO = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 300, 30, 900};
Physical Volume("copper") = {1};
Physical Surface("hot") = {3}; Physical Surface("water") = {4}; Physical Surface("top") = {6};
Mesh.MeshSizeMin = 150;
"""
CASE = """
length_unit = "mm"
temperature_unit = "C"
mesh = { file = "plate.geo", degree = 1 }
material = [{ conductivity = 350.0, density = 8900.0, specific_heat = 385.0 }]
hot_face = { boundary = "hot", meniscus = 800.0, cast_span = [20.0, 280.0] }
sensors = { file = "sensors.csv" }
[[cooling]]
boundary = "water"
heat_transfer_coefficient = 4e4
inlet = { z = 0.0, temperature = 30.0 }
outlet = { z = 900.0, temperature = 38.0 }
"""
SENSORS = "name,x,y,z,offset\nA,100,15,750,0\nB,200,15,600,0\nC,100,15,400,0\nD,200,15,200,0\n"
SECOND_CIRCUIT = """38.0 }
[[cooling]]
boundary = "top"
heat_transfer_coefficient = 10.0
inlet = { z = 0.0, temperature = 30.0 }
outlet = { z = 900.0, temperature = 44.0 }
"""


@pytest.fixture
def write_case(tmp_path):
    """Return a function that writes the input files with replacements, and returns the case."""

    def write(*replacements):
        for name, text in (("plate.geo", GEO), ("case.toml", CASE), ("sensors.csv", SENSORS)):
            (tmp_path / name).write_text(text)
            edit(tmp_path / name, *(pair for pair in replacements if pair[0] in text))
        return tmp_path / "case.toml"

    return write


@pytest.fixture(scope="module")
def mesh_file(tmp_path_factory):
    import gmsh

    folder = tmp_path_factory.mktemp("plate")
    (folder / "plate.geo").write_text(GEO)
    gmsh.initialize(interruptible=False)
    gmsh.open(str(folder / "plate.geo"))
    gmsh.model.mesh.generate(3)
    gmsh.write(str(folder / "plate.msh"))
    gmsh.finalize()
    return folder / "plate.msh"


def warnings_of(case, mesh_file):
    shutil.copy(mesh_file, case.parent)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        moldfem.build(moldfem.load_case(edit(case, ("plate.geo", "plate.msh"))))
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("z = 900.0", "z = 9000.0", "far outside the mesh"),
        ("z = 0.0", "z = 1800.0", "far outside the mesh"),
        ("meniscus = 800.0", "meniscus = 100.0", "4 of the 4 sensors above the steel"),
        ("meniscus = 800.0", "meniscus = 250.0", "3 of the 4 sensors above the steel"),
        ("[20.0, 280.0]", "[0.0, 0.3]", "every sensor without steel"),
        (SENSORS, "name,x,y,z\nA,0.1,0.015,0.75\nB,0.2,0.015,0.6\n", "as if the list were in m"),
    ],
)
def test_input_errors_are_refused(write_case, mesh_file, old, new, words):
    with pytest.raises(moldfem.InputError, match=words):
        warnings_of(write_case((old, new)), mesh_file)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("", "", None),
        ("z = 900.0", "z = 1000.0", None),
        ("[20.0, 280.0]", "[-500.0, 800.0]", None),
        ("conductivity = 350.0", "conductivity = 0.35", "W/(m K)"),
        ("density = 8900.0", "density = 8.9", "kg/m³"),
        ("4e4", "40.0", "W/(m² K)"),
        ('unit = "C"', 'unit = "K"', "not liquid"),
        ("38.0", "22.0", "Swap inlet and outlet"),
        ("38.0", "83.0", "warms by 53 K"),
        ('.csv" }', '.csv", total_heat_noise = 1.0 }', "For 1 %, give 0.01"),
        ("600,0", "600,273.15", "offset of 'B'"),
        ("C,100,15,400", "C,100,15,750", "'C' has the position of 'A'"),
        ("C,100,15,400", "Total,100,15,400", "a spreadsheet's summary row"),
        ("C,100,15,400", "Mittelwert:,100,15,400", "a spreadsheet's summary row"),
        ("B,200,15", "B,200,30", "'B' lies on the cooled wall"),
        (",15,", ",0,", "lie on the hot face itself"),
        ('boundary = "water"', 'boundary = ["water", "top"]', "touches the hot face"),
        ("meniscus = 800.0", "meniscus = 1200.0", "above the hot face"),
        ("[20.0, 280.0]", "[-130.0, 130.0]", "hangs over one edge"),
    ],
)
def test_likely_input_errors_get_a_warning(write_case, mesh_file, old, new, words):
    messages = warnings_of(write_case((old, new)), mesh_file)
    assert [words in text for text in messages] == ([True] if words else []), messages


def test_a_mold_drawn_with_y_up_gets_a_hint(write_case, tmp_path):
    case = write_case(
        ("300, 30, 900", "300, 900, 30"),
        ("{3}", "{5}"),
        ("{4}", "{6}"),
        (", meniscus = 800.0", ""),
        (SENSORS, "name,x,y,z\nA,100,750,15\n"),
    )
    refused(cli("build", case, "-o", tmp_path / "model.npz", ranks=2), '[mesh] up = "y"')


def test_a_meniscus_below_all_sensors_ends_every_rank(write_case, tmp_path):
    case = write_case(("meniscus = 800.0", "meniscus = 100.0"))
    refused(cli("build", case, "-o", tmp_path / "model.npz", ranks=2), "z points down")


def test_warnings_follow_the_model_to_its_results(write_case, tmp_path):
    case, model = (
        write_case(("38.0 }\n", SECOND_CIRCUIT), ("B,200,15", "B,200,30")),
        tmp_path / "m.npz",
    )
    built = succeeds(cli("build", case, "-o", model))
    assert "30 to 44 °C" in built.stdout
    assert "cooled wall" in built.stderr
    log = tmp_path / "log.csv"
    for water in ("", "31"):
        log.write_text(f"A,C,water_in\n100,100,{water}\n")
        messages = " ".join(moldfem.estimate_log(moldfem.load_model(model), log, tmp_path / "out"))
        assert "'B' lies on the cooled wall" in messages
        assert ("differing circuits" in messages) == bool(water)
