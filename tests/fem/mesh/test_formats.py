"""Checks each mesh format and cell shape against the exact solution for a plane wall."""

import itertools

import meshio
import netCDF4
import numpy as np
import pytest

import moldfem

from support import cli, python, refused, succeeds, write_points

CASE = """\
length_unit = "mm"
temperature_unit = "C"
mesh = {{ file = "{}" }}
material = [{{ region = {}, conductivity = 350 }}]
hot_face = {{ boundary = {} }}
cooling = [{{ boundary = {}, heat_transfer_coefficient = 4e4, temperature = 30 }}]
sensors = {{ file = "sensors.csv" }}
"""
GROUPS = """
e = 0.1;
Physical Volume("cu", 1) = Volume{:};
Physical Surface("hot", 2) = Surface In BoundingBox{-e, -e, -e, 61, e, 41};
Physical Surface("water", 3) = Surface In BoundingBox{-e, 20 - e, -e, 61, 21, 41};
"""
SECTION = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 60, 20}; Mesh.MeshSizeMin = 12;'
LAYERS = "Extrude {0, 0, 40} { Surface{:}; Layers{2}; Recombine; }"
SHAPES = {
    "tetrahedra": SECTION + "Extrude {0, 0, 40} { Surface{1}; }",
    "hexahedra": SECTION + "Transfinite Surface{1}; Recombine Surface{1};" + LAYERS,
    "prisms": SECTION + LAYERS,
    "pyramids": SECTION
    + "Extrude {0, 0, 40} { Surface{1}; } Transfinite Surface{:}; Recombine Surface{:};",
    "mixed": SECTION.replace("60, 20}", "60, 10}; Rectangle(2) = {0, 10, 0, 60, 10}; Coherence")
    + "Transfinite Surface{1}; Recombine Surface{1};"
    + LAYERS,
}
EXPORT = """
import gmsh, sys
from pathlib import Path
gmsh.initialize(); gmsh.option.setNumber("General.Terminal", 0)
for geo in Path(sys.argv[1]).glob("*.geo"):
    for order in (1, 2):
        gmsh.open(str(geo)); gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
        gmsh.model.mesh.generate(3); gmsh.model.mesh.setOrder(order)
        for suffix in ("msh", "med", "unv", "inp"):
            gmsh.write(f"{geo.with_suffix('')}{order}.{suffix}")
        gmsh.model.mesh.partition(3); gmsh.write(f"{geo.with_suffix('')}{order}parts.msh")
"""
SENSORS = np.array([(31, 4, 17), (9, 15, 33)])
EXACT = 30 + 1e6 * (1 / 4e4 + (20 - SENSORS[:, 1]) / 350e3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats")
    for name, geometry in SHAPES.items():
        (path / f"{name}.geo").write_text(geometry + GROUPS)
    succeeds(python("-c", EXPORT, path))
    write_points(path / "sensors.csv", SENSORS)
    return path


def simulate(path, groups=('"cu"', '"hot"', '"water"')):
    case = path.with_name("case.toml")
    case.write_text(CASE.format(path.name, *groups))
    return moldfem.simulate(moldfem.load_case(case), 1e6)


def assert_exact(path, *groups):
    result = simulate(path, *groups)
    assert result.readings[0] == pytest.approx(EXACT, abs=1e-6)
    assert result.heat_in == pytest.approx(2400)


def cells_of(path):
    """Return the points, and the elements (in VTK's order) and their groups by cell type."""
    mesh = meshio.read(path, "gmsh")
    return mesh.points, mesh.cells_dict, mesh.cell_data_dict["gmsh:physical"]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "name",
    [
        *(
            "tetrahedra{}.med",
            "hexahedra{}.unv",
            "tetrahedra{}.unv",
            "mixed{}.unv",
            "tetrahedra{}.inp",
            "hexahedra{}.inp",
        ),
        *("tetrahedra{}parts.msh", "prisms{}.inp", "pyramids{}.msh", "mixed{}.msh"),
    ],
)
def test_files_that_gmsh_writes(folder, name, order):
    assert_exact(folder / name.format(order))


def test_a_unv_file_keeps_gmshs_numbers(folder):
    assert_exact(folder / "tetrahedra1.unv", (1, 2, 3))


