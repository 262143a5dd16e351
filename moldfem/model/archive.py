"""The model file: one .npz archive of arrays and a JSON header. See docs/files.md."""

import dataclasses
import json
import types
import typing
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from moldfem.errors import InputError
from moldfem.files import replacing
from moldfem.model.migrations import FORMAT_VERSION, migrated

_SPARSE_PARTS = ("data", "indices", "indptr")
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError)


def _pack(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """The JSON form of `value`. Its arrays go into `arrays` under dotted names, each once."""
    if isinstance(value, dict) and any(map(dataclasses.is_dataclass, value.values())):
        each = enumerate(value.items())
        return {key: _pack(own, f"{name}.{index}", arrays) for index, (key, own) in each}
    if dataclasses.is_dataclass(value):
        return {
            field.name: _pack(
                getattr(value, field.name), f"{name}.{field.name}".lstrip("."), arrays
            )
            for field in dataclasses.fields(value)
        }
    if isinstance(value, sparse.csr_array):
        arrays |= {f"{name}.{part}": getattr(value, part) for part in _SPARSE_PARTS}
        return {"sparse": name, "shape": value.shape}
    if isinstance(value, np.ndarray):
        name = next((known for known, own in arrays.items() if own is value), name)
        arrays[name] = value
        return {"array": name}
    return value


def _unpack(packed: Any, kind: Any, array: Callable[[str], Any]) -> Any:
    if packed is None:
        return None
    if isinstance(kind, types.UnionType):
        kind = typing.get_args(kind)[0]
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = dataclasses.fields(kind)
        return kind(**{f.name: _unpack(packed[f.name], f.type, array) for f in fields})
    if typing.get_origin(kind) is dict and dataclasses.is_dataclass(of := typing.get_args(kind)[1]):
        return {key: _unpack(own, of, array) for key, own in packed.items()}
    if typing.get_origin(kind) is dict or not isinstance(packed, dict):
        return tuple(packed) if isinstance(packed, list) else packed
    if "sparse" in packed:
        parts = tuple(array(f"{packed['sparse']}.{part}") for part in _SPARSE_PARTS)
        return sparse.csr_array(parts, shape=tuple(packed["shape"]))
    return array(packed["array"])


def write_archive(value: Any, path: Path) -> None:
    arrays: dict[str, Any] = {"format_version": np.array(FORMAT_VERSION)}
    header = json.dumps(_pack(value, "", arrays))
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, header=np.frombuffer(header.encode(), np.uint8), **arrays)


def read_archive(path: Path, kind: Callable[[Any], type]) -> tuple[Any, int]:
    """The dataclass that `kind` names for the header, and the file's version. Raises `InputError`
    if the file is damaged or from a newer moldfem."""
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                raise ValueError("it is no .npz archive at all")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as archive:
                version = int(archive["format_version"])
                if version <= FORMAT_VERSION:
                    array = cache(archive.__getitem__)
                    header = migrated(json.loads(archive["header"].tobytes()), version, array)
                    return _unpack(header, kind(header), array), version
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (*_UNPACKING_ERRORS, AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
    raise InputError(
        f"{path}: format version {version} is newer than this moldfem reads ({FORMAT_VERSION}). "
        "Upgrade moldfem, or build the model again with this one."
    )


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path}: not a whole model file ({cause}). Give the file that `moldfem build` wrote; "
        "if this is it, it is truncated or damaged: copy it again, or build it anew."
    )
