"""Reads Abaqus input files of one part: nodes, elements, sets and surfaces."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Integers
from moldfem.fem.mesh.formats.mesh_builder import Label, MeshBuilder, MeshFormatError
from moldfem.fem.mesh.formats.mesh_data import MeshFile

# Element types. The group in each pattern is the number of nodes.
_SOLID_TYPE = re.compile(r"[A-Z]*3D(\d+)[A-Z]*")
_FACET_TYPE = re.compile(r"(?:D?S|CP[SE]|DC2D|S?F?M3D|R3D|STRI)([34689])\d?[A-Z\d]*")
_MAX_INCLUDE_DEPTH = 10  # deeper nesting is treated as a file that includes itself


class Card(NamedTuple):
    """A keyword line, such as `*Element, type=C3D4`, and the data lines below it."""

    keyword: str
    options: dict[str, str]
    data: str

    def rows(self) -> list[list[str]]:
        return [
            [cell.strip().strip('"') for cell in line.strip(" ,\t").split(",")]
            for line in self.data.splitlines()
            if line.strip()
        ]


def _expanded_text(path: Path, depth: int = 0) -> str:
    """Return the file's text without comments, and with each *Include replaced by its file."""
    if depth > _MAX_INCLUDE_DEPTH:
        raise MeshFormatError(f"{path.name} includes itself. Remove that *Include")
    text = re.sub(r"(?m)^\*\*.*", "", path.read_text(encoding="utf-8-sig", errors="replace"))
    return re.sub(
        r'(?im)^\*include *, *input *= *"?([^"\n]+?)"? *$',
        lambda include: _expanded_text(path.parent / include[1].replace("\\", "/"), depth + 1),
        text,
    )


def _cards(path: Path) -> Iterator[Card]:
    for text in re.split(r"(?m)^\*", _expanded_text(path))[1:]:
        heading, _, data = text.partition("\n")
        keyword, *parameters = heading.split(",")
        pairs = (parameter.partition("=") for parameter in parameters)
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield Card(keyword.strip().lower(), options, data)


def _indices(tags: Integers, wanted: Integers, noun: str) -> Integers:
    """Return the index in `tags` of each wanted tag. A tag is a number that the file gives."""
    order = np.argsort(tags)
    indices = order[np.minimum(np.searchsorted(tags, wanted, sorter=order), len(tags) - 1)]
    if (missing := tags[indices] != wanted).any():
        raise MeshFormatError(
            f"{noun} {wanted[missing][0]} is used and not defined. Export it again"
        )
    return indices


def _expand_members(words: list[str], sets: dict[str, list[Integers]]) -> Integers:
    """Return the tags for a list of numbers and set names. Each may have an instance prefix."""
    words = [word.rpartition(".")[2] for word in words if word]
    if unknown := [word for word in words if not (word.isdigit() or word.upper() in sets)]:
        raise MeshFormatError(f"the set {unknown[0]!r} is used and not defined. Export it again")
    from_sets = [part for word in words if not word.isdigit() for part in sets[word.upper()]]
    return np.concatenate([np.array([*filter(str.isdigit, words)], np.int64), *from_sets])


def _set_members(card: Card, sets: dict[str, list[Integers]]) -> Integers:
    """Return the tags in an *Nset or *Elset card. `sets` are the earlier sets of that kind."""
    if "generate" in card.options:
        ranges = [[*map(int, row), 1] for row in card.rows()]  # the step defaults to 1
        if any(last - first > 1e8 for first, last, *_ in ranges):
            raise MeshFormatError("a set is generated with over 10⁸ members. Correct its range")
        return np.concatenate(
            [np.arange(first, last + 1, step) for first, last, step, *_ in ranges]
        )
    return _expand_members([cell for row in card.rows() for cell in row], sets)


def read_abaqus(path: Path) -> MeshFile:
    cards = list(_cards(path))
    instances = [card for card in cards if card.keyword == "instance"]
    if len(instances) > 1 or any(card.data.strip() for card in instances):
        raise MeshFormatError(
            "it has several instances, or one that is moved. Merge them into one part, or write "
            'the file with "Do not use parts and assemblies in input files"'
        )
    rows = [row[:4] for card in cards if card.keyword == "node" for row in card.rows()]
    if not rows:
        raise MeshFormatError("it has no *Node. Give the input file that Abaqus writes for a job")
    table = np.array([row for row in rows if len(row) == len(rows[0])], float)
    builder, node_tags, tags_by_card = MeshBuilder(table[:, 1:]), table[:, 0].astype(np.int64), []
    sets: dict[str, dict[str, list[Integers]]] = {
        kind: defaultdict(list) for kind in ("elset", "nset")
    }
    labels: dict[str, Label] = {}

    def label(name: str) -> Label:
        """Number the sets in the order of appearance. Abaqus ignores the case of names."""
        return labels.setdefault(name.upper(), (len(labels) + 1, name))

    for card in cards:
        if card.keyword == "element":
            type_name = card.options.get("type", "").upper()
            match = (facet := _FACET_TYPE.fullmatch(type_name)) or _SOLID_TYPE.fullmatch(type_name)
            node_count = int(match[1]) if match else len(card.rows()[0]) - 1
            elements = np.array(card.data.replace(",", " ").split(), np.int64).reshape(
                -1, 1 + node_count
            )
            dim = 2 if facet else 3 if match and node_count >= 4 else 1
            builder.add_elements(dim, _indices(node_tags, elements[:, 1:], "node"))
            tags_by_card.append(elements[:, 0])
        kind = "elset" if card.keyword == "element" else card.keyword
        if kind in sets and (name := card.options.get(kind)):
            tags = tags_by_card[-1] if card.keyword == "element" else _set_members(card, sets[kind])
            sets[kind][label(name)[1].upper()].append(tags)
    element_tags = np.concatenate([np.zeros(0, np.int64), *tags_by_card])
    for name, parts in sets["elset"].items():
        builder.element_sets[label(name)] = [
            _indices(element_tags, np.concatenate(parts), "element")
        ]
    for name, parts in sets["nset"].items():
        builder.node_sets[label(name)] = np.flatnonzero(np.isin(node_tags, np.concatenate(parts)))
    for card in (card for card in cards if card.keyword == "surface"):
        surface, by_side = label(card.options["name"]), defaultdict(list)
        for member, side, *_ in ([*row, ""] for row in card.rows()):
            by_side[side.upper()].append(member)
        if card.options.get("type", "").upper() == "NODE":
            tags = _expand_members(
                [word for words in by_side.values() for word in words], sets["nset"]
            )
            builder.node_sets[surface] = np.flatnonzero(np.isin(node_tags, tags))
            continue
        for side, words in by_side.items():
            elements = _indices(element_tags, _expand_members(words, sets["elset"]), "element")
            # No side means all free faces of a set, which is never one boundary of a mold.
            if re.fullmatch(r"S(\d|POS|NEG)", side):
                number = int(side[1]) - 1 if side[1].isdigit() else 0
                builder.add_side_set(surface, elements, np.full(len(elements), number), order={})
    return builder.build()
