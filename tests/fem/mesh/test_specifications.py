"""Features of the Abaqus, Exodus, UNV and XDMF formats, on a wall of two hexahedra.

The wall is 60 × 20 × 40 mm, with the hot face at y = 0. A right reading is the exact solution.
"""

import itertools

import netCDF4
import numpy as np
import pytest
from test_formats import SENSORS, assert_exact, simulate

import moldfem

from support import write_points

POINTS = np.array([p[::-1] for p in itertools.product((0, 40), (0, 20), (0, 30, 60))], float)
CELLS = np.array([[1, 2, 5, 4, 7, 8, 11, 10], [2, 3, 6, 5, 8, 9, 12, 11]])  # counted from 1
HOT, WATER = CELLS[:, [0, 1, 5, 4]], CELLS[:, [2, 3, 7, 6]]


@pytest.fixture
def folder(tmp_path):
    write_points(tmp_path / "sensors.csv", SENSORS)
    return tmp_path


def numbered(rows):
    return "".join(", ".join(map(str, [n, *row])) + "\n" for n, row in enumerate(rows.tolist(), 1))


def nodes(points=POINTS, options=""):
    return f"*Node{options}\n{numbered(points)}"


ELEMENTS = f"*Element, type=DC3D8, elset=cu\n{numbered(CELLS)}"
SURFACES = "*Surface, name=hot\ncu, S3\n*Surface, name=water\ncu, S5\n"
FLAT = nodes() + ELEMENTS + SURFACES
X, Y, Z = POINTS.T


def assembly(part=FLAT, instance="", rest=""):
    return (
        f"*Part, name=Other\n{nodes(2 * POINTS)}{ELEMENTS}*End Part\n"
        f"*Part, name=P\n{part}*End Part\n*Assembly\n"
        f"*Instance, name=P-1, part=P\n{instance}*End Instance\n{rest}*End Assembly\n"
    )


def moved(points):
    return nodes(points) + ELEMENTS + SURFACES


ABAQUS = {
    "a translation": "*System\n5, 10, 0\n" + moved(POINTS - [5, 10, 0]),
    "a system of two points": "*System\n0, 3, 0, 0, 9, 7\n" + moved(np.c_[Y - 3, -X, Z]),
    "a system of three points": "*System\n0,0,0, 0,1,0\n0,1,1\n" + moved(np.c_[Y, Z, X]),
    "a system that has ended": "*System\n5, 10, 0\n*System\n" + FLAT,
    "cylindrical nodes": nodes(np.c_[np.hypot(X, Y), np.degrees(np.arctan2(Y, X)), Z], ", system=C")
    + ELEMENTS
    + SURFACES,
    # The instance moves by 10 in x, and then turns by 90° about the vertical through (0, 5).
    "a turned instance": assembly(moved(np.c_[Y - 15, 5 - X, Z]), "10, 0, 0\n0,5,0, 0,5,1, 90\n"),
    "a mesh in the instance": assembly("", "0, 10, 0\n" + moved(POINTS - [0, 10, 0])),
    "reference points": assembly(rest="*Node\n1, -9, -9, -9\n*Nset, nset=water-point\n1\n"),
    "the assembly's name": assembly(
        nodes() + ELEMENTS + SURFACES.replace("S3", "S2"),
        rest="*Elset, elset=e, instance=P-1, generate\n1, 9\n*Surface, name=HOT\ne, S3\n",
    ),
    "members with a prefix": assembly(
        nodes() + ELEMENTS,
        rest=SURFACES.replace("cu, S3", "P-1.1, S3\nP-1.2, S3").replace("cu,", "P-1.cu,"),
    ),
    "a node set named as a surface": FLAT + "*Nset, nset=hot, elset=cu\n",
    "a union": FLAT.replace("name=hot\ncu", "name=a\n1, S3\n*Surface, name=b\n2")
    + "*Surface, name=hot, combine=union\na, b\n",
    "a node that is defined again": nodes(POINTS + 7) + FLAT,
    "loose syntax": FLAT.replace("*Element, type", "** text\n*ELEMENT ,\n  Type ")
    .replace(" 0.0, 0.0, 0.0", ", 0.")
    .replace("40.0", "4.D1"),
}


@pytest.mark.parametrize("name", ABAQUS)
def test_abaqus(folder, name):
    (folder / "job.inp").write_text(ABAQUS[name])
    assert_exact(folder / "job.inp")


def test_abaqus_names_with_their_instance_and_the_free_faces_of_a_set(folder):
    (folder / "job.inp").write_text(assembly(rest="*Surface, name=hot\nP-1.1,\n"))
    assert_exact(folder / "job.inp", ('"cu"', '"P-1.hot"', '"water"'))
    with pytest.raises(moldfem.InputError, match="overlap on 1 facet"):
        simulate(folder / "job.inp")


def test_abaqus_data_in_other_files_and_the_numbers_of_groups(folder):
    (folder / "mesh").mkdir()
    (folder / "mesh/nodes.txt").write_text(numbered(POINTS))
    (folder / "mesh/all.inc").write_text(f"*Node, nset=all, input=mesh/nodes.txt\n{ELEMENTS}")
    (folder / "job.inp").write_text(f'*INCLUDE, INPUT = "mesh\\all.inc"\n{SURFACES}')
    assert_exact(folder / "job.inp", (1, 2, 3))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((f"{FLAT}*{word}, nset=a\n", rf"has \*{word}") for word in ("Nmap", "Ncopy", "Elgen")),
        (nodes(options=", system=S"), "system=S"),
        (FLAT.replace("40.0", "<height>"), r"\*Parameter"),
        (FLAT + "*Surface, name=c, combine=difference\nhot, water\n", "'c' is cropped, or"),
        (FLAT.replace("DC3D8", "U8"), "type 'U8'"),
        (FLAT + ELEMENTS, "same number"),
        (assembly(rest="*Instance, name=P-2, part=P\n*End Instance\n"), "several instances"),
        ("*Node, input=lost.txt\n", "'lost.txt', which is not there"),
    ],
)
def test_abaqus_refuses_by_name(folder, text, cause):
    (folder / "job.inp").write_text(text)
    with pytest.raises(moldfem.InputError, match=cause):
        simulate(folder / "job.inp")


