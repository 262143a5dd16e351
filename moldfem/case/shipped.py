"""The molds that come with moldfem, copied out for a user to adapt."""

from pathlib import Path

from moldfem.errors import InputError, quoted
from moldfem.files import replacing

GEOMETRIES = {
    "analytical": "cube.geo",
    "industrial": "plate.geo",
    "funnel": "funnel.geo",
    "billet": "billet.geo",
}
_TEMPLATES = Path(__file__).parent / "templates"
_PACKAGE = Path(__file__).parents[1]
# A wheel carries the geometries inside the package, a checkout beside it.
_MESHES = _PACKAGE / "meshes" if (_PACKAGE / "meshes").is_dir() else _PACKAGE.parent / "meshes"


def write_shipped_case(name: str, folder: Path) -> Path:
    """Write a case with its geometry and sensor list into `folder`; return the case's path."""
    if name not in GEOMETRIES:
        raise InputError(
            f"there is no mold named {quoted(name)}. Choose one of {', '.join(GEOMETRIES)}."
        )
    contents = {
        folder / "case.toml": (_TEMPLATES / f"{name}.toml").read_bytes(),
        folder / "sensors.csv": (_TEMPLATES / f"{name}.csv").read_bytes(),
        folder / GEOMETRIES[name]: (_MESHES / GEOMETRIES[name]).read_bytes(),
    }
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path}: this file exists and would be lost. Choose another folder.")
    for path, content in contents.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return folder / "case.toml"
