"""Reads Abaqus input files with one meshed instance: nodes, elements, sets and surfaces.

Each instance has its own numbers and names, and so has the assembly. These are the *scopes*. A node
or an element is identified by its *key*, which combines its scope and its number.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.errors import quoted
from moldfem.fem.mesh.formats.abaqus_cards import Card, read_cards
from moldfem.fem.mesh.formats.abaqus_nodes import (
    Placement,
    instance_placement,
    local_system,
    read_nodes,
)
from moldfem.fem.mesh.formats.mesh_builder import (
    FREE_SIDES,
    MeshBuilder,
    MeshFormatError,
    indices_of,
)
from moldfem.fem.mesh.formats.mesh_data import MeshFile

# Element types. The group in each pattern is the number of nodes.
_SOLID_TYPE = re.compile(r"(?:[A-Z]*3D|SC|CSS)([4568]|\d\d)[A-Z]*")
_FACET_TYPE = re.compile(r"(?:D?S|CP[SE]|DC2D|S?F?M3D|R3D|STRI)([34689])\d?[A-Z\d]*")
# These keywords create, move or remove nodes or elements.
_NOT_APPLIED = re.compile(
    "nmap|ngen|nfill|ncopy|elgen|elcopy|adjust|imperfection|import.*|modelchange"
    "|parametershapevariation|symmetricmodelgeneration"
)
_REWRITE = "Import the file into Abaqus/CAE and write it again, which gives a plain mesh"
_SCOPE = 2**40  # key = scope × this + number
_ASSEMBLY = 0  # the scope of all that is outside an instance
_NOTHING = np.zeros(0, np.int64)


def _scoped_cards(path: Path) -> Iterator[tuple[str, Card]]:
    """Yield each card with its instance's name, or "". A part's cards come in each instance."""
    parts: dict[str, list[Card]] = {}
    cards, part, instance = list(read_cards(path)), None, ""
    for card in cards:
        if _NOT_APPLIED.fullmatch(card.keyword) or "library" in card.options:
            raise MeshFormatError(f"it has {card.title}, which moldfem does not apply. {_REWRITE}")
        if card.keyword in ("part", "endpart"):
            part = parts.setdefault(card.option("name"), []) if card.keyword == "part" else None
        elif part is not None:
            part.append(card)
        elif card.keyword == "instance":
            instance = card.options["name"]
            yield from ((instance, each) for each in (card, *parts.get(card.option("part"), [])))
        elif card.keyword == "endinstance":
            instance = ""
        else:
            yield instance, card
    if len(parts) == 1 and not any(card.keyword == "instance" for card in cards):
        yield from (("", card) for card in parts.popitem()[1])


class _Model:
    """Collects the cards in their order, because a set may use only earlier sets."""

    def __init__(self) -> None:
        self.instances = [""]  # the name of each scope
        self.node_keys: list[Integers] = [_NOTHING]
        self.points: list[Floats] = [np.zeros((0, 3))]
        self.elements: list[tuple[int, Integers, Integers]] = []  # dimension, keys, nodes' keys
        # By keyword, scope and name: the keys. A surface has them for each side of the elements.
        self.sets: dict[tuple[str, int, str], dict[str, Integers]] = defaultdict(dict)
        self.spellings: dict[str, str] = {}  # of each name in capitals
        self.of_node_cards: set[str] = set()  # the names of the sets that a *Node has begun
        self._placements, self._system, self._scope = [Placement()], Placement(), _ASSEMBLY
        self._defined: set[tuple[str, int]] = set()  # the scopes that have nodes, and elements

    def add(self, instance: str, card: Card) -> None:
        if card.keyword == "instance":
            self.instances.append(instance)
            self._placements.append(instance_placement(card))
        if (scope := len(self.instances) - 1 if instance else _ASSEMBLY) != self._scope:
            self._scope, self._system = scope, Placement()
        if card.keyword == "system":
            self._system = local_system(card)
        elif card.keyword in ("node", "element") and "<" in card.data:
            raise MeshFormatError(f"its {card.title} uses a *Parameter. {_REWRITE}")
        elif card.keyword == "node":
            numbers, points = read_nodes(card)
            self.node_keys.append(scope * _SCOPE + numbers)
            self.points.append(self._placements[scope](self._system(points)))
            self.of_node_cards |= {card.option("nset")} - self.spellings.keys()
            self._define("nset", card, self.node_keys[-1])
        elif card.keyword == "element" and card.data.strip():
            self._add_elements(card)
        elif card.keyword in ("nset", "elset"):
            self._extend(card.keyword, card.options[card.keyword], self._set_members(card))
        elif card.keyword == "surface":
            self._add_surface(card)

    def _define(self, kind: str, card: Card, keys: Integers) -> None:
        self._defined.add((kind, self._scope))
        if card.options.get(kind):
            self._extend(kind, card.options[kind], keys)

    def _extend(self, kind: str, name: str, keys: Integers, side: str = "") -> None:
        self.spellings.setdefault(name.upper(), name)
        by_side = self.sets[kind, self._scope, name.upper()]
        by_side[side] = np.concatenate([by_side.get(side, _NOTHING), keys])

    def _add_elements(self, card: Card) -> None:
        name = card.option("type")
        if match := (facet := _FACET_TYPE.fullmatch(name)) or _SOLID_TYPE.fullmatch(name):
            table = np.array(card.data.replace(",", " ").split(), np.int64)
            dim, table = 2 if facet else 3, table.reshape(-1, 1 + int(match[1]))
        elif len(card.rows()[0]) > 4:
            raise MeshFormatError(
                f"it has elements of the type {quoted(name)}, which moldfem does not know. Mesh "
                "the mold with solid elements, such as DC3D8 or DC3D10"
            )
        else:  # beams, springs and the like
            dim, table = 1, np.array([row[:1] for row in card.rows()], np.int64)
        keys = self._scope * _SCOPE + table
        self.elements.append((dim, keys[:, 0], keys[:, 1:]))
        self._define("elset", card, keys[:, 0])

    def meshed_scope(self) -> int:
        """Return the scope that has the solid elements."""
        scopes = {int(keys[0] // _SCOPE) for dim, keys, _ in self.elements if dim == 3}
        return min(scopes, default=_ASSEMBLY)

    def _resolve(self, kind: str, word: str, card: Card) -> tuple[int, str]:
        """Return the scope of a number or a set's name, and that word without its instance."""
        word, names = word.upper(), [name.upper() for name in self.instances]
        for scope, name in enumerate(names):
            if name and word.startswith(f"{name}."):
                return scope, word.removeprefix(f"{name}.").strip('"')
        if instance := card.option("instance"):
            if instance not in names:
                raise MeshFormatError(f"it has no instance {quoted(instance)}. Export it again")
            return names.index(instance), word
        is_here = (kind, self._scope, word) in self.sets
        is_here |= word.isdigit() and (kind, self._scope) in self._defined
        return self._scope if is_here else self.meshed_scope(), word

    def _named(self, kind: str, word: str, card: Card) -> dict[str, Integers]:
        if (key := (kind, *self._resolve(kind, word, card))) not in self.sets:
            raise MeshFormatError(
                f"the set {quoted(word)} is used and not defined. Export it again"
            )
        return self.sets[key]

    def _members(self, kind: str, words: list[str], card: Card) -> Integers:
        """Return the keys for a list of numbers and of sets' names."""
        numbers = np.array([word for word in words if word.isdigit()], np.int64)
        parts: list[Any] = [self._resolve(kind, "1", card)[0] * _SCOPE + numbers]
        for word in (word for word in words if word and not word.isdigit()):
            scope, rest = self._resolve(kind, word, card)
            is_number = rest.isdigit()
            parts += [
                [scope * _SCOPE + int(rest)] if is_number else self._named(kind, word, card)[""]
            ]
        return np.concatenate(parts)

    def _set_members(self, card: Card) -> Integers:
        kind = card.keyword
        if kind == "nset" and "elset" in card.options:
            elements = self._named("elset", card.options["elset"], card)[""]
            nodes = (nodes[np.isin(keys, elements)].ravel() for _, keys, nodes in self.elements)
            return np.concatenate([_NOTHING, *nodes])
        if "generate" not in card.options:
            return self._members(kind, [cell for row in card.rows() for cell in row], card)
        # A range may span gaps in the numbering.
        defined = self.node_keys if kind == "nset" else [keys for _, keys, _ in self.elements]
        keys, parts = np.concatenate([_NOTHING, *defined]), [_NOTHING]
        numbers = keys - self._resolve(kind, "1", card)[0] * _SCOPE
        for first, last, step, *_ in ([*map(int, row), 1] for row in card.rows()):
            in_range = (numbers >= first) & (numbers <= last)
            parts.append(keys[in_range & ((numbers - first) % max(step, 1) == 0)])
        return np.concatenate(parts)

    def _add_surface(self, card: Card) -> None:
        name, kind, rows = card.options["name"], card.option("type"), card.rows()
        if "crop" in card.options or card.option("combine") not in ("", "UNION"):
            raise MeshFormatError(
                f"the surface {quoted(name)} is cropped, or is a difference or an intersection, "
                "which moldfem does not apply. Define it by the sides of its elements"
            )
        if "combine" in card.options:
            for word in filter(None, (cell for row in rows for cell in row)):
                for side, keys in list(self._named("surface", word, card).items()):
                    self._extend("surface", name, keys, side)
        elif kind in ("", "ELEMENT", "NODE"):  # the other kinds are not made of the mesh's faces
            by_side = defaultdict(list)
            for member, side, *_ in ([*row, ""] for row in rows):
                by_side["NODE" if kind == "NODE" else side.upper()].append(member)
            for side, words in by_side.items():
                keys = self._members("nset" if side == "NODE" else "elset", words, card)
                self._extend("surface", name, keys, side)


