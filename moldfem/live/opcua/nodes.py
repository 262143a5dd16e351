"""Which node holds each signal, and how its value becomes a reading."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError, listing, quoted
from moldfem.frames import Signals
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, plate_models
from moldfem.tables import spelling

_NODE_ID = re.compile(r"(nsu?=[^;]+;)?[isgb]=.+")
_BY_URI = re.compile(r"nsu=([^;]+);(.+)")
_MOST_A_READ = 500
_MAX_NODES_PER_READ = "i=11705"


class Unreadable(Exception):
    """Its text is the reason."""


@dataclass(frozen=True)
class Tag:
    """SI value = scale × the node's value + shift"""

    signal: int
    node_id: str
    index: int | None  # in an array
    scale: float
    shift: float
    counts: bool  # whether the user gave a scale

    def number(self, result: Any) -> float:
        if not result.StatusCode.is_good():
            name = result.StatusCode.name
            raise Unreadable("the server has no such node" if name == "BadNodeIdUnknown" else name)
        value = result.Value.Value if result.Value else None
        if isinstance(value, list):
            value = self._element(value)
        elif self.index:
            raise Unreadable("it has a node_index, and its node is no array")
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise Unreadable(f"its node holds no number, but {type(value).__name__}")
        faults = spelling.FAULT_COUNTS if self.counts else spelling.FAULT_NUMBERS
        if not math.isfinite(value) or round(value, 1) in faults:
            raise Unreadable("its value marks a fault")
        return value

    def _element(self, array: list[Any]) -> Any:
        array = np.ravel(array).tolist() if array and isinstance(array[0], list) else array
        if self.index is None and len(array) != 1:
            raise Unreadable(f"its node is an array of {len(array)}; give it a node_index")
        if (self.index or 0) >= len(array):
            raise Unreadable(f"its node_index is past an array of {len(array)}, counted from 0")
        return array[self.index or 0]


def _tags(model: Model | MoldModel, signals: Signals) -> list[Tag]:
    """The channels' come from the case's [log] table, where that holds node ids."""
    scale, shift = signals.conversions().tolist()
    sensors = [plate.sensors for plate in plate_models(model).values()]
    listed = enumerate(
        row for s in sensors for row in zip(s.node_ids, s.node_indices, s.node_scales)
    )
    tags = [
        Tag(signal, node_id, index, scale[signal] * (own or 1), shift[signal], own is not None)
        for signal, (node_id, index, own) in listed
        if node_id
    ]
    if not tags:
        raise InputError(
            "the model's sensors have no OPC UA node ids. Add a node_id column, such as "
            "ns=2;s=TC1, to the sensor list and build again."
        )
    for signal, name in enumerate(signals.channels, len(signals.sensors)):
        if _NODE_ID.fullmatch(node_id := signals.renamed.get(name, "")):
            factor, zero = signals.scaled.get(name, (scale[signal], shift[signal]))
            tags.append(Tag(signal, node_id, None, factor, zero, name in signals.scaled))
    return tags


def _resolved(node_id: str, namespaces: list[str]) -> Any:
    """None if the server lacks its namespace. Those are numbered anew when a server starts."""
    from asyncua import ua

    if by_uri := _BY_URI.fullmatch(node_id):
        uri = next((own for own in (by_uri[1], unquote(by_uri[1])) if own in namespaces), None)
        node_id = f"ns={namespaces.index(uri) if uri else 0};{by_uri[2]}"
        return ua.NodeId.from_string(node_id) if uri or not namespaces else None
    return ua.NodeId.from_string(node_id)


class Nodes:
    def __init__(self, model: Model | MoldModel, signals: Signals) -> None:
        from asyncua import ua

        self._signals, self._tags = signals, _tags(model, signals)
        for tag in self._tags:
            try:
                _resolved(tag.node_id, [])
            except (ua.UaError, ValueError):
                raise InputError(
                    f"the node id {quoted(tag.node_id)} of {quoted(signals.names[tag.signal])} is "
                    "not valid. Write it as ns=2;s=Name, ns=2;i=17 or nsu=URI;s=Name, and build "
                    "again."
                ) from None
        self._told: set[tuple[int, str]] = set()
        self._news: dict[str, list[str]] = defaultdict(list)
        tagged = {tag.signal for tag in self._tags}
        for signal, name in enumerate(signals.names):
            if signal not in tagged and (signal < len(signals.sensors) or name in signals.renamed):
                self._tell(signal, "no reading from {}: the case gives no node id")

    def _tell(self, signal: int, text: str) -> None:
        if (signal, text) not in self._told:
            self._told.add((signal, text))
            self._news[text].append(self._signals.names[signal])

    def news(self) -> list[str]:
        """What has not been said yet of single nodes."""
        news, self._news = self._news, defaultdict(list)
        return [text.replace("{}", listing(names, 30), 1) for text, names in news.items()]

    async def open(self, client: Any) -> None:
        """For each new connection."""
        from asyncua import ua

        self._client, self._at_once = client, _MOST_A_READ
        limit = (await client.read_attributes([client.get_node(_MAX_NODES_PER_READ)]))[0]
        if limit.StatusCode == ua.StatusCode() and limit.Value and limit.Value.Value:  # 0: none
            self._at_once = min(self._at_once, int(limit.Value.Value))
        ids = dict.fromkeys(tag.node_id for tag in self._tags)  # an array is read once
        by_uri = any(map(_BY_URI.fullmatch, ids))
        namespaces = await client.get_namespace_array() if by_uri else []
        found = {node_id: _resolved(node_id, namespaces) for node_id in ids}
        self._nodes = {key: client.get_node(own) for key, own in found.items() if own is not None}

    async def _results(self) -> dict[str, Any]:
        from asyncua import ua

        nodes = list(self._nodes.values())
        results: list[Any] = []
        while some := nodes[len(results) : len(results) + self._at_once]:
            try:
                results += await self._client.read_attributes(some)
            except ua.uaerrors.BadTooManyOperations:  # not every server states its limit
                if len(some) == 1:
                    raise
                self._at_once = len(some) // 2
        return dict(zip(self._nodes, results))

    async def read(self) -> tuple[Floats, Floats]:
        """Each signal's value in SI units, and the time that its source gives it; or NaN."""
        results = await self._results()
        values, stamps = np.full((2, len(self._signals.names)), np.nan)
        for tag in self._tags:
            try:
                if (result := results.get(tag.node_id)) is None:
                    raise Unreadable(f"the server has no namespace {tag.node_id.split(';')[0]}")
                number = tag.number(result)
            except Unreadable as reason:
                self._tell(tag.signal, f"no reading from {{}}: {reason}")
                continue
            if isinstance(number, int) and not tag.counts:
                mend = "a node_scale" if tag.signal < len(self._signals.sensors) else "a scale"
                self._tell(tag.signal, f"warning: whole numbers from {{}}; for tenths, give {mend}")
            values[tag.signal] = tag.scale * number + tag.shift
            if result.SourceTimestamp:
                stamps[tag.signal] = result.SourceTimestamp.timestamp()
        return values, stamps
