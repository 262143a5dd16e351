"""The example molds that come with moldfem, which `moldfem init` copies for the user."""

from pathlib import Path

from moldfem.errors import InputError, quoted
from moldfem.files import replacing

GEOMETRIES = {
    "analytical": "cube.geo",
    "industrial": "plate.geo",
    "funnel": "funnel.geo",
    "billet": "billet.geo",
    "square": "square.geo",
    "slab": "slotted.geo",
    "thin-slab": "funnel.geo",
}
_TEMPLATES = Path(__file__).parent / "templates"
_PACKAGE = Path(__file__).parents[1]
# The geometries are inside the package in a wheel, and next to it in a source checkout.
_MESHES = _PACKAGE / "meshes" if (_PACKAGE / "meshes").is_dir() else _PACKAGE.parent / "meshes"


def write_shipped_case(name: str, folder: Path, one_file: bool = False) -> Path:
    """Copy an example's files into `folder`, and return the path of its case or mold file."""
    if name not in GEOMETRIES:
        raise InputError(
            f"there is no mold named {quoted(name)}. Choose one of {', '.join(GEOMETRIES)}."
        )
    if one_file and name != "slab":
        raise InputError(f"only the slab mold has two forms. For {name}, leave out --one-file.")
    if one_file:
        main_file, sources = "mold.toml", {"mold.toml": _TEMPLATES / "slab.toml"}
    elif (_TEMPLATES / name).is_dir():
        main_file, sources = (
            "mold.toml",
            {file.name: file for file in (_TEMPLATES / name).iterdir()},
        )
    else:
        main_file = "case.toml"
        sources = {
            main_file: _TEMPLATES / f"{name}.toml",
            "sensors.csv": _TEMPLATES / f"{name}.csv",
        }
    sources[GEOMETRIES[name]] = _MESHES / GEOMETRIES[name]
    contents = {folder / file_name: source.read_bytes() for file_name, source in sources.items()}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path}: this file exists and would be lost. Choose another folder.")
    for path, content in contents.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    return folder / main_file