def _group_names(model: _Model) -> Iterator[tuple[str, str, dict[str, Integers]]]:
    """Yield each set's keyword, name and members. An instance's sets also have INSTANCE.NAME.

    They keep their plain name unless the assembly has a set or a surface of that name.
    """
    of_assembly = {name for _, scope, name in model.sets if scope == _ASSEMBLY}
    meshed = model.meshed_scope()
    # This order gives each group the number that it has in every release.
    keys = sorted(model.sets, key=lambda key: (key[2] in model.of_node_cards, key[0] == "surface"))
    sets = [(key, model.sets[key]) for key in keys]
    for (kind, scope, name), by_side in sets:
        if scope == _ASSEMBLY or (scope == meshed and name not in of_assembly):
            yield kind, model.spellings[name], by_side
    for (kind, scope, name), by_side in sets:
        if scope != _ASSEMBLY and not name.startswith("_"):  # Abaqus/CAE's own sets
            yield kind, f"{model.instances[scope]}.{model.spellings[name]}", by_side


def _side_number(surface: str, side: str) -> int:
    if not re.fullmatch(r"|S([1-6]|POS|NEG)", side):
        raise MeshFormatError(
            f"the surface {quoted(surface)} has the side {quoted(side)}, which is no face of an "
            "element. Remove that surface"
        )
    return int(side[1]) - 1 if side[1:].isdigit() else FREE_SIDES


