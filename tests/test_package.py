"""The package's public API, its demo command and its installation."""

import ast
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import moldfem

from support import ROOT, cli, refused, succeeds

INTERNAL_ATTRIBUTES = {
    "surface",
    "adjoint",
    "reading_background",
    "projections",
    "facts",
    "units",
    "mesh_parameters",
}


def test_the_public_names_are_those_in_the_docs():
    documented = set(
        re.findall(
            r"^\| `(\w+)",
            (ROOT / "docs/api.md").read_text().split("## Reference")[1].split("\n## ")[0],
            re.MULTILINE,
        )
    )
    assert documented == set(moldfem.__all__)
    assert all(getattr(moldfem, name) for name in moldfem.__all__)


def unlisted_in(source):
    """Yield the names that a script takes from moldfem and that docs/api.md does not list.

    An attribute counts if the variable's name shows its class, or if only moldfem's internal
    classes have an attribute of that name.
    """
    page = (ROOT / "docs/api.md").read_text()
    listed = set(
        re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", page.split("## Reference")[1])))
    )
    owners = {"model": {"name", "fingerprint", "sensor_names", "save", "plates"}, "case": set()}
    owners |= {"moldfem": {*moldfem.__all__, "__file__"}}
    owners |= dict.fromkeys(("estimator", "frame", "face", "matrices", "placement"), listed)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [getattr(node, "module", None), *(alias.name for alias in node.names)]
            yield from (name for name in modules if name and name.startswith("moldfem."))
            if modules[0] == "moldfem":
                yield from set(modules[1:]) - owners["moldfem"]
        elif isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", getattr(node.value, "attr", ""))
            is_private = node.attr.startswith("_") and not node.attr.endswith(("__", "_asdict"))
            if node.attr in INTERNAL_ATTRIBUTES - listed or (is_private and owner != "self"):
                yield node.attr
            elif (
                owner in owners and node.attr not in owners[owner] and not hasattr(Path, node.attr)
            ):
                yield f"{owner}.{node.attr}"
        elif isinstance(node, ast.Call) and re.match(
            r"\S*replace\((case|model)\b", ast.unparse(node)
        ):
            yield "replace"


def test_the_demos_use_only_the_public_api():
    unlisted = {
        path.name: set(unlisted_in(path.read_text())) for path in ROOT.glob("demos/**/*.py")
    }
    assert len(unlisted) > 30 and {demo: names for demo, names in unlisted.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from moldfem.fem import job",
        "from moldfem import launcher",
        "import moldfem.arrays",
        "study.model.mass",
        "built.surface.nodes",
        "frame._estimates",
        "dataclasses.replace(case, degree=1)",
    ],
)
def test_a_use_of_internal_names_is_detected(line):
    assert list(unlisted_in(line))


def test_the_demo(tmp_path):
    output = succeeds(cli("demo", tmp_path, ranks=2)).stdout
    assert float(re.search(r"true flux: ([\d.]+)%", output)[1]) < 0.2
    assert output.splitlines()[-1] == f"Report: {tmp_path / 'report.html'}"
    assert (tmp_path / "flux.png").stat().st_size > 20_000


@pytest.mark.long
def test_the_wheel_estimates_without_fenicsx(small_file, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "output", "tests", "docs"))
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, source],
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "env", symlinks=True)  # a copy of conda's Python loses its libraries
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "env/bin/python", "install", "-q"]
    pins = [f"--constraint={path}" for path in ROOT.glob("container/requirements*.txt")]
    subprocess.run([*pip, "--no-compile", *pins, *tmp_path.glob("*.whl")], check=True)

    def installed(*arguments):
        return subprocess.run(
            [tmp_path / "env/bin/moldfem", *arguments], capture_output=True, text=True, cwd=tmp_path
        )

    (tmp_path / "log.csv").write_text("time,TC1,TC2,TC3\n0,150,160,170\n")
    succeeds(installed("estimate", small_file, "log.csv", "-o", "out"))
    succeeds(installed("place", small_file, "--count", "2", "-o", "two.csv"))
    succeeds(installed("init", "funnel", "mold"))
    assert (tmp_path / "mold/funnel.geo").read_text() == (ROOT / "meshes/funnel.geo").read_text()
    refused(installed("build", "mold/case.toml", "-o", "model.npz"), 'pip install ".[fem]"')
    refused(
        installed("watch", small_file, "opc.tcp://127.0.0.1:4840", "-o", "live"),
        'pip install ".[opcua]"',
    )
