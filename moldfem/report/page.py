"""Collects the data for the report and the live pages, and renders their HTML."""

import json
import zlib
from base64 import b64encode
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.model.chart import Chart
from moldfem.model.model import Model
from moldfem.observations import CastingConditions
from moldfem.sinks.columns import COLUMNS, LENGTH, TEMPERATURE
from moldfem.sinks.run_statistics import PlateStatistics
from moldfem.sinks.snapshots import Snapshot
from moldfem.sinks.trend import SERIES, Trend
from moldfem.tables.write import significant

_ASSETS = Path(__file__).parent / "assets"
_LEVELS = 2000  # steps to which a map's values are rounded, to keep the page small


def plain(values: Floats | float, digits: int = 6) -> Any:
    """Return numbers in a form for JSON: rounded, and with None for NaN or infinity."""
    rounded = significant(np.ravel(values).astype(float), digits)
    listed = np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()
    return listed if np.ndim(values) else listed[0]


def _encoded_map(chart: Chart, field: Floats | None) -> dict[str, Any] | None:
    """Return a nodal field as a compressed image, which `decodeMap` in plots.js reads.

    Each pixel is rounded to an integer level, with 0 outside the face. The differences between
    consecutive pixels are deflated and encoded in base64.
    """
    if field is None or np.isnan(field).all():
        return None
    image = chart.image(field).ravel()
    low, high = float(np.nanmin(field)), float(np.nanmax(field))
    levels = np.nan_to_num(1 + np.rint((image - low) / (high - low or 1) * _LEVELS)).astype("<i2")
    deflated = zlib.compress(np.diff(levels, prepend=0).astype("<i2").tobytes(), 4)
    return {"low": low, "high": high, "levels": _LEVELS, "data": b64encode(deflated).decode()}


def casting_data(model: Model, casting: CastingConditions) -> dict[str, Any]:
    """Return the logged level, width and speed of the last frame, in the case's units."""
    return {
        "level": plain(casting.level[-1] / model.units.metres),
        "width": plain(casting.width[-1] / model.units.metres),
        "speed": plain(casting.logged_speed[-1] * 60),
    }


def _frame_data(model: Model, chart: Chart, snapshot: Snapshot) -> dict[str, Any]:
    frame, summary, maps = snapshot.frame, snapshot.summary, snapshot.maps
    region, metres = frame.contact_region[0], model.units.metres
    return {
        "number": snapshot.number + 1,
        "label": frame.labels[0],
        "seconds": float(frame.seconds[0]),
        "status": summary["status"],
        "meniscus": plain(region[0] / metres) if chart.upright else None,
        "span": plain(region[1:] / metres) if chart.axes[0] == model.units.across else None,
        "casting": casting_data(model, frame.casting),
        "exitShell": plain(summary["exit_shell"]),
        "shell": _encoded_map(chart, maps.shell),
        "readings": plain(frame.readings[0] - model.units.zero, 4),
        "peakStd": plain(summary["peak_flux_std"]),
        "margin": plain(summary["boiling_margin"]),
        "total": plain(summary["total_heat"]),
        "measured": plain(summary["measured_total_heat"]),
        "steelFlux": plain(summary["steel_flux"]),
        "totalStd": plain(summary["total_heat_std"]),
        "flux": _encoded_map(chart, maps.flux),
        "std": _encoded_map(chart, maps.flux_std),
        "temperature": _encoded_map(chart, maps.temperature),
        "residuals": plain(np.round(snapshot.residuals, 2)),
        "excluded": np.flatnonzero(~frame.used[0]).tolist(),
        "suspect": np.flatnonzero(snapshot.suspect).tolist(),
    }


def _trend_data(trend: Trend) -> dict[str, Any]:
    low, high = trend.extremes()
    return {
        "seconds": plain((low[:, 0] + high[:, 0]) / 2, 15),
        "framesPerBucket": trend.frames_a_bucket,
        **{
            name: {"low": plain(low[:, i]), "high": plain(high[:, i])}
            for i, name in enumerate(SERIES, 1)
        },
    }


def page_data(
    model: Model, chart: Chart, statistics: PlateStatistics, frames: list[Snapshot], trend: Trend
) -> dict[str, Any]:
    """Return one plate's data for a page: the kept frames, the trends and the sensors' health."""
    used, units = np.where(statistics.used > 0, statistics.used, np.nan), model.units
    case_units = {TEMPERATURE: units.degrees, LENGTH: units.length}
    return {
        "lengthUnit": units.length,
        "hasShell": bool(model.settings.grade),
        "hasWall": bool(model.cooled_wall),
        "columns": {
            name: {"title": column.title, "unit": case_units.get(column.unit, column.unit)}
            for name, column in COLUMNS.items()
        },
        "chart": {
            "axes": chart.axes,
            "size": chart.size,
            "low": chart.low.tolist(),
            "high": chart.high.tolist(),
        },
        "overLimit": dict(statistics.over_limit),
        "untrusted": dict(statistics.untrusted),
        "frameCount": statistics.frames,
        "frames": [_frame_data(model, chart, frame) for frame in frames],
        "trend": _trend_data(trend),
        "sensors": {
            "names": model.sensor_names,
            "u": plain(chart.sensors[:, 0]),
            "v": plain(chart.sensors[:, 1]),
            "mean": plain(statistics.residual_sum / used, 3),
            "rms": plain(np.sqrt(statistics.residual_squares / used), 3),
            "excluded": (statistics.validated - statistics.used).tolist(),
            "suspect": statistics.suspected.tolist(),
        },
    }


def render_page(title: str, data: dict[str, Any] | None, template: str = "page.html") -> str:
    """Return the HTML of a page. Without `data` it is a live page, which fetches its data."""
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True)
    # Escape "<", so that no text in the data can close the script element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return environment.get_template(template).render(
        title=title, columns=COLUMNS, data=text, live=data is None
    )
