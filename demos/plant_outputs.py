"""Shows what a plant's systems receive from `moldfem watch` during a simulated sticker.

The script starts a private MQTT broker, and `watch` with all outputs. It then pipes in a cast, and
prints what an MQTT subscriber, an OPC UA client, Prometheus and the event's command get.
"""

import argparse
import time
from contextlib import suppress
from pathlib import Path

from all_outputs import TOPIC, Plant, watching
from caster import STICKER_START, Caster, build_coarse_mold, log_lines
from mosquitto import MISSING, PROGRAM


def print_latest(plant: Plant) -> None:
    for row in plant.subscriber.data("latest")[-1:]:
        heat = f"{row['total_heat'] / 1e6:.2f} MW" if row.get("total_heat") else "no heat"
        alarms = ", ".join(alarm["kind"] for alarm in row["alarms"]) or "no alarm"
        print(f"MQTT {TOPIC}/latest: {row['time']} s, {row['state']}, {heat}, {alarms}", flush=True)


def print_sticker(plant: Plant) -> None:
    print(f"\nMQTT {TOPIC}/events:", *plant.subscriber.texts("events"), sep="\n  ")
    print("OPC UA:")
    for name in ("alarm.sticker", "state", "total_heat", "loose.exit_shell", "heartbeat"):
        value = plant.opc.values[name]
        print(f"  {name} = {value.Value.Value} ({value.StatusCode.name})")
    wanted = ('moldfem_alarm{kind="sticker"', "moldfem_frame_")
    print("/metrics:", *(line for line in plant.metrics() if line.startswith(wanted)), sep="\n  ")
    print("--on-event:", *plant.command_file.read_text().splitlines(), sep="\n  ")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--interval", type=float, default=0.1, help="seconds between frames")
parser.add_argument("-o", "--output", type=Path, default=Path("output"))
options = parser.parse_args()
if not PROGRAM:
    raise SystemExit(MISSING)
model = build_coarse_mold(options.output / "plant_outputs")
lines = log_lines(Caster(model, is_worn=False).live_cycle(), STICKER_START + 30, options.interval)
with suppress(KeyboardInterrupt), watching(model, model.parent) as plant:
    print(*plant.messages, sep="", end="")
    for number, line in enumerate(lines):
        print(line, file=plant.log)
        if number % 25 == 0:
            print_latest(plant)
    deadline = time.monotonic() + 30
    while not ("alarm.sticker" in plant.opc.raised_at and plant.command_file.exists()):
        if time.monotonic() > deadline:
            raise SystemExit("The sticker did not arrive.\n" + "".join(plant.messages))
        time.sleep(0.1)
    time.sleep(0.5)
    print_sticker(plant)
