"""The data behind the report and the live page, and the HTML that carries them."""

import base64
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.model.describe import describe
from moldfem.report.chart import Chart
from moldfem.report.digest import SERIES, Digest, KeptFrame, Trend
from moldfem.report.run import Run
from moldfem.version import __version__

_ASSETS = Path(__file__).parent / "assets"
_LEVELS = 2000


def plain(values: Floats | float, digits: int = 6) -> Any:
    """Numbers for JSON: rounded, and null for NaN."""
    listed = [
        float(f"{value:.{digits}g}") if np.isfinite(value) else None
        for value in np.ravel(values).tolist()
    ]
    return listed if np.ndim(values) else listed[0]


def _packed(chart: Chart, field: Floats | None) -> dict[str, Any] | None:
    """Pixels as whole levels (0 off the face), differenced, deflated and in base64."""
    if field is None:
        return None
    image = chart.image(field).ravel()
    low, high = float(field.min()), float(field.max())
    levels = np.nan_to_num(1 + np.rint((image - low) / (high - low or 1) * _LEVELS)).astype("<i2")
    data = base64.b64encode(
        zlib.compress(np.diff(levels, prepend=0).astype("<i2").tobytes(), 4)
    ).decode()
    return {"low": low, "high": high, "levels": _LEVELS, "data": data}


def _frame(chart: Chart, frame: KeptFrame) -> dict[str, Any]:
    maps = frame.maps
    return {
        "number": frame.number + 1,
        "label": frame.label,
        "seconds": frame.seconds,
        "total": plain(frame.total),
        "totalStd": plain(frame.total_std),
        "flux": _packed(chart, maps.flux),
        "std": _packed(chart, maps.flux_std),
        "temperature": _packed(chart, maps.temperature),
        "residuals": plain(np.round(frame.residuals, 2)),
        "excluded": np.flatnonzero(~frame.live).tolist(),
        "suspect": np.flatnonzero(frame.suspect).tolist(),
    }


def _trend(trend: Trend) -> dict[str, Any]:
    low, high = trend.extremes()
    series = {
        name: {"low": plain(low[:, i]), "high": plain(high[:, i])}
        for i, name in enumerate(SERIES, 1)
    }
    return {
        "seconds": plain((low[:, 0] + high[:, 0]) / 2, 15),
        "framesABucket": trend.frames_a_bucket,
        **series,
    }


def _about(run: Run, digest: Digest) -> list[tuple[str, str]]:
    parameters = ", ".join(
        f"{name.replace('_', ' ')}: {value}"
        for name, value in run.request()["parameters"].items()
        if value is not None
    )
    return [
        ("Command", f"moldfem {__version__} {run.command}"),
        ("Source", run.source),
        (
            "Frames",
            f"{digest.frames:,}, of which {digest.estimated:,} have an estimate; "
            f"{digest.first_label} to {digest.last_label}",
        ),
        *(("Log", note) for note in run.notes),
        ("Method", f"{run.settings.method} ({parameters})"),
        *describe(run.model),
    ]


def page_data(
    run: Run, chart: Chart, digest: Digest, frames: list[KeptFrame], trend: Trend
) -> dict[str, Any]:
    model = run.model
    used = np.where(digest.used > 0, digest.used, np.nan)
    return {
        "units": {"length": model.units.length, "temperature": model.units.degrees},
        "chart": {
            "axes": chart.axes,
            "low": chart.low.tolist(),
            "high": chart.high.tolist(),
            "size": chart.size,
        },
        "meniscus": None
        if model.meniscus is None or chart.axes[1] != "z"
        else model.meniscus / model.units.metres,
        "limits": vars(run.limits),
        "alarms": dict(digest.alarms),
        "warnings": run.warnings,
        "frameCount": digest.frames,
        "lastLabel": digest.last_label,
        "frames": [_frame(chart, frame) for frame in frames],
        "trend": _trend(trend),
        "sensors": {
            "names": model.sensor_names,
            "u": plain(chart.sensors[:, 0]),
            "v": plain(chart.sensors[:, 1]),
            "noise": plain(np.broadcast_to(run.settings.noise or model.sensors.noise, len(used))),
            "mean": plain(digest.residual_sum / used, 3),
            "rms": plain(np.sqrt(digest.residual_squares / used), 3),
            "excluded": (digest.screened - digest.used).tolist(),
            "suspect": digest.suspected.tolist(),
        },
        "about": _about(run, digest),
    }


def render_page(title: str, data: dict[str, Any] | None) -> str:
    """The report, or with no `data` the live page, which fetches its own."""
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True)
    # No text in the data can then close the script element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return environment.get_template("page.html").render(title=title, data=text, live=data is None)