def read_abaqus(path: Path) -> MeshFile:
    model = _Model()
    for instance, card in _scoped_cards(path):
        model.add(instance, card)
    if len({keys[0] // _SCOPE for dim, keys, _ in model.elements if dim == 3}) > 1:
        raise MeshFormatError(
            "it has several instances, whose meshes share no nodes. Merge them into one part"
        )
    if not len(node_keys := np.concatenate(model.node_keys)):
        raise MeshFormatError("it has no *Node. Give the input file that Abaqus writes for a job")
    builder = MeshBuilder(np.vstack(model.points))
    for dim, _, nodes in model.elements:
        builder.add_elements(dim, indices_of(node_keys, nodes, "node", _SCOPE))
    element_keys = np.concatenate([_NOTHING, *(keys for _, keys, _ in model.elements)])
    if len(np.unique(element_keys)) < len(element_keys):
        raise MeshFormatError("two elements have the same number. Renumber them")
    numbers: dict[str, int] = {}  # in the order of appearance
    for kind, name, by_side in _group_names(model):
        label = (numbers.setdefault(name, len(numbers) + 1), name)
        for side, keys in by_side.items():
            if kind == "nset" or side == "NODE":
                builder.node_sets[label].append(np.flatnonzero(np.isin(node_keys, keys)))
                continue
            elements = indices_of(element_keys, keys, "element", _SCOPE)
            if kind == "elset":
                builder.element_sets[label].append(elements)
            elif not re.fullmatch(r"E(\d|DGE|ND\d)", side):  # edges have no area
                sides = np.full(len(elements), _side_number(name, side))
                builder.add_side_set(label, elements, sides, order={})
    return builder.build()
