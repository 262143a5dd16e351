"""Does moldfem detect stickers on thin slabs, at 7 to 14 m/min?

Each simulated cast has a random mold with thin plates and three rows of sensors, and two heats. A
third of the molds are a single wide plate. The sensors have gain errors, spikes and dropouts. Each
cast is logged at 5 Hz and at 1 Hz. A sticker counts as detected if the alarm comes before its tear
is 700 mm below the level.

detections.csv has a row for each speed and rate. It also counts the false events of every kind,
over the hours and the kilometres without a defect, and the casts that report `detector_off`.
"""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import moldfem

from campaigns import read_columns
from figures import Panel
from input_files import write_log
from study import Study, on_root, shared_among_ranks
from truth.casts import Cast, Wall, simulate_cast, with_faults
from truth.sequences import random_thin_slab_sequence
from truth.walls import logged, overwrite_case, random_thin_slab_walls

study = Study(__doc__)
SPEEDS, CASTS, HEATS = ((11,), 1, 1) if study.quick else ((7, 11, 14), 18, 2)
RATES, LATE_DEPTH = (5, 1), 0.7  # Hz, and m


def load_mold(walls: list[Wall]) -> Any:
    return moldfem.load_case(overwrite_case(study.template("industrial"), walls, cell=0.1))


def count_events(cast: Cast, folder: Any, dead: set[str]) -> Counter[str]:
    """Compare the events in the folder with the cast's defects. `dead` sensors may be reported."""
    operation, table = cast.operation, read_columns(folder / "events.csv")
    frames = np.rint(np.array(table["time"], float) / operation.interval).astype(int)
    events, length = list(zip(frames, table["kind"], table["detail"])), operation.cast_length
    is_sound, counts = operation.phase != "idle", Counter(stickers=len(cast.defects))
    has_defect = np.zeros(len(is_sound), bool)
    for defect in cast.defects:
        has_defect[defect.seconds] = True
        tear = defect.speed_ratio * (length - length[defect.seconds.start])
        found = [tear[frame] for frame, kind, _ in events if kind == "sticker"]
        counts["detected"] += any(0 < depth < LATE_DEPTH for depth in found)
    for frame, kind, detail in events:
        is_dead = kind == "sensor_fault" and not dead.isdisjoint(detail.replace(":", " ").split())
        if kind == "detector_off":
            counts["detector_off"] = 1
        elif not (has_defect[frame] or is_dead):
            counts[f"false {kind}"] += 1
    is_sound &= ~has_defect
    counts["seconds"] = round(is_sound.sum() * operation.interval)
    counts["metres"] = round(operation.speed[is_sound].sum() * operation.interval)
    return counts


def judge(number: int, walls: list[Wall], model: Any) -> list[Counter[str]]:
    """Simulate one cast, and return its counts at each rate."""
    rng, folder = np.random.default_rng([2081, number]), study.folder / f"cast-{study.rank}"
    folder.mkdir(exist_ok=True)
    speed, results = SPEEDS[number % len(SPEEDS)], []
    operation = random_thin_slab_sequence(rng, speed, walls[0].width, HEATS)
    moving = np.flatnonzero(operation.speed > 0.5 * speed / 60)
    cast = simulate_cast(rng, walls, operation, np.arange(moving[300], moving[-400], 900))
    for rate in RATES:
        rows, rises = slice(0, None, 10 // rate), cast.rises.copy()
        rises[rows] = with_faults(rng, rises[rows])
        columns = logged(replace(cast, rises=rises), walls, model.sensor_names)
        times = np.arange(len(rises), dtype=np.float64)[rows] * operation.interval
        log = write_log(folder / "log.csv", {k: v[rows] for k, v in columns.items()}, times)
        moldfem.estimate_log(model, log, folder)
        dead = np.array(model.sensor_names)[np.isnan(rises[rows]).all(axis=0)]
        results.append(count_events(cast, folder, set(dead)))
    return results


molds = [random_thin_slab_walls(np.random.default_rng([2080, n]), n % 9 > 2) for n in range(CASTS)]
models = [moldfem.build(on_root(partial(load_mold, walls))) for walls in molds]
by_cast = shared_among_ranks([partial(judge, n, molds[n], models[n]) for n in range(CASTS)])
rows = []
for column, rate in enumerate(RATES):
    for first, speed in enumerate(SPEEDS):
        casts = [counts[column] for counts in by_cast[first :: len(SPEEDS)]]
        total = sum(casts, Counter[str]())
        shares = [counts["detected"] / counts["stickers"] for counts in casts]
        rows.append(
            {"rate": rate, "speed": speed, "share": total["detected"] / total["stickers"]}
            | {"worst cast": min(shares), "false sticker": 0, "detector_off": 0}
            | total
        )
study.table("detections", rows, show=True)
axes = (("speed", "casting speed (m/min)"), ("share", "share of the stickers"), "rate")
study.figure("detections", [Panel("Detected in time", rows, *axes, ("linear", "linear"))])
