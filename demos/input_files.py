"""Reads and writes cases, sensor lists and logs as plain files, as a user would."""

import csv
import itertools
import json
import os
import subprocess
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from truth.arrays import Floats

MOLDFEM = [sys.executable, "-m", "moldfem"]


def init(name: str, folder: Path, *options: str) -> Path:
    """Run `moldfem init`, and return the path of the case or of the mold file.

    The MPI variables are removed from the environment, so that one rank of many can call this.
    """
    without_mpi = {
        key: text for key, text in os.environ.items() if not key.startswith(("PMI", "OMPI"))
    }
    subprocess.run(
        [*MOLDFEM, "init", name, folder, *options], check=True, capture_output=True, env=without_mpi
    )
    return folder / ("mold.toml" if name.endswith("slab") else "case.toml")


def _toml(value: Any) -> str:
    """Return a value as inline TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def read_case(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def edit_case(path: Path, **changes: Any) -> Path:
    """Change top-level keys of a case file in place, and return its path.

    A dictionary is merged into the existing table, None removes the key, and any other value
    replaces it.
    """
    keys = read_case(path)
    for key, value in changes.items():
        keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
    lines = (f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None)
    path.write_text("".join(lines), encoding="utf-8")
    return path


def read_sensors(path: Path) -> tuple[list[str], Floats]:
    """Return the names and the (sensors, 3) positions in a sensor list."""
    with path.open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    return [row["name"] for row in rows], np.array([[row[a] for a in "xyz"] for row in rows], float)


def write_sensors(path: Path, positions: Floats) -> Path:
    rows = (f"TC{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(positions.tolist(), 1))
    path.write_text("name,x,y,z\n" + "".join(rows))
    return path


def write_log(path: Path, columns: Mapping[str, Any], times: Floats | None = None) -> Path:
    """Write a log, by default at 1 Hz, with an empty cell for each NaN. Return its path."""
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()))
    row_format = ",".join("%s" if isinstance(v[0], str) else "%.10g" for v in columns.values())
    with path.open("w") as stream:
        print("time", *columns, sep=",", file=stream)
        for time, row in zip(itertools.count() if times is None else times, rows):
            stream.write(f"{time:.10g},{row_format % row}\n".replace("nan", ""))
    return path