def sides_on(points, cells, sides, y):
    """Return the cell and the side, counted from 1, of each facet at this y."""
    on = [np.isclose(points[cells[:, np.array(side) - 1], 1], y).all(axis=1) for side in sides]
    return np.argwhere(np.transpose(on)) + 1


ABAQUS_SIDES = {
    "tetra": [(1, 2, 3), (1, 4, 2), (2, 4, 3), (3, 4, 1)],
    "hexah": [(1, 2, 3, 4), (5, 8, 7, 6), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 8, 4), (4, 8, 5, 1)],
}
EXODUS_SIDES = {
    "tetra": [(1, 2, 4), (2, 3, 4), (1, 4, 3), (1, 3, 2)],
    "hexah": [(1, 2, 6, 5), (2, 3, 7, 6), (3, 4, 8, 7), (1, 5, 8, 4), (1, 4, 3, 2), (5, 6, 7, 8)],
}
SHAPES_AND_ORDERS = list(itertools.product(("tetrahedra", "hexahedra"), (1, 2)))


def solid_of(folder, shape, order):
    points, elements, _ = cells_of(folder / f"{shape}{order}.msh")
    return points, next(cells for kind, cells in elements.items() if kind[:5] == shape[:5])


@pytest.mark.parametrize(("shape", "order"), SHAPES_AND_ORDERS)
def test_abaqus_with_a_part_a_surface_and_a_set_of_nodes(folder, shape, order):
    points, cells = solid_of(folder, shape, order)
    lines = ["*Heading", "** a comment", "*Part, name=Plate", "*Node"]
    lines += [f"{10 * n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(points.tolist(), 1)]
    lines += [f"*Element, type=DC3D{cells.shape[1]}"]
    for number, cell in enumerate(10 * (cells + 1), 1):
        lines += [", ".join(map(str, [number, *cell[:15]])) + ("," if len(cell) > 15 else "")]
        lines += [", ".join(map(str, cell[15:]))] if len(cell) > 15 else []
    lines += ["*Elset, elset=CU, generate", f"1, {len(cells)}, 1", "*End Part", "*Assembly"]
    lines += ["*Instance, name=Plate-1, part=Plate", "*End Instance"]
    hot = sides_on(points, cells, ABAQUS_SIDES[shape[:5]], 0)
    for side in np.unique(hot[:, 1]):
        lines += [
            f"*Elset, elset=_S{side}, internal",
            ", ".join(map(str, hot[hot[:, 1] == side, 0])),
        ]
    lines += ["*Surface, type=ELEMENT, name=HOT", *(f"_S{s}, S{s}" for s in np.unique(hot[:, 1]))]
    lines += ["*Nset, nset=Water", *map(str, 10 + 10 * np.flatnonzero(points[:, 1] > 19.99))]
    (folder / "job.inp").write_text("\r\n".join([*lines, "*End Assembly"]))
    assert_exact(folder / "job.inp")


@pytest.mark.parametrize(("shape", "order"), SHAPES_AND_ORDERS)
def test_exodus_with_side_sets(folder, shape, order):
    points, cells = solid_of(folder, shape, order)
    if cells.shape[1] == 20:  # Exodus lists the vertical edges before the top ones
        cells = cells[:, [*range(12), *range(16, 20), *range(12, 16)]]
    sets = [sides_on(points, cells, EXODUS_SIDES[shape[:5]], y) for y in (0, 20)]
    names = np.array([list("hot".ljust(33, "\0")), list("\0" * 33)], "S1")
    arrays = dict(zip(("coordx", "coordy", "coordz"), points.T))
    arrays |= {"connect1": cells + 1, "eb_prop1": [7], "ss_prop1": [20, 30], "ss_names": names}
    for number, sides in enumerate(sets, 1):
        arrays |= {f"elem_ss{number}": sides[:, 0], f"side_ss{number}": sides[:, 1]}
    with netCDF4.Dataset(
        folder / "plate.e", "w", format=("NETCDF3_64BIT_OFFSET", "NETCDF4")[order - 1]
    ) as file:
        for name, values in arrays.items():
            sizes = [
                file.createDimension(f"{name}{n}", size) for n, size in enumerate(np.shape(values))
            ]
            kind = {"i": "i4", "f": "f8", "S": "S1"}[np.asarray(values).dtype.kind]
            file.createVariable(name, kind, sizes)[:] = values
        file["connect1"].elem_type = "TETRA" if shape == "tetrahedra" else "HEX"
    assert_exact(folder / "plate.e", (7, '"hot"', 30))


@pytest.mark.parametrize(("shape", "order"), SHAPES_AND_ORDERS)
def test_xdmf_as_meshio_writes_it(folder, shape, order):
    points, elements, groups = cells_of(folder / f"{shape}{order}.msh")
    mesh = meshio.Mesh(points, elements, cell_data={"group": [groups[kind] for kind in elements]})
    meshio.xdmf.write(folder / "plate.xdmf", mesh, data_format=("HDF", "XML")[order - 1])
    assert_exact(folder / "plate.xdmf", (1, 2, 3))


def test_xdmf_as_dolfinx_writes_it(folder):
    script = """
from mpi4py import MPI
import sys, dolfinx, dolfinx.io.gmsh
read = dolfinx.io.gmsh.read_from_msh(sys.argv[1], MPI.COMM_SELF)
read.mesh.topology.create_connectivity(2, 3)
with dolfinx.io.XDMFFile(MPI.COMM_SELF, sys.argv[2], "w") as file:
    file.write_mesh(read.mesh)
    for tags in (read.cell_tags, read.facet_tags):
        file.write_meshtags(tags, read.mesh.geometry)
"""
    succeeds(python("-c", script, folder / "tetrahedra2.msh", folder / "tagged.xdmf"))
    assert_exact(folder / "tagged.xdmf", (1, 2, 3))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.inp", "*Heading\n", "no \\*Node"),
        (
            "a.inp",
            "*Node\n1,0,0,0\n*Element, type=C3D4\n1,1,2,3,4\n",
            "node 2 is used and not defined",
        ),
        ("a.inp", "*Include, input=a.inp\n", "includes itself"),
        ("a.e", "text", "not a valid Exodus mesh"),
        ("a.xdmf", "<Xdmf><Domain>", "not a valid XDMF mesh"),
        ("a.unv", "Exit;", "not a UNV mesh"),
        ("a.med", "Exit;", "not a MED mesh"),
        ("a.step", "ISO-10303", "Wrap it in a .geo"),
        ("a.vtk", "", "must end in one of"),
    ],
)
def test_an_unreadable_file_is_refused_with_its_cause(folder, name, content, cause):
    (folder / name).write_text(content)
    with pytest.raises(moldfem.InputError, match=cause):
        simulate(folder / name)


