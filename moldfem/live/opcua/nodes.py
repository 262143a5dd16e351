"""Maps signals to OPC UA nodes, and converts the nodes' values into readings."""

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
from moldfem.text_codes import code_of

_NODE_ID = re.compile(r"(nsu?=[^;]+;)?[isgb]=.+")
_NODE_ID_WITH_URI = re.compile(r"nsu=([^;]+);(.+)")
_DEFAULT_BATCH_SIZE = 500  # nodes in one read request, unless the server allows fewer
_MAX_NODES_PER_READ = "i=11705"  # the standard node in which a server states its limit


class NoReading(Exception):
    """A node gives no usable value. The message is the reason."""


@dataclass(frozen=True)
class Tag:
    """The source of one signal. Its value in SI units is scale × the node's value + shift."""

    signal: int  # index into the signals
    node_id: str
    index: int | None  # of the element, if the node holds an array
    scale: float
    shift: float
    is_raw_count: bool  # true if the user gave a scale
    quantity: str = "temperature"

    def raw_value(self, result: Any) -> float:
        """Return the unscaled number in a read result, or raise `NoReading`."""
        if not spelling.is_ua_measurement(result.StatusCode.value):
            name = result.StatusCode.name
            raise NoReading("the server has no such node" if name == "BadNodeIdUnknown" else name)
        value = result.Value.Value if result.Value else None
        if isinstance(value, list):
            value = self._element(value)
        elif self.index:
            raise NoReading("it has a node_index, and its node is not an array")
        if self.quantity == "text":
            text = getattr(value, "Text", value)  # of a LocalizedText
            return code_of(text.decode(errors="replace") if isinstance(text, bytes) else text)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise NoReading(f"its node does not hold a number, but {type(value).__name__}")
        # A code such as -888.88 arrives in single precision.
        allows_999 = self.is_raw_count or self.quantity.endswith("length")
        if spelling.is_fault_code([round(value, 1), round(value, 2)], allows_999).any():
            raise NoReading("its value is a fault code")
        return value

    def _element(self, array: list[Any]) -> Any:
        array = np.ravel(array).tolist() if array and isinstance(array[0], list) else array
        if self.index is None and len(array) != 1:
            raise NoReading(f"its node is an array of {len(array)}; give it a node_index")
        if (self.index or 0) >= len(array):
            raise NoReading(f"its node_index is past an array of {len(array)}, counted from 0")
        return array[self.index or 0]


def _tags(model: Model | MoldModel, signals: Signals) -> list[Tag]:
    """Return the tags of all signals that have a node id.

    The sensors' ids come from the sensor list, and the other channels' from the case's [log] table.
    """
    scale, shift = signals.conversions().tolist()
    sensor_nodes = (
        node
        for plate in plate_models(model).values()
        for node in zip(
            plate.sensors.node_ids, plate.sensors.node_indices, plate.sensors.node_scales
        )
    )
    tags = [
        Tag(
            signal,
            node_id,
            index,
            scale=scale[signal] * (node_scale or 1),
            shift=shift[signal],
            is_raw_count=node_scale is not None,
        )
        for signal, (node_id, index, node_scale) in enumerate(sensor_nodes)
        if node_id
    ]
    if not tags:
        raise InputError(
            "the model's sensors have no OPC UA node ids. Add a node_id column, such as "
            "ns=2;s=TC1, to the sensor list and run `moldfem update`."
        )
    for signal, name in enumerate(signals.channels, len(signals.sensors)):
        if _NODE_ID.fullmatch(node_id := signals.renamed.get(name, "")):
            factor, offset = signals.scaled.get(name, (scale[signal], shift[signal]))
            is_count, quantity = name in signals.scaled, signals.quantity(signal)
            tags.append(Tag(signal, node_id, None, factor, offset, is_count, quantity))
    return tags


def _resolve(node_id: str, namespaces: list[str]) -> Any:
    """Return the NodeId, or None if its namespace URI is not among the server's `namespaces`.

    A server may renumber its namespaces when it starts. With no `namespaces`, this only checks the
    syntax of the id.
    """
    from asyncua import ua

    if by_uri := _NODE_ID_WITH_URI.fullmatch(node_id):
        uri = next((text for text in (by_uri[1], unquote(by_uri[1])) if text in namespaces), None)
        node_id = f"ns={namespaces.index(uri) if uri else 0};{by_uri[2]}"
        return ua.NodeId.from_string(node_id) if uri or not namespaces else None
    return ua.NodeId.from_string(node_id)


