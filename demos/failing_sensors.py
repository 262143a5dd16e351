"""Does moldfem stay right while thermocouples fail, and does it name exactly the faulty ones?

Each simulated cast has a random mold of four plates, a random sequence of heats, stickers, a cold
streak and a lasting cold column. Every other model is calibrated. The cast is estimated twice: with
sound sensors, and with four random faults among those under the steel.

The script prints three tables: detections.csv, for each kind of fault; errors.csv, the differences
between the two runs' one-minute means while casting; and counts.csv, the stickers and all that was
reported falsely. peak_flux.png shows the first cast's plate with the largest difference.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from campaigns import Mold, error_row, minute_means, numbers, random_mold
from figures import Panel
from study import Study, shared_among_ranks
from truth.arrays import Integers
from truth.casts import Cast, simulate_cast
from truth.instrument_faults import KINDS, SensorFault, with_cold_column, with_sensor_faults
from truth.sequences import Rng, random_sequence

study = Study(__doc__)
CASTS, HEATS = (1, 1) if study.quick else (30, 3)


def sound_cast(rng: Rng, mold: Mold) -> tuple[Cast, Integers]:
    """Draw a cast with defects. Also return the sensors that the steel always covers."""
    operation = random_sequence(rng, HEATS, mold.walls[0].width)
    is_moving = operation.speed > 0.5 / 60
    times = [t for t in range(900, len(is_moving) - 500, 700) if is_moving[t : t + 90].all()]
    cast = simulate_cast(rng, mold.walls, operation, times[2:], times[1:2], law=mold.law)
    across = np.concatenate([wall.across * wall.is_wide for wall in mold.walls])
    covered = np.flatnonzero(np.abs(across) < operation.width.min() / 2 - 0.05)
    per_row = len(mold.walls[0].depth) // 3
    column = rng.choice(covered[covered < per_row]) + per_row * np.arange(3)
    cast = replace(cast, rises=with_cold_column(rng, cast.rises, column, times[0]))
    return mold.measured(cast), covered


def sticker_counts(cast: Cast, events: dict[str, Any]) -> dict[str, float]:
    """Count the stickers that were found in time, and the false ones."""
    times = events["time"][events["kind"] == "sticker"].astype(float)
    in_time, is_false = [], np.ones(len(times), bool)
    for defect in cast.defects:
        during = (times >= defect.seconds.start) & (times < defect.seconds.stop)
        is_false &= ~during
        if defect.kind == "sticker":
            in_time.append((times[during] <= defect.late).any())
    return {
        "stickers": len(in_time),
        "stickers found in time": sum(in_time),
        "false stickers": is_false.sum(),
    }


def detection(fault: SensorFault, name: str, run: dict[str, Any], seconds: int) -> dict[str, Any]:
    events, listed = run["events"], run["health"]["fault"][fault.sensor]
    is_its = (events["kind"] == "sensor_fault") & np.char.startswith(events["detail"], f"{name} ")
    times = events["time"][is_its].astype(float)
    is_repaired = fault.end < seconds
    return {
        "kind": fault.kind,
        "found": bool(len(times)),
        "delay": times.min(initial=np.inf) - fault.start,
        "repeated": len(times) > 1,
        "listed": np.nan if is_repaired else bool(listed),
        "named right": np.nan if is_repaired else listed == fault.kind,
        "taken back": listed == "" if fault.end < seconds - 1500 else np.nan,
    }


def judge(number: int, mold: Mold) -> dict[str, Any]:
    rng, folder = np.random.default_rng([2041, number]), study.folder / f"cast-{study.rank}"
    mold = mold.calibrated(rng, folder) if number % 2 == 0 else mold
    cast, covered = sound_cast(rng, mold)
    rises, faults = with_sensor_faults(rng, cast.rises, covered)
    sound, faulty = (mold.results(c, folder) for c in (cast, replace(cast, rises=rises)))
    names, counts = mold.model.sensor_names, {}
    for label, run, expected in (("sound", sound, []), ("faulty", faulty, faults)):
        kinds, details = run["events"]["kind"], run["events"]["detail"]
        named = {detail.split()[0] for detail in details[kinds == "sensor_fault"]}
        counts[label] = {
            "hours": (cast.operation.phase != "idle").sum() / 3600,
            **sticker_counts(cast, run["events"]),
            "sound sensors that were reported": len(named - {names[f.sensor] for f in expected}),
            **{kind: (kinds == kind).sum() for kind in ("boiling", "fouling", "recalibrate")},
        }
    is_casting = np.isin(sound["plates"][0]["state"], ["steady", "changing"])
    errors, means = {}, {}
    for name in ("peak_flux", "exit_shell", "boiling_margin"):
        old, new = means[name] = tuple(
            minute_means(numbers(run["plates"], name), is_casting) for run in (sound, faulty)
        )
        errors[name] = new - old if name == "boiling_margin" else new / old - 1
    found = [detection(fault, names[fault.sensor], faulty, len(rises)) for fault in faults]
    plate = np.nanmax(np.abs(errors["peak_flux"]), axis=0).argmax()
    trend = [
        {"minute": minute, "peak_flux": value, "sensors": label}
        for label, values in zip(counts, means["peak_flux"])
        for minute, value in enumerate(values[:, plate].tolist())
    ]
    return {"counts": counts, "errors": errors, "faults": found, "trend": trend}


molds = [random_mold(study, np.random.default_rng([2040, n])) for n in range(CASTS)]
casts = shared_among_ranks([partial(judge, n, mold) for n, mold in enumerate(molds)])
study.table("faults", [{"cast": n} | f for n, cast in enumerate(casts) for f in cast["faults"]])

detections = []
for kind in KINDS:
    faults = [fault for cast in casts for fault in cast["faults"] if fault["kind"] == kind]
    delays = [fault["delay"] for fault in faults if fault["found"]] or [np.nan]
    row = {"kind": kind, "faults": len(faults)}
    for key in ("found", "repeated", "listed", "named right", "taken back"):
        known = [fault[key] for fault in faults if fault[key] == fault[key]]
        row[key] = f"{sum(known)} of {len(known)}"
    detections.append(row | {"median delay": np.median(delays), "longest delay": max(delays)})
study.table("detections", detections, show=True)
errors = [error_row(name, [cast["errors"][name] for cast in casts]) for name in casts[0]["errors"]]
study.table("errors", errors, show=True)
totals = [
    {"count": key}
    | {run: sum(cast["counts"][run][key] for cast in casts) for run in ("sound", "faulty")}
    for key in casts[0]["counts"]["sound"]
]
study.table("counts", totals, show=True)
axes = (("minute", "minutes of casting"), ("peak_flux", "peak flux (W/m²)"), "sensors")
study.figure("peak_flux", [Panel("Four faults", casts[0]["trend"], *axes, ("linear", "linear"))])
