"""Renders a page as one HTML text, with its styles and its scripts inside."""

import json
import re
import zlib
from base64 import b64encode
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import orjson

_ASSETS = Path(__file__).parent / "assets"
_PLOTLY = "plotly/package_data/plotly.min.js"


def _packed(data: bytes, level: int) -> str:
    return b64encode(zlib.compress(data, level)).decode()


def chart_library() -> bytes:
    """Return Plotly's JavaScript. It comes with the Python package, which is slow to import."""
    return Path(str(distribution("plotly").locate_file(_PLOTLY))).read_bytes()


@cache
def _packed_chart_library() -> str:
    return _packed(chart_library(), 1)


@cache
def _import_map() -> str:
    """Return the scripts as an import map, because a file:// page may not import other files."""
    imports = {}
    for path in sorted(_ASSETS.glob("*.js")):
        script = re.sub(rb'(?<=from ")\./', b"moldfem/", path.read_bytes())
        imports[f"moldfem/{path.name}"] = (
            f"data:text/javascript;base64,{b64encode(script).decode()}"
        )
    return json.dumps({"imports": imports})


def render_page(name: str, data: dict[str, Any], title: str | None = None) -> str:
    """Return the page `name`, which is "report" or "screen". Its script gets the `data`.

    A page with a `title` is a file, and has the chart library inside. Any other is served.
    """
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True)
    return environment.get_template(f"{name}.html").render(
        name=name,
        title=title or "moldfem",
        import_map=_import_map(),
        chart_library="" if title is None else _packed_chart_library(),
        data=_packed(orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY), 4),
    )
