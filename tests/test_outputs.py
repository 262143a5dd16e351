"""Which existing files the option `-o` may replace."""

import shutil

import pytest

from support import cli, refused, succeeds

LOG = "time,TC1,TC2,TC3\n0,100,101,102\n"


@pytest.mark.parametrize(
    ("command", "target", "kind"),
    [
        ("build case.toml", "monday.csv", "a log"),
        ("simulate case.toml --flux 1e6", "earlier", "a model file"),
        ("calibrate model.npz monday.csv", "case.toml", "a case"),
        ("read model.npz monday.csv", "earlier", "a model file"),
        ("read model.npz monday.csv", "plate.geo", "a geometry"),
    ],
)
def test_a_file_of_another_kind_is_kept(small_file, tmp_path, command, target, kind):
    shutil.copytree(small_file.parent, tmp_path, dirs_exist_ok=True)
    shutil.copy(small_file, tmp_path / "earlier")
    (tmp_path / "monday.csv").write_text(LOG)
    before = (tmp_path / target).read_bytes()
    refused(cli(*command.split(), "-o", target, cwd=tmp_path), f"this is {kind}")
    assert (tmp_path / target).read_bytes() == before


@pytest.mark.parametrize(("target", "earlier"), [("clean.csv", "a,b\n"), ("empty.toml", "")])
def test_an_empty_file_or_one_of_its_kind_is_replaced(small_file, tmp_path, target, earlier):
    (tmp_path / "monday.csv").write_text(LOG)
    (tmp_path / target).write_text(earlier)
    succeeds(cli("read", small_file, "monday.csv", "-o", target, cwd=tmp_path))
    assert (tmp_path / target).read_text().startswith("time,TC1")
