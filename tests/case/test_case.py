"""The case file, its expressions and its sensor list."""

import numpy as np
import openpyxl
import pytest

import moldfem
from moldfem.case.expressions import Expression
from moldfem.case.shipped import write_shipped_case
from moldfem.tables.point_lists import read_points
from moldfem.units import Units

from support import edit, shipped

POINT = np.array([[2.0, 3.0, -1.0]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3*x^2", 14),
        ("-x**2", -4),
        ("2^3^2", 512),
        ("1e5/x", 5e4),
        ("where(z < 0, min(x, y, 1), max(x, y))", 1),
        ("(0 < x < y) - (x == y) + -(z >= 0)", 1),
        ("atan2(1, 1)*4/pi + sqrt(abs(z)) + log(exp(t))", 7),
        ("where(z > 0, sqrt(z), 0)", 0),
        ("  sin(0)\n + cos(0) − tan(0) + tanh(0)", 1),
        ("+".join(["1"] * 1500), 1500),
    ],
)
def test_expressions(text, value):
    assert Expression.parse(text, "here", Units())(POINT, t=5)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "character"),
        ("x.__class__", "only arithmetic"),
        ("open(1)", "unknown function"),
        ("[1]*9", "character"),
        ("1 if x else 2", "only arithmetic"),
        ("w + 1", "unknown name"),
        ("sin(1, 2)", "takes 1"),
        ("2x", "2\\*x"),
        ("", "not valid"),
        ("1,5", "point"),
        ("9^9^9^9", "not finite"),
        ("1/(x - 2)", "not finite at \\(2, 3, -1\\)"),
        ("sqrt(z) < 1", "not finite"),
        ("1" * 400, "large"),
        ("(" * 3000 + "1" + ")" * 3000, "brackets"),
        ("-" * 9000 + "1", "nested"),
        ("1+" * 6000 + "1", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions(text, cause):
    with pytest.raises(moldfem.InputError, match=f"^here: .*{cause}"):
        Expression.parse(text, "here", Units())(POINT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "conductivity",
            "conductivty",
            r"\[\[material\]\] 1, conductivty: unknown key.*'conductivity'",
        ),
        ("[basis]", "[bases]", "bases: unknown key.*'basis'"),
        ("{ z = 1.2,", "{ zz = 1.2,", r"inlet.zz: unknown key.*'z'"),
        ("= 300.0", "= 0", "conductivity: 0 is not allowed.*greater than 0"),
        ("= 300.0", "= nan", "conductivity.*finite"),
        ("= 300.0", '= "300"', "conductivity.*number"),
        ("= 300.0", "= 300,5", "not valid TOML.*line 12"),
        ("degree = 2", "degree = 4", r"\[mesh\] degree"),
        ('length_unit = "m"', 'length_unit = "cm"', "length_unit.*'m' or 'mm'"),
        ('temperature_unit = "K"', "", "temperature_unit: this key is missing"),
        ('"hot"', "1.5", "boundary: 1.5 is not allowed.*name"),
        ("z = 0.0", "z = 1.2", "same z"),
        ("inlet =", "temperature = 300\ninlet =", "either temperature"),
        ("plate.geo", "nothing.geo", r"\[mesh\] file: there is no file"),
        ("[hot_face]", "[[material]]\nconductivity = 1\n[hot_face]", r"\[\[material\]\] 2, region"),
    ],
)
def test_mistakes_in_the_case(tmp_path, old, new, message):
    path = shipped("industrial", tmp_path, (old, new))
    with pytest.raises(moldfem.InputError, match=f"^{path}: .*{message}"):
        moldfem.load_case(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_case_file_in_any_encoding(tmp_path, encoding):
    path = shipped("industrial", tmp_path, ("Industrial benchmark", "Kokille Süd, 30 °C"))
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert moldfem.load_case(path).name == "Kokille Süd, 30 °C"


@pytest.mark.parametrize(
    "content",
    [
        "name,x,y,z\nFühler 1,０．５,0.02,1\n".encode(),
        "Plate 7\r\n\r\nZ; Y ;X;Name;note\r\n1;0,02;0,5;Fühler 1;new\r\n;;;;\r\n".encode("cp1252"),
        "name\tx [mm]\ty (mm)\tz_mm\nFühler 1\t500\t20\t1000".encode("utf-16"),
        'sep=,\rname,x,y,z\r,cm,cm,cm\r"Fühler 1","50,0",2,100\r'.encode("utf-8-sig"),
    ],
)
def test_point_lists_in_various_formats(tmp_path, content):
    (tmp_path / "list.csv").write_bytes(content)
    points = read_points(tmp_path / "list.csv", Units())
    assert points.names == ("Fühler 1",)
    assert points.positions[0] == pytest.approx([0.5, 0.02, 1])


@pytest.mark.parametrize(("name", "encoding"), [("Датчик", "cp1251"), ("温度计", "gbk")])
def test_a_list_in_another_code_page_is_not_guessed(tmp_path, name, encoding):
    (tmp_path / "list.csv").write_bytes(f"name,x,y,z\n{name},0,0,0".encode(encoding))
    with pytest.raises(moldfem.InputError, match=r"line 2.*UTF-8"):
        read_points(tmp_path / "list.csv", Units())


def test_list_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "x", "y", "z", "offset"], [7, 500, 20, 1000, -1.5]):
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    points = read_points(tmp_path / "list.xlsx", Units("mm"))
    assert (points.names, points.offset[0], points.positions[0, 0]) == (("7",), -1.5, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("TC2,", "tc1,", "line 3.*repeated from line 2"),
        ("TC2,", "time,", "log's own column"),
        ("TC2,", "a|b,", "cannot be a name"),
        ("TC2,", "TC2,0,", "more cells than headings"),
        ("TC2,0.18", "TC2,O.18", "x of 'TC2'"),
        ("name,x,y,z", "name,x,y,z,ofset", "'ofset'.*'offset'"),
        ("name,x,y,z", "name,x,y", "no header"),
    ],
)
def test_mistakes_in_the_sensor_list(tmp_path, old, new, message):
    case = shipped("industrial", tmp_path)
    edit(tmp_path / "sensors.csv", (old, new))
    with pytest.raises(moldfem.InputError, match=rf"sensors\.csv.*{message}"):
        moldfem.load_case(case)


