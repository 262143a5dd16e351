"""The inputs that a model's solved arrays depend on, free of comments and formatting."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

from moldfem.case.schema import CaseFile, key_at
from moldfem.tables.text import open_input, read_small_text

# Every other key of a case is a plant setting.
_SOLVED_TABLES = {
    *("length_unit", "temperature_unit", "mesh", "material"),
    *("hot_face", "cooling", "known_flux", "basis"),
}
_SETTINGS_WITHIN: Any = {
    "mesh": {"file"},
    "hot_face": {"level_from_sensors"},
    "cooling": {"__all__": {"pressure"}},
}
_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_GEO_TOKEN = re.compile(rf"""(//[^\n]*|/\*.*?\*/)|("[^"]*"|'[^'\n]*'|{_NUMBER}|\w+|\S)""", re.S)
# How a file of each format names other files that belong to the mesh.
_INCLUDES = {
    ".geo": r"""(?<!Save )(?<!Print )(?<!> )(?:CurrentDir\w* , ["']/?|["'])([^"'\n]+\.\w+)["']""",
    ".inp": r'(?im)^\*[^*].*\binput *= *"?([^",\n]+?)"? *(?:,|$)',
    **dict.fromkeys((".xdmf", ".xmf"), r">\s*([^<>\n]+?):/?[^<>:]*</DataItem"),
}


def _normal_form(text: str) -> str:
    """Return arithmetic or a gmsh script with one spelling of numbers, spaces and comments."""
    tokens = (token for _, token in _GEO_TOKEN.findall(text) if token)
    return " ".join(repr(float(t)) if re.fullmatch(_NUMBER, t) else t for t in tokens)


def _flattened(value: Any, path: tuple[str | int, ...] = ()) -> dict[str, Any]:
    if isinstance(value, dict) or (len(path) == 1 and isinstance(value, list)):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, item in items for k, v in _flattened(item, (*path, key)).items()}
    if path[-1] in ("temperature", "flux"):  # an expression, or a number that may be in quotes
        value = _normal_form(str(value).replace("**", "^").replace("−", "-"))
    elif path[-1] in ("boundary", "region") or isinstance(value, list):
        value = sorted(value, key=repr) if isinstance(value, list) else [value]
    return {key_at(path): value}


def solved_inputs(case_file: CaseFile) -> dict[str, Any]:
    """Return the values that the solves depend on, by keys such as "[mesh] degree"."""
    tables = case_file.model_dump(
        include=_SOLVED_TABLES, exclude=_SETTINGS_WITHIN, exclude_none=True
    )
    return dict(sorted(_flattened(tables).items()))


def geometry_digest(path: Path, including: tuple[Path, ...] = ()) -> str:
    """Return a hash of a geometry or mesh file, and of the files that it includes.

    Line endings do not affect it, and neither do the comments and the layout of a gmsh script.
    """
    suffix = path.suffix.lower()
    if suffix == ".geo":
        content = _normal_form(read_small_text(path)).encode()
    else:
        with open_input(path) as stream:
            content = stream.read().replace(b"\r\n", b"\n")
    digest = hashlib.sha256(content)
    if suffix in _INCLUDES and path.resolve() not in including:
        for name in dict.fromkeys(re.findall(_INCLUDES[suffix], content.decode(errors="replace"))):
            file = path.parent / name.replace("\\", "/")
            if os.path.isfile(file):  # noqa: PTH113 (False for any impossible name)
                digest.update(geometry_digest(file, (*including, path.resolve())).encode())
    return digest.hexdigest()