def write_exodus(path, points, cells, cell_type, **arrays):
    arrays |= {"coord": points.T, "connect1": cells}
    with netCDF4.Dataset(path, "w") as file:
        for name, values in arrays.items():
            shape = [file.createDimension(f"{name}{n}", s) for n, s in enumerate(np.shape(values))]
            file.createVariable(name, np.asarray(values).dtype, shape)[:] = values
        file["connect1"].elem_type = cell_type
        if "connect2" in arrays:
            file["connect2"].elem_type = "SHELL4"
    return path


SIDE_SETS = {"elem_ss1": [1, 2], "side_ss1": [1, 1], "elem_ss2": [1, 2], "side_ss2": [3, 3]}


def test_exodus_numbers_each_kind_of_set_separately(folder):
    foot = {"node_ns1": np.arange(1, 7), "ns_prop1": [1], "connect2": CELLS[:, 4:]}
    path = write_exodus(folder / "a.e", POINTS, CELLS, "HEX8", **SIDE_SETS, **foot)
    assert_exact(path, (1, 1, 2))


def test_exodus_cells_by_their_type_and_not_their_node_count(folder):
    points = np.vstack([POINTS, POINTS[CELLS - 1].mean(axis=1)])
    cells = np.c_[CELLS, [13, 14]]
    assert_exact(write_exodus(folder / "a.e", points, cells, "HEX9", **SIDE_SETS), (1, 1, 2))
    with pytest.raises(moldfem.InputError, match="type 'WEDGE12'"):
        simulate(write_exodus(folder / "a.e", points, np.c_[cells, cells[:, :3]], "WEDGE12"))


def unv(dataset):
    def record(*numbers):
        return "".join(f"{number:10}" for number in numbers) + "\n"

    def group(number, name, kind, members):
        padding = [0, 0] if dataset > 2432 else []
        rows = (record(kind, member, *padding) for member in members)
        return record(number, *[0] * 6, len(members)) + f"{name}\n" + "".join(rows)

    points = (
        record(n, 1, 1, 11) + "".join(f"{v:25.16E}" for v in point).replace("E", "D") + "\n"
        for n, point in enumerate(POINTS, 1)
    )
    elements = [record(1, 11, 2, 1, 7, 2) + record(0, 1, 1) + record(1, 2)]  # a beam
    for number, cell in enumerate([*HOT, *CELLS], 2):
        elements.append(
            record(number, 44 if len(cell) == 4 else 115, 2, 1, 7, len(cell)) + record(*cell)
        )
    groups = [
        group(1, "hot", 8, [2, 3]),
        group(2, "water", 7, np.unique(WATER)),
        group(3, "cu", 8, [4, 5]),
    ]
    parts = {2411: points, 2412: elements, dataset: groups}
    return "".join(f"    -1\n{number:6}\n{''.join(part)}    -1\n" for number, part in parts.items())


@pytest.mark.parametrize("dataset", [2467, 2477, 2430])
def test_unv_groups_of_elements_and_of_nodes(folder, dataset):
    (folder / "a.unv").write_text(unv(dataset), newline="\r\n")
    assert_exact(folder / "a.unv")
    (folder / "a.unv").write_text(unv(dataset)[:-60])
    with pytest.raises(moldfem.InputError, match="cut off"):
        simulate(folder / "a.unv")


def item(values):
    shape, text = (" ".join(map(str, v)) for v in (np.shape(values), np.ravel(values).tolist()))
    return f'<DataItem Dimensions="{shape}">{text}</DataItem>'


def grid(name, kind, cells, geometry, rest=""):
    topology = f'<Topology TopologyType="{kind}" BaseOffset="1">{item(cells.ravel())}</Topology>'
    return f'<Grid Name="{name}">{topology}{geometry}{rest}</Grid>'


SEPARATE = f'<Geometry GeometryType="X_Y_Z">{"".join(map(item, POINTS.T))}</Geometry>'


def write_xdmf(folder, grids):
    (folder / "a.xdmf").write_text(f"<Xdmf><Domain>{grids}</Domain></Xdmf>")
    return folder / "a.xdmf"


def test_xdmf_grids_with_their_own_geometry_a_series_and_a_set(folder):
    water = f'<Set Name="water" SetType="Node">{item(np.unique(WATER) - 1)}</Set>'
    steps = [
        grid("cu", "Hexahedron", CELLS, SEPARATE.replace("40.0", z), water) for z in ("40", "50")
    ]
    own = f"<Geometry>{item(POINTS[HOT.ravel() - 1].ravel())}</Geometry>"
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(steps)}</Grid>'
    assert_exact(write_xdmf(folder, series + grid("hot", "Quadrilateral", np.arange(1, 9), own)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("X_Y_Z", "VXVYVZ", "structured grid"),
        ("<DataItem", '<DataItem ItemType="Function"', "type Function"),
        ("BaseOffset", 'Order="0 1 3 2 4 5 7 6" BaseOffset', "Order"),
        ("Hexahedron", "Polyhedron", "type 'polyhedron'"),
    ],
)
def test_xdmf_refuses_by_name(folder, old, new, cause):
    with pytest.raises(moldfem.InputError, match=cause):
        simulate(write_xdmf(folder, grid("cu", "Hexahedron", CELLS, SEPARATE).replace(old, new)))