def test_init_never_overwrites_an_edited_file(tmp_path):
    path = shipped("industrial", tmp_path, ("300.0", "350.0"))
    with pytest.raises(moldfem.InputError, match="would be lost"):
        write_shipped_case("industrial", tmp_path)
    assert "350.0" in path.read_text()


@pytest.mark.parametrize("units", [",cm,cm,cm", "-,[cm],(cm),cm", "unit,cm,cm,cm"])
def test_a_row_of_units_in_a_sensor_list(tmp_path, units):
    case = shipped("industrial", tmp_path)
    (tmp_path / "sensors.csv").write_text(f"name,x,y,z\n{units}\nA,50,2,30\n")
    np.testing.assert_allclose(moldfem.load_case(case).sensors.positions, [[0.5, 0.02, 0.3]])


CHANNELS = "flow = 70\nchannels = { area = 8750e-6, hydraulic_diameter = 0.00833 }"
COEFFICIENT = "heat_transfer_coefficient = 5.66e4"


def test_channels_give_the_coefficient(tmp_path):
    """5 × 25 mm slots at 8 m/s and 35 °C have 35.3 kW/(m² K) by Gnielinski's correlation."""
    (water,) = moldfem.load_case(shipped("industrial", tmp_path, (COEFFICIENT, CHANNELS))).cooling
    assert water.heat_transfer_coefficient == pytest.approx(35.3e3, rel=0.015)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (COEFFICIENT, "", "heat_transfer_coefficient: this key is missing"),
        (COEFFICIENT, f"{COEFFICIENT}\n{CHANNELS}", "h is not clear"),
        (COEFFICIENT, CHANNELS.replace("flow = 70", ""), "h is not clear"),
        (COEFFICIENT, CHANNELS.replace("e-6", ""), "Reynolds"),
        (COEFFICIENT, CHANNELS.replace("0.00833", "8.33"), "hydraulic_diameter in m"),
        (COEFFICIENT, CHANNELS.replace("area", "aera"), "area"),
        (COEFFICIENT, f"{COEFFICIENT}\npressure = 8", "in Pa"),
        ("= 300.0", "= [[20, 318], [20, 333]]", "a temperature of its own"),
        ("= 300.0", "= [[20, 318], [100, 0]]", "above 0"),
        ("= 300.0", "= [20, 318]", "rows of a temperature"),
        ("= 300.0", "= -3", "greater than 0"),
        ("[sensors]", "[uncertainty]\nheat_transfer = 20\n[sensors]", "For 5 %, give 0.05"),
        ("[sensors]", "[uncertainty]\nlevel = 5\n[sensors]", "length unit"),
        ("[sensors]", "[uncertainty]\ngain = 0.04\n[sensors]", "sensor_gain"),
    ],
    ids=lambda value: value[-25:],
)
def test_mistakes_in_cooling_conductivity_and_uncertainty(tmp_path, old, new, cause):
    with pytest.raises(moldfem.InputError, match=cause):
        moldfem.load_case(shipped("industrial", tmp_path, (old, new)))
