"""Tests of meshes in the forms that users supply, and of meshes that must be refused."""

import meshio
import numpy as np
import pytest

import moldfem

from support import python, succeeds, write_points

# A copper block under a coating, in mm. The groups "all" and "edge" overlap the ones in use.
BLOCK = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 100, 2, 60};
Box(2) = {0, 2, 0, 100, 28, 60};
BooleanFragments{ Volume{1, 2}; Delete; }{}
e = 0.01;
Physical Volume("coating", 1) = {1};
Physical Volume("copper", 2) = {2};
Physical Volume("metal", 9) = {1, 2};
Physical Surface("all", 10) = Surface{:};
Physical Surface("hot", 1) = Surface In BoundingBox{-e, -e, -e, 100 + e, e, 60 + e};
Physical Surface(4) = Surface In BoundingBox{-e, 30 - e, -e, 100 + e, 30 + e, 60 + e};
Physical Surface("joint", 5) = Surface In BoundingBox{-e, 2 - e, -e, 100 + e, 2 + e, 60 + e};
Physical Curve("edge", 1) = {1};
Physical Point("hot", 7) = {1};
Mesh.MeshSizeMin = 25;
"""
HEXAHEDRA = (
    "Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:};"
    " Transfinite Volume{:};\n"
)
CASE = """length_unit = "mm"
temperature_unit = "C"
mesh = { file = "block.geo", degree = 1 }
material = [{ region = "coating", conductivity = 80 }, { region = 2, conductivity = 350 }]
hot_face = { boundary = "hot" }
cooling = [{ boundary = 4, heat_transfer_coefficient = 5e4, temperature = 30 }]
sensors = { file = "sensors.csv" }
"""
EXACT = 30 + 1e6 * np.array([1 / 5e4 + 0.028 / 350 + 0.001 / 80, 1 / 5e4 + 0.015 / 350])


def block_case(folder, geo=BLOCK, case=CASE, save=None):
    """Write the block's case, and return its path.

    If `save` holds gmsh options, the mesh is saved with them, and the case reads that file.
    """
    (folder / "block.geo").write_text(
        geo + (f'{save}\nMesh 3;\nSave "block.msh";\n' if save is not None else "")
    )
    write_points(folder / "sensors.csv", [(50, 1, 30), (20, 15, 10)])
    if save is not None:
        succeeds(python("-c", "import gmsh; gmsh.initialize(); gmsh.open('block.geo')", cwd=folder))
    (folder / "case.toml").write_text(
        case.replace("block.geo", "block.geo" if save is None else "block.msh")
    )
    return folder / "case.toml"


def readings(path):
    return moldfem.simulate(moldfem.load_case(path), 1e6).readings[0]


@pytest.mark.parametrize(
    "cells",
    [
        "",
        "Mesh.ElementOrder = 2;",
        HEXAHEDRA,
        HEXAHEDRA + "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;",
    ],
    ids=["tet4", "tet10", "hex8", "hex20"],
)
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
def test_every_format_gives_the_exact_layered_solution(tmp_path, cells, version, binary):
    save = f"Mesh.MshFileVersion = {version}; Mesh.Binary = {binary}; Mesh.FirstNodeTag = 1000;"
    assert readings(block_case(tmp_path, BLOCK + cells, save=save)) == pytest.approx(EXACT)


def case_saved_by_meshio(folder, change):
    """Return a case whose mesh is changed, and saved as meshio does: MSH 2.2, with one entity."""
    path = block_case(
        folder,
        BLOCK.replace('Physical Volume("metal", 9) = {1, 2};', ""),
        save="Mesh.MshFileVersion = 2.2;",
    )
    mesh = meshio.read(folder / "block.msh")
    mesh.cell_data["gmsh:geometrical"] = [np.zeros(len(cells), int) for cells in mesh.cells]
    change(mesh)
    meshio.write(folder / "block.msh", mesh, "gmsh22", binary=False)
    return path


def test_a_mirrored_mesh_from_another_program(tmp_path):
    def mirror(mesh):
        mesh.points[:, 0] = 100 - mesh.points[:, 0]

    assert readings(case_saved_by_meshio(tmp_path, mirror)) == pytest.approx(EXACT)


def test_an_inverted_cell_is_refused(tmp_path):
    def invert(mesh):
        cells = mesh.cells[-1].data
        cells[5, :2] = cells[5, 1::-1]

    with pytest.raises(moldfem.InputError, match="1 cells are inverted"):
        readings(case_saved_by_meshio(tmp_path, invert))


def test_a_geo_with_includes_that_saves_and_exits(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/body.geo").write_text(BLOCK + 'Include "finish.geo"; // Exit; "Save')
    (tmp_path / "parts/finish.geo").write_text(
        'Mesh 3;\nSave StrCat("out", ".msh");\nPrintf("done") > "note.txt";\nExit;'
    )
    path = block_case(tmp_path, 'Include "parts/body.geo";\nSave "block.msh"; Exit;')
    before = sorted(tmp_path.rglob("*"))
    assert readings(path) == pytest.approx(EXACT)
    assert sorted(tmp_path.rglob("*")) == before


def test_from_a_step_file(tmp_path):
    (tmp_path / "cad.geo").write_text(BLOCK[: BLOCK.index("Boolean")] + 'Save "mold.step";')
    succeeds(python("-c", "import gmsh; gmsh.initialize(); gmsh.open('cad.geo')", cwd=tmp_path))
    geo = 'SetFactory("OpenCASCADE");\nMerge "mold.step";\n' + BLOCK[BLOCK.index("Boolean") :]
    assert readings(block_case(tmp_path, geo)) == pytest.approx(EXACT)


def test_a_msh_is_never_run_as_a_script(tmp_path):
    path, script = block_case(tmp_path, save=""), f'Printf("ran") > "{tmp_path}/ran.txt";\n'
    (tmp_path / "block.msh.opt").write_text(script)
    assert readings(path) == pytest.approx(EXACT)
    complete = (tmp_path / "block.msh").read_text()
    for text, cause in (
        (script + BLOCK, "not a gmsh mesh"),
        (complete[: len(complete) // 2], "cut off"),
    ):
        (tmp_path / "block.msh").write_text(text)
        with pytest.raises(moldfem.InputError, match=cause):
            readings(path)
    assert not (tmp_path / "ran.txt").exists()


def without(*starts):
    """Return BLOCK without the lines that have one of these starts."""
    return "".join(line for line in BLOCK.splitlines(True) if not line.startswith(starts))


ONE_MATERIAL = CASE.replace('{ region = "coating", conductivity = 80 }, { region = 2,', "{")
CHANNEL = (
    "Cylinder(3) = {20, 15, -1, 0, 0, 62, 5}; BooleanDifference{ Volume{2}; Delete;"
    " }{ Volume{3}; Delete; }\n"
)
CHANNEL_WALL = (
    "Physical Surface(4) += Surface In BoundingBox{14, 9, -1, 26, 21, 61};\n"
    "Mesh.MeshSizeMin = 0; Mesh.MeshSizeFromCurvature = 12;"
)


@pytest.mark.parametrize(
    ("geo", "case", "save", "cause"),
    [
        (without("Physical Volume"), CASE, "", "surface mesh"),
        (without("Physical"), CASE, None, "no physical groups"),
        (without("Physical"), CASE, "Mesh.MshFileVersion = 2.2;", "no physical groups"),
        (
            BLOCK,
            CASE.replace(", { region = 2, conductivity = 350 }", ""),
            None,
            "'copper' .2.*has no material",
        ),
        (
            without('Physical Volume("m', 'Physical Volume("coa'),
            ONE_MATERIAL,
            "",
            "volume 1 has no cells",
        ),
        (
            without('Physical Volume("m', 'Physical Volume("coa'),
            ONE_MATERIAL,
            "Mesh.MshFileVersion = 2.2;",
            "no material",
        ),
        (BLOCK, CASE.replace("region = 2", 'region = "metal"'), None, "share cells"),
        (
            BLOCK,
            CASE.replace("boundary = 4", "boundary = [4, 1]"),
            "Mesh.MshFileVersion = 2.2;",
            "two boundary conditions",
        ),
        (BLOCK, CASE.replace('"hot"', '"joint"'), None, "interior"),
        (without("Boolean"), CASE, None, "not fused"),
        (
            without("Boolean").replace("{0, 2, 0, 100, 28, 60}", "{3, 2, 3, 91, 28, 51}"),
            CASE,
            None,
            "not fused",
        ),
        (
            without("Boolean").replace("{0, 2, 0, 100, 28,", "{0, 3, 0, 100, 27,"),
            CASE,
            None,
            "joined to no cooled boundary",
        ),
        (BLOCK + "Mesh.ElementOrder = 3;", CASE, None, "unsupported cells"),
        (
            BLOCK.replace("BooleanFragments", CHANNEL + "BooleanFragments") + CHANNEL_WALL,
            CASE,
            None,
            r"'S1'.* mm outside the metal, in a cooling channel",
        ),
        (BLOCK, CASE.replace('"mm"', '"m"'), None, '100 m long.*length_unit = "mm"'),
        (
            BLOCK,
            CASE.replace('"hot" }', '"hot", meniscus = -500 }'),
            None,
            "meniscus misses the hot face",
        ),
        (BLOCK, CASE.replace("degree = 1", "parameters = { e = 1 }"), None, "DefineConstant"),
        (BLOCK, CASE.replace("degree = 1", "parameters = { nx = 1 }"), None, "no parameter 'nx'"),
        (
            BLOCK,
            CASE.replace(
                "temperature = 30",
                "inlet = { z = 0, temperature = 30 }, outlet = { z = 0.06, temperature = 35 }",
            ),
            None,
            "0.06 mm apart",
        ),
        ('Include "block.geo";', CASE, None, "includes itself"),
        ('Merge "lost.step";', CASE, None, "line 1: there is no file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_refused_meshes(tmp_path, geo, case, save, cause):
    with pytest.raises(moldfem.InputError, match=cause):
        readings(block_case(tmp_path, geo, case, save))


def test_two_cooling_circuits_of_which_one_follows_the_log(tmp_path):
    circuits = """
        [[cooling]]
        boundary = 4
        heat_transfer_coefficient = 5e4
        inlet = { z = 0, temperature = 30 }
        outlet = { z = 60, temperature = 36 }
        [[cooling]]
        boundary = "side"
        heat_transfer_coefficient = 1e4
        temperature = 20"""
    geo = BLOCK + 'Physical Surface("side") = Surface In BoundingBox{-e, -e, -e, e, 31, 61};'
    case = CASE.replace("cooling =", "# cooling =") + circuits
    model = moldfem.build(moldfem.load_case(block_case(tmp_path, geo, case)))
    warmer = readings(
        block_case(tmp_path, geo, case.replace("= 30", "= 41").replace("= 36", "= 44"))
    )
    assert moldfem.Estimator(model).estimate(
        warmer, water_in=41, water_out=44
    ).flux == pytest.approx(1e6, rel=1e-6)
