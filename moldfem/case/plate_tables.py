"""Merges a mold file's shared tables, a plate's case file and its inline tables into one case."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from moldfem.case import schema
from moldfem.case.parsing import Tables, check_partial_case, parse_toml, referenced_file
from moldfem.errors import InputError, quoted
from moldfem.tables.text import read_small_text

# The key that tells the entries of an array of tables apart.
_IDENTIFYING_KEYS = {"material": "region", "cooling": "boundary", "known_flux": "boundary"}
# Two ways to say the same thing. A plate that uses one does not inherit the other.
_ALTERNATIVES = {
    "sensors": [({"file"}, {*schema.GRID_KEYS, "node_id"})],
    "cooling": [
        ({"heat_transfer_coefficient"}, {"channels"}),
        ({"temperature"}, {"inlet", "outlet"}),
    ],
    "log": [({"water_out"}, {"water_rise"})],
}


class CaseText(NamedTuple):
    """The complete tables of one case, before they are checked."""

    source: str  # what messages about it start with
    files: tuple[Path, ...]  # that hold the tables, whose paths are relative to the first
    tables: Tables
    text: str  # the same tables as TOML


def _groups(entry: Tables, key: str) -> list[str]:
    return sorted(map(repr, entry[key] if isinstance(entry[key], list) else [entry[key]]))


def _merged_entries(source: str, name: str, shared: list[Tables], own: list[Tables]) -> list[Any]:
    """Merge each entry into the shared one for the same groups, or else add it."""
    key, entries = _IDENTIFYING_KEYS[name], list(shared)
    for number, entry in enumerate(own):
        if key not in entry and len(shared) > 1:
            raise InputError(
                f"{source}: {schema.key_at((name, number, key))}: this key is missing. Add it, to "
                f"say which of the {len(shared)} shared [[{name}]] tables this one changes."
            )
        same = [
            index
            for index, other in enumerate(shared)
            if key not in entry or key not in other or _groups(entry, key) == _groups(other, key)
        ]
        merged = _merged(source, name, shared[same[0]] if same else {}, entry)
        if same and entries[same[0]] is shared[same[0]]:
            entries[same[0]] = merged
        else:
            entries.append(merged)
    return entries


def _merged(source: str, name: str, shared: Tables, own: Tables) -> Tables:
    """Return a table with the keys of both. Outside [alarms], false removes a shared key."""
    merged = dict(shared)
    for pair in _ALTERNATIVES.get(name, ()):
        for used, other in (pair, pair[::-1]):
            if any(own.get(key, False) is not False for key in used):
                merged = {key: value for key, value in merged.items() if key not in other}
    for key, value in own.items():
        before = merged.get(key, {})
        if name == "log" and isinstance(before, str):
            before = {"column": before}
        if name == "log" and isinstance(value, str) and before and "column" not in before:
            value = {"column": value}  # the shared entry has only the scale of such columns
        if value is False and name != "alarms":
            merged.pop(key, None)
        elif not name and key in _IDENTIFYING_KEYS:
            merged[key] = _merged_entries(source, key, before or [], [*filter(None, value)])
        elif isinstance(value, dict) and not (name == "sensors" and isinstance(before, list)):
            merged[key] = _merged(source, key, before if isinstance(before, dict) else {}, value)
        else:
            merged[key] = value
    return merged


def _relative_to_mold(tables: Tables, case: str) -> Tables:
    """Return a plate's case with the paths that the mold file would have to give."""
    folder = Path(case.replace("\\", "/")).parent
    return tables | {
        name: tables[name] | {"file": (folder / tables[name]["file"]).as_posix()}
        for name in ("mesh", "sensors")
        if tables.get(name) and tables[name].get("file")
    }


def _check_units(source: str, layers: list[Tables]) -> None:
    for key in ("length_unit", "temperature_unit"):
        if len({layer[key] for layer in layers if key in layer}) > 1:
            raise InputError(
                f"{source}: {key} differs from that of the tables that this plate takes over. "
                "Use the same units throughout."
            )


def plate_texts(path: Path, mold: schema.MoldFile) -> Iterator[tuple[str, CaseText]]:
    """Yield each plate's name and case. Its inline tables win, and the shared ones come last."""
    shared = mold.model_extra or {}
    check_partial_case(path, shared, ["plate"])
    for plate in mold.plate:
        source, inline = f"{path}, plate {quoted(plate.name)}", plate.model_extra or {}
        check_partial_case(source, inline, ["case"])
        layers, files = [shared, inline], [path]
        if plate.case is None and not (shared or inline):
            raise InputError(f"{source}: case: this key is missing. Add it, or the plate's tables.")
        if plate.case is not None:
            case_path = referenced_file(source, path.parent, "case", plate.case)
            tables = parse_toml(case_path, text := read_small_text(case_path))
            if "plate" in tables:
                raise InputError(
                    f"{path}: {case_path.name} is a mold file itself. Give each plate's case."
                )
            if not (shared or inline):
                yield plate.name, CaseText(str(case_path), (case_path,), tables, text)
                continue
            check_partial_case(f"{case_path}, plate {quoted(plate.name)}", tables, [])
            source += f" with {case_path.name}"
            files.append(case_path)
            layers.insert(1, _relative_to_mold(tables, plate.case))
        _check_units(source, layers)
        tables = {"name": plate.name}
        for layer in layers:
            tables = _merged(source, "", tables, layer)
        yield plate.name, CaseText(source, tuple(files), tables, _as_toml(tables))


def _as_toml(tables: Tables) -> str:
    import tomlkit

    return tomlkit.dumps(tables)
