"""The hash by which `update` notices that a geometry has changed."""

import pytest

from moldfem.case.solved_inputs import geometry_digest

XDMF = '<Xdmf><DataItem Format="HDF" Dimensions="8 3">\n  part.h5:/Mesh/points\n</DataItem></Xdmf>'


@pytest.mark.parametrize(
    ("name", "text", "part"),
    [
        ("a.geo", 'Merge "cad/part.step";', "cad/part.step"),
        ("a.geo", 'v() = ShapeFromFile("cad\\part.step");', "cad/part.step"),
        ("a.geo", 'Include StrCat(CurrentDirectory, "/part.geo");', "part.geo"),
        ("a.geo", "Include 'a.geo'; Include 'part.geo';", "part.geo"),
        ("a.inp", "*Node\n*INCLUDE, INPUT=nodes of plate.txt\n", "nodes of plate.txt"),
        ("a.xdmf", XDMF, "part.h5"),
    ],
)
def test_it_covers_the_included_files(tmp_path, name, text, part):
    (tmp_path / "cad").mkdir()
    (tmp_path / name).write_text(text)
    digests = set()
    for content in ("1", "2"):
        (tmp_path / part).write_text(content)
        digests.add(geometry_digest(tmp_path / name))
    assert len(digests) == 2


def test_it_ignores_files_that_a_script_only_writes_or_mentions(tmp_path):
    script = tmp_path / "a.geo"
    script.write_text(
        'Point(1) = {0, 0, 0}; Save "a.msh"; // Merge "a.msh";\nPrintf("x") > "a.msh";'
    )
    before = geometry_digest(script)
    (tmp_path / "a.msh").write_text("written by gmsh")
    assert geometry_digest(script) == before
