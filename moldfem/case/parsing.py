"""Parses the TOML of case files and mold files, and checks its keys and their types."""

import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from moldfem.case import schema
from moldfem.case.schema import key_at
from moldfem.errors import InputError, quoted, suggestion

Tables = dict[str, Any]
FileSchema = TypeVar("FileSchema", bound=schema.Table)
_ARRAYS_OF_TABLES = ("material", "cooling", "known_flux", "plate")
# What to give for the keys that accept several types.
_UNION_HINTS = {
    "boundary": "a group's name in quotes, its number, or a list of them",
    "region": "a group's name in quotes, its number, or a list of them",
    "temperature": "a finite number, or under [[cooling]] an expression in quotes",
    "flux": "a finite number or an expression in quotes",
    **dict.fromkeys(schema.AlarmsTable.model_fields, "a number, or false to turn the alarm off"),
}
_CONDUCTIVITY_HINT = (
    f"a finite number greater than 0, or up to {schema.MAX_TABLE_ROWS} rows of a temperature and a "
    "conductivity, as in [[20, 318], [300, 346]]"
)
_COORDINATES_HINT = (
    "a number, a list of numbers, or a table such as { first = -900, step = 180, count = 11 }"
)


def _explain(file_schema: type[schema.Table], problems: Sequence[Any]) -> str:
    """Return a message for the user about one of pydantic's validation errors."""
    # A misspelt key causes both an unknown and a missing key. Report the unknown one.
    cause = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
    path = cause["loc"]
    if cause["type"] == "extra_forbidden":
        known = schema.keys_at(file_schema, path[:-1])
        return f"{key_at(path)}: unknown key. {suggestion(str(path[-1]), known)}"
    if cause["type"] == "missing":
        return f"{key_at(path)}: this key is missing. Add it."
    given = quoted(cause["input"]) if isinstance(cause["input"], str) else str(cause["input"])[:60]
    if path[0] == "material" and path[2:3] == ("conductivity",):
        return f"{key_at(path[:3])}: {given} is not allowed. Give {_CONDUCTIVITY_HINT}."
    if path[0] == "sensors" and path[1:2] in [("x",), ("y",), ("z",)]:
        return f"{key_at(path[:2])}: {given} is not allowed. Give {_COORDINATES_HINT}."
    for depth, key in enumerate(path):
        if key in _UNION_HINTS:
            return (
                f"{key_at(path[: depth + 1])}: {given} is not allowed. "
                f"Give {_UNION_HINTS[str(key)]}."
            )
    if path[:-1] == ("log",) and isinstance(cause["input"], list):
        return (
            f"{key_at(path)}: a case takes one column for all of its circuits. For plates with "
            "their own water, write a mold file, as `moldfem init slab DIR` shows."
        )
    table_hint = (
        "Give a name in quotes, or a table" if path[:-1] == ("log",) else "Give a table of keys"
    )
    hint = (
        table_hint
        if cause["type"] == "model_type"
        else cause["msg"].replace("Input should be", "It must be")
    )
    return f"{key_at(path)}: {given} is not allowed. {hint}."


def _with_arrays(tables: Tables) -> Tables:
    """Accept [material] for [[material]]."""
    return {
        key: [value] if key in _ARRAYS_OF_TABLES and isinstance(value, dict) else value
        for key, value in tables.items()
    }


def parse_toml(source: object, text: str) -> Tables:
    """Return the tables of a file. `source` starts each message, here and below."""
    try:
        tables = _with_arrays(tomllib.loads(text.replace("\xa0", " ")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{source}: not valid TOML: {error}. Put text in straight quotes, write decimals with "
            "a point, and paths with forward slashes."
        ) from None
    if isinstance(plates := tables.get("plate"), list):
        tables["plate"] = [_with_arrays(p) if isinstance(p, dict) else p for p in plates]
    return tables


def validated(source: object, file_schema: type[FileSchema], tables: Tables) -> FileSchema:
    try:
        return file_schema.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{source}: {_explain(file_schema, error.errors())}") from None


def check_partial_case(source: object, tables: Tables, other_keys: Sequence[str]) -> None:
    """Check some tables of a case. Keys may be missing, and false may stand for any value.

    `other_keys` could also have stood in that place, so they are suggested for an unknown key.
    """
    for key in [key for key in tables if key not in schema.CaseFile.model_fields]:
        known = [*schema.CaseFile.model_fields, *other_keys]
        raise InputError(f"{source}: {key}: unknown key. {suggestion(key, known)}")
    try:
        schema.CaseFile.model_validate(tables)
    except ValidationError as error:
        problems = [
            problem
            for problem in error.errors()
            if problem["type"] == "extra_forbidden"
            or (problem["type"] != "missing" and problem["input"] is not False)
        ]
        if problems:
            raise InputError(f"{source}: {_explain(schema.CaseFile, problems)}") from None


def referenced_file(source: object, folder: Path, key: str, name: str) -> Path:
    """Return the path of a file that a key names, relative to a folder."""
    for spelling in (name, name.replace("\\", "/")):
        if os.path.isfile(folder / spelling):  # noqa: PTH113 (False for any impossible name)
            return folder / spelling
    raise InputError(
        f"{source}: {key}: there is no file {quoted(str(folder / name), 200)}. Paths are "
        "relative to the file that names them."
    )