class NodeReader:
    """Reads all signals from the server, and reports each problem with a node once."""

    def __init__(self, model: Model | MoldModel, signals: Signals) -> None:
        from asyncua import ua

        self._signals, self._tags = signals, _tags(model, signals)
        for tag in self._tags:
            try:
                _resolve(tag.node_id, [])
            except (ua.UaError, ValueError):
                raise InputError(
                    f"the node id {quoted(tag.node_id)} of {quoted(signals.names[tag.signal])} is "
                    "not valid. Write it as ns=2;s=Name, ns=2;i=17 or nsu=URI;s=Name, and run "
                    "`moldfem update`."
                ) from None
        self._reported: set[tuple[int, str]] = set()
        self._pending: dict[str, list[str]] = defaultdict(list)
        tagged = {tag.signal for tag in self._tags}
        for signal, name in enumerate(signals.names):
            if signal not in tagged and (signal < len(signals.sensors) or name in signals.renamed):
                self._report_once(signal, "no reading from {}: the case gives no node id")

    def _report_once(self, signal: int, text: str) -> None:
        """Queue a message. In `text`, {} stands for the names of the affected signals."""
        if (signal, text) not in self._reported:
            self._reported.add((signal, text))
            self._pending[text].append(self._signals.names[signal])

    def take_messages(self) -> list[str]:
        """Return the queued messages, and empty the queue."""
        pending, self._pending = self._pending, defaultdict(list)
        return [text.replace("{}", listing(names, 30), 1) for text, names in pending.items()]

    async def open(self, client: Any) -> None:
        """Look up the nodes and the server's read limit. Call this for each new connection."""
        self._client, self._batch_size = client, _DEFAULT_BATCH_SIZE
        limit = (await client.read_attributes([client.get_node(_MAX_NODES_PER_READ)]))[0]
        # The status code 0 is Good, and a limit of 0 means that there is none.
        if limit.StatusCode.value == 0 and limit.Value and limit.Value.Value:
            self._batch_size = min(self._batch_size, int(limit.Value.Value))
        ids = dict.fromkeys(tag.node_id for tag in self._tags)  # an array is read once
        namespaces = (
            await client.get_namespace_array() if any(map(_NODE_ID_WITH_URI.fullmatch, ids)) else []
        )
        self._nodes = {
            node_id: client.get_node(resolved)
            for node_id in ids
            if (resolved := _resolve(node_id, namespaces)) is not None
        }

    async def _read_in_batches(self) -> dict[str, Any]:
        """Return the read result for each node id. A batch that is too large is halved."""
        from asyncua import ua

        nodes = list(self._nodes.values())
        results: list[Any] = []
        while batch := nodes[len(results) : len(results) + self._batch_size]:
            try:
                results += await self._client.read_attributes(batch)
            except ua.uaerrors.BadTooManyOperations:  # not every server states its limit
                if len(batch) == 1:
                    raise
                self._batch_size = len(batch) // 2
        return dict(zip(self._nodes, results))

    async def read(self) -> tuple[Floats, Floats]:
        """Return each signal's value (SI) and source timestamp (Unix time); NaN if missing."""
        results = await self._read_in_batches()
        values, timestamps = np.full((2, len(self._signals.names)), np.nan)
        for tag in self._tags:
            try:
                if (result := results.get(tag.node_id)) is None:
                    raise NoReading(f"the server has no namespace {tag.node_id.split(';')[0]}")
                number = tag.raw_value(result)
            except NoReading as reason:
                self._report_once(tag.signal, f"no reading from {{}}: {reason}")
                continue
            if isinstance(number, int) and not tag.is_raw_count:
                key = "node_scale" if tag.signal < len(self._signals.sensors) else "scale"
                self._report_once(
                    tag.signal,
                    f"warning: whole numbers from {{}}; if they are tenths, give a {key}",
                )
            values[tag.signal] = tag.scale * number + tag.shift
            if result.SourceTimestamp:
                timestamps[tag.signal] = result.SourceTimestamp.timestamp()
        return values, timestamps
