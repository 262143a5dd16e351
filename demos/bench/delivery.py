"""Measures how long a sticker takes from `moldfem watch`'s input to each of its consumers."""

import json
import subprocess
import time
from pathlib import Path

import numpy as np

from all_outputs import watching
from bench.measure import print_result
from caster import STICKER_START, Caster, log_lines
from input_files import MOLDFEM, init
from mosquitto import MISSING, PROGRAM

_RUNS, _INTERVAL = 5, 0.2  # and the seconds between frames


def _one_cast(model: Path, folder: Path, lines: list[str]) -> tuple[float, float, list[float]]:
    """Return the sticker's delay over MQTT and over OPC UA, and every frame's over MQTT, in s."""
    with watching(model, folder) as plant:
        print(*lines[:2], sep="\n", file=plant.log)
        time.sleep(5)  # the first frame prepares the estimator
        sent = {}
        for line in lines[2:]:
            sent[line.partition(",")[0]] = time.perf_counter()
            print(line, file=plant.log)
            time.sleep(_INTERVAL / 2)
            plant.metrics()
            time.sleep(_INTERVAL / 2)
        (arrived, message), *_ = plant.subscriber.on("events")
        event = json.loads(message.payload)
        assert event["kind"] == "sticker"
        frames = zip(plant.subscriber.on("latest"), plant.subscriber.data("latest"))
        delays = [
            received.time - sent[row["time"]] for received, row in frames if row["time"] in sent
        ]
        started = sent[event["time"]]
        return arrived - started, plant.opc.raised_at["alarm.sticker"] - started, delays


def sticker_latency(scratch: Path) -> None:
    if not PROGRAM:
        return print_result("all outputs", f"skipped: {MISSING}")
    mold, model = init("slab", scratch / "delivery"), scratch / "delivery.npz"
    subprocess.run([*MOLDFEM, "build", mold, "-o", model], check=True, stdout=subprocess.DEVNULL)
    lines = list(log_lines(Caster(model, is_worn=False).live_cycle(), STICKER_START + 25, 0))
    mqtt, opc, frames = zip(*(_one_cast(model, scratch / f"cast{n}", lines) for n in range(_RUNS)))
    for label, delays in (
        ("a sticker over MQTT", mqtt),
        ("a sticker over OPC UA", opc),
        ("any frame over MQTT", np.concatenate(frames)),
    ):
        result = "median {:.0f} ms, 99th percentile {:.0f} ms, worst {:.0f} ms"
        print_result(
            f"all outputs, {label}", result.format(*1e3 * np.percentile(delays, [50, 99, 100]))
        )
