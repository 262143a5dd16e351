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
    """Return the JSON form of `value`, and put each of its arrays once into `arrays`.

    An array is stored under the dotted path of its field, such as "surface.nodes".
    """
    if isinstance(value, dict) and any(map(dataclasses.is_dataclass, value.values())):
        return {
            key: _pack(item, f"{name}.{index}", arrays)
            for index, (key, item) in enumerate(value.items())
        }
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
        name = next((key for key, stored in arrays.items() if stored is value), name)
        arrays[name] = value
        return {"array": name}
    return value


def _unpack(packed: Any, annotation: Any, load_array: Callable[[str], Any]) -> Any:
    """Rebuild a value of the annotated type from its JSON form. This is the inverse of `_pack`."""
    if packed is None:
        return None
    if isinstance(annotation, types.UnionType):
        annotation = typing.get_args(annotation)[0]
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        # A field that has a default may be newer than the file.
        fields = [
            f
            for f in dataclasses.fields(annotation)
            if f.name in packed or f.default is dataclasses.MISSING
        ]
        return annotation(**{f.name: _unpack(packed[f.name], f.type, load_array) for f in fields})
    if typing.get_origin(annotation) is dict and dataclasses.is_dataclass(
        item_type := typing.get_args(annotation)[1]
    ):
        return {key: _unpack(item, item_type, load_array) for key, item in packed.items()}
    if typing.get_origin(annotation) is dict or not isinstance(packed, dict):
        return tuple(packed) if isinstance(packed, list) else packed
    if "sparse" in packed:
        parts = tuple(load_array(f"{packed['sparse']}.{part}") for part in _SPARSE_PARTS)
        return sparse.csr_array(parts, shape=tuple(packed["shape"]))
    return load_array(packed["array"])


def write_archive(value: Any, path: Path) -> None:
    arrays: dict[str, Any] = {"format_version": np.array(FORMAT_VERSION)}
    header = json.dumps(_pack(value, "", arrays))
    with replacing(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, header=np.frombuffer(header.encode(), np.uint8), **arrays)


def read_archive(path: Path, class_for: Callable[[Any], type]) -> tuple[Any, int]:
    """Return the dataclass that a model file holds, and the file's format version.

    `class_for` chooses the dataclass from the header. A file that is damaged or comes from a newer
    moldfem raises `InputError`.
    """
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                raise ValueError("it is not an .npz archive")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as archive:
                version = int(archive["format_version"])
                if version <= FORMAT_VERSION:
                    load_array = cache(archive.__getitem__)
                    header = migrated(json.loads(archive["header"].tobytes()), version, load_array)
                    return _unpack(header, class_for(header), load_array), version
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
        f"{path}: not a valid model file ({cause}). Give the file that `moldfem build` wrote; "
        "if this is that file, it is truncated or damaged: copy it again, or build it again."
    )
