"""The layout of a folder that has no file for it, as those of moldfem 1.0 and 1.1 have not."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.errors import InputError
from moldfem.result_files import RECORD

_MARGIN = 0.15  # of the points' extent, which is drawn around them


def _plate(label: str, record: dict[str, Any]) -> dict[str, Any]:
    """Return a plate whose face is a rectangle around its result points. It has no sensors."""
    units, positions = record["units"], np.array(list(record["points"].values()))
    up = units.get("up", "z")
    along = "xyz".index(up[-1])
    across = max({0, 1, 2} - {along}, key=lambda axis: np.ptp(positions[:, axis]))
    flat = positions[:, [across, along]] * [1, -1 if up[0] == "-" else 1]
    margin = _MARGIN * (np.ptp(flat, axis=0).max() or 1)
    return {
        "label": label,
        "lengthUnit": units["length"],
        "degrees": {"C": "°C"}.get(units["temperature"], "K"),
        "axes": ["xyz"[across], up],
        "low": (flat.min(axis=0) - margin).tolist(),
        "high": (flat.max(axis=0) + margin).tolist(),
        "sensors": {"names": [], "places": []},
        "points": {"names": list(record["points"]), "places": flat.tolist()},
        "anchors": np.column_stack([positions, flat]).tolist(),
        "about": [("Source", record["source"]), ("Method", record["method"])],
    }


def layout_from_records(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        top, plates = json.loads(path.read_bytes()), []
        for label in top.get("plates", [""]):
            path = folder / label / RECORD
            plates.append(_plate(label, json.loads(path.read_bytes())))
        keys = ("command", "limits", "warnings")
        return {"name": top.get("mold") or top["case"], "plates": plates} | {
            k: top[k] for k in keys
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{path}: it is missing or damaged, or moldfem did not write it. Restore it, or give "
            "another results folder."
        ) from None
