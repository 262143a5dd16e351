"""Converts messages into the lines of a table: JSON lines, or InfluxDB's line protocol."""

import json
import re
from contextlib import suppress
from typing import Any

import orjson

from moldfem.tables.text import CELL_SEPARATOR, join_cells

# `mosquitto_sub -v` writes the topic before each message.
_TOPIC = re.compile(r"\s{0,9}(?:([^\s{\[\"]{1,500})\s)?(?=\{|\[\s{0,9}\{)")
_NAME, _VALUE = r'(?:\\.|[^\s,=\\"])++', r'"(?:\\.|[^"\\])*+"|(?:\\.|[^\s,\\"])++'
_PAIR = re.compile(f"({_NAME})=({_VALUE})")
_POINT = re.compile(  # measurement,tag=a field=1.5,other="text" time
    rf"({_NAME})(,{_PAIR.pattern})*+ {_PAIR.pattern}(,{_PAIR.pattern})*+ (?P<time>\d{{9,19}})\s*"
)
_ESCAPES = re.compile(r'\\(.)|^(-?\d+)[iu]$|^"|"$')  # also the marks of integers and of texts
_MAX_DEPTH = 8  # objects that are nested more deeply are ignored
_LITERALS = {None: "no value", True: "true", False: "false"}
JsonRow = dict[str, str]  # the cell for each key


def _flatten(
    message: dict[str, Any], path: str, row: JsonRow, items: list[Any], depth: int
) -> None:
    """Add the message's scalars to `row`, and the items of its lists to `items`."""
    for key, value in message.items():
        if type(value) in (float, int, str):
            row[path + key] = " ".join(value.split()) if isinstance(value, str) else repr(value)
        elif isinstance(value, list):
            items += value
        elif not isinstance(value, dict):
            row[path + key] = _LITERALS[value]
        elif depth < _MAX_DEPTH:
            _flatten(value, f"{path}{key}.", row, items, depth + 1)


def _message_rows(message: Any, inherited: JsonRow, depth: int = 0) -> list[JsonRow]:
    """Return the rows of a message. Nested keys become paths such as "values.TC1".

    Each object in a list becomes a row, which also inherits the values around the list.
    """
    row: JsonRow = {}
    items = list(message) if isinstance(message, list) else []
    if isinstance(message, dict):
        _flatten(message, "", row, items, 0)
    row |= {key: text for key, text in inherited.items() if key not in row}
    objects = (item for item in items if isinstance(item, dict) and depth < 2)
    return [each for item in objects for each in _message_rows(item, row, depth + 1)] or [row]


def parse_json_line(line: str) -> list[JsonRow]:
    """Return the rows in a line, or an empty list if the line is no message."""
    if point := "=" in line and _POINT.fullmatch(line):
        pairs = [("measurement", point[1]), *_PAIR.findall(line), ("time", point["time"])]
        texts = (_ESCAPES.sub(r"\1\2", text) for pair in pairs for text in pair)
        return [dict(zip(texts, texts))]
    if prefix := _TOPIC.match(line):
        for loads in (orjson.loads, json.loads):  # the second also accepts NaN
            with suppress(ValueError, RecursionError):
                topic = {"topic": prefix[1]} if prefix[1] else {}
                return _message_rows(loads(line[prefix.end() :]), topic)
    return []


class JsonTable:
    """A table with one column for every key that has appeared so far."""

    def __init__(self) -> None:
        self._keys: dict[str, None] = {}

    @property
    def header(self) -> str:
        return join_cells(key.encode(errors="replace").decode() for key in self._keys)

    def format_rows(self, rows: list[JsonRow]) -> list[str]:
        """Return the rows as lines of the table, after adding a column for each new key."""
        for row in rows:
            if not row.keys() <= self._keys.keys():
                self._keys |= dict.fromkeys(row)
        return [CELL_SEPARATOR.join([*(row.get(k, "") for k in self._keys), ""]) for row in rows]
