"""Imports run one way, as the table in docs/development.md has it."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

from support import ROOT

STACK = {"dolfinx", "ufl", "basix", "ffcx", "petsc4py", "mpi4py", "gmsh"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "moldfem").rglob("*.py")
}


def imports(module):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


IMPORTS = {module: set(imports(module)) for module in MODULES}


def folder(module):
    return MODULES[module].parent.relative_to(ROOT / "moldfem").as_posix() + "/"


def allowed_by_the_docs():
    text = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([\w/]+/)` \|.*\|(.*)\|$", text, re.MULTILINE)
    allowed = {}
    for name, listed in rows:  # a folder may also import what those that it lists may
        direct = re.findall(r"`([\w/]+/)`", listed)
        allowed[name] = {name, "./"}.union(*(allowed[other] for other in direct))
    return allowed


def test_every_folder_imports_only_what_the_docs_allow():
    allowed = allowed_by_the_docs() | {"./": {"./"}}
    assert allowed.keys() == set(map(folder, MODULES))
    for module in MODULES.keys() - {"moldfem", "moldfem.__main__"}:
        for other in IMPORTS[module] & MODULES.keys():
            assert folder(other) in allowed[folder(module)], f"{module} imports {other}"
            assert other != "moldfem" or folder(module) == "cli/", f"{module} imports the API"


def test_no_modules_import_each_other_in_a_circle():
    order = list(TopologicalSorter(IMPORTS).static_order())  # raises on a circle, and names it
    assert order.index("moldfem.frames") < order.index("moldfem.cli")


def test_only_fem_imports_the_fenicsx_stack():
    users = [m for m in MODULES if STACK & {name.partition(".")[0] for name in IMPORTS[m]}]
    assert {module.split(".")[1] for module in users} == {"fem"}


def test_no_two_modules_share_a_file_name():
    names = Counter(path.name for path in MODULES.values())
    assert {name for name, count in names.items() if count > 1} <= {"__init__.py", "tuning.py"}