@pytest.mark.parametrize(
    "name", ["'prisms1.msh'", 'Sprintf("prisms%g.msh", 1)', "StrCat(stem, '.msh')"]
)
def test_merge_however_its_name_is_written(folder, name):
    (folder / "merged.geo").write_text(f'stem = "prisms1";\nMerge {name};\n')
    assert_exact(folder / "merged.geo")


def test_a_drilled_hole_meshes_by_the_recipe_and_its_regions_are_written(folder):
    drilled = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 60, 20, 40};
        Cylinder(2) = {45, 11.2, 20, 0, 30, 0, 2}; Cone(3) = {45, 11.2, 20, 0, -1.2, 0, 2, 0};
        BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }
        Mesh.MeshSizeMax = 20; Mesh.MeshSizeFromCurvature = 8;
        Mesh.ElementOrder = 2; Mesh.HighOrderOptimize = 2;"""
    (folder / "drilled.geo").write_text(drilled + GROUPS)
    (folder / "case.toml").write_text(CASE.format("drilled.geo", 1, 2, 3))
    succeeds(
        cli("build", folder / "case.toml", "-o", folder / "m.npz", "--regions", folder / "r.vtu")
    )
    assert moldfem.Estimator(moldfem.load_model(folder / "m.npz")).flux(EXACT) == pytest.approx(
        1e6, rel=0.01
    )
    regions = meshio.read(folder / "r.vtu")
    (skin, sensors), (condition, _) = regions.cells, regions.cell_data["condition"]
    assert [
        set(regions.points[skin.data[condition == code], 1].ravel().round(6)) for code in (1, 2)
    ] == [{0}, {20}]
    assert regions.points[sensors.data[:, 0]] == pytest.approx(SENSORS)
    refused(
        cli("build", folder / "case.toml", "-o", folder / "m.npz", "--regions", "r.png"), ".vtu"
    )
