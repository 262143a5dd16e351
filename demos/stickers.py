"""How well does moldfem detect stickers and cold streaks, compared with a simple two-row rule?

The casts are simulated, with speed ramps, level oscillations, width changes and sensor faults. Each
cast has a random mold with three rows of sensors, logged at 1 Hz. A third of the molds are a single
wide plate, and a third log neither the level nor the width.

The rule raises an alarm when a sensor has risen by 10 K in 20 s, within 30 s after the sensor above
it did so. A sticker counts as detected if the alarm comes before its tear is 500 mm below the steel
level.

The script prints the detection rates and the false alarms in 8 hours, as stickers.csv. It also
writes casts.csv and false_alarms.png.
"""

import csv
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

import moldfem

from figures import Panel
from input_files import write_log
from study import Study, on_root
from truth.arrays import Floats
from truth.casts import Cast, Wall, random_operation, simulate_cast
from truth.defects import Defect
from truth.walls import logged, overwrite_case, random_walls

study, rng = Study(__doc__), np.random.default_rng(2032)
CASTS, SECONDS = (1, 3000) if study.quick else (36, 6 * 3600)
Alarms = list[tuple[float, str]]  # the time in s and the kind of each alarm


def load_mold(walls: list[Wall]) -> Any:
    return moldfem.load_case(overwrite_case(study.template("industrial"), walls))


def moldfem_alarms(model: Any, cast: Cast, with_level_and_width: bool, folder: Path) -> Alarms:
    """Return the events that moldfem reports for a cast.

    Events do not depend on the estimation method, so the fastest method is used.
    """
    columns = logged(cast, model.sensor_names, with_level_and_width)
    folder.mkdir(exist_ok=True)
    write_log(folder / "log.csv", columns)
    moldfem.estimate_log(model, folder / "log.csv", folder, moldfem.Settings(method="rbf", rank=3))
    with (folder / "events.csv").open() as table:
        return [(float(row["time"]), row["kind"]) for row in csv.DictReader(table)]


def rule_alarms(walls: list[Wall], rises: Floats) -> Alarms:
    """Return the alarms of the two-row rule, for rises of the shape (seconds, sensors)."""
    risen = np.pad(rises[20:] - rises[:-20] >= 10, ((20, 0), (0, 0)))
    # Whether each sensor had risen at some time between 2 and 30 s earlier.
    risen_recently = np.roll(maximum_filter1d(risen, 29, axis=0, origin=14), 2, axis=0)
    alarming, start = np.zeros(len(rises), bool), 0
    for wall in walls:
        per_row = len(wall.under) // 3
        upper = start + np.arange(2 * per_row)
        alarming |= (risen_recently[:, upper] & risen[:, upper + per_row]).any(axis=1)
        start += 3 * per_row
    times = np.flatnonzero(alarming)
    # Alarms that follow each other within a minute count as one.
    return [(time, "sticker") for time in times[np.diff(times, prepend=-99) > 60].tolist()]


def groups_of(defect: Defect) -> list[str]:
    """Return the rows of the results table in which this defect is counted."""
    if defect.kind != "sticker":
        return [f"cold streaks {'under' if defect.size < 12 else 'over'} 12 K"]
    if defect.shape == "gradual":
        return ["gradual stickers", "gradual stickers, even if late"]
    ratio = defect.speed_ratio
    speed = "under 0.5" if ratio < 0.5 else "over 1.2" if ratio > 1.2 else "0.5 to 1.2"
    size = f"{'under' if defect.size < 20 else 'over'} 20 K"
    return [
        "stickers",
        *(f"stickers, {group}" for group in (defect.shape, size, f"speed ratio {speed}")),
    ]


def likely_cause(cast: Cast, time: float) -> str:
    """Return what happened in the minute before a false alarm."""
    operation, minute = cast.operation, slice(max(int(time) - 60, 0), int(time) + 1)
    changes = {
        "a width change": np.ptp(operation.width[minute]) > 0.01,
        "a speed ramp": np.ptp(operation.speed[minute]) > 0.1 / 60,
        "a level swing": np.ptp(operation.level[minute]) > 0.015,
    }
    return next(
        (name for name, happened in changes.items() if happened), "patterns and spikes alone"
    )


totals: dict[str, Counter[str]] = {"moldfem": Counter(), "rule": Counter()}
defect_counts: Counter[str] = Counter()
casts: list[dict[str, Any]] = []
all_hours = 0.0  # without a defect
for number in range(CASTS):
    walls, folder = random_walls(rng, four_plates=number % 3 < 2), study.folder / "cast"
    starts = np.arange(200.0, SECONDS - 400, 400 if study.quick else 900)
    slot, operation = np.arange(len(starts)) % 5, random_operation(rng, SECONDS, walls[0].width)
    cast = simulate_cast(
        rng,
        walls,
        operation,
        stickers=starts[slot < 3].tolist(),
        streaks=starts[slot == 3].tolist(),
        gradual=starts[slot == 4].tolist(),
    )
    model = moldfem.build(on_root(partial(load_mold, walls)))
    if not study.is_root:
        continue
    alarms_by_detector = {
        "moldfem": moldfem_alarms(model, cast, number // 3 % 3 > 0, folder),
        "rule": rule_alarms(walls, cast.rises),
    }
    defect_counts.update(group for defect in cast.defects for group in groups_of(defect))
    hours = (SECONDS - sum(len(defect.warming) for defect in cast.defects)) / 3600
    all_hours += hours
    for name, alarms in alarms_by_detector.items():
        counts: Counter[str] = Counter()
        for defect in cast.defects:
            during = [
                alarm
                for alarm in alarms
                if 0 <= alarm[0] - defect.seconds.start < len(defect.warming)
            ]
            alarms = [alarm for alarm in alarms if alarm not in during]
            hits = [time for time, kind in during if kind == defect.kind]
            if hits and (hits[0] <= defect.late or defect.kind != "sticker"):
                counts.update(groups_of(defect))
            elif hits and defect.shape == "gradual":
                counts.update(groups_of(defect)[1:])
            counts["further rows for one defect"] += len(during) - bool(hits)
        for time, kind in alarms:
            counts.update(["false", f"false {kind}", f"false, with {likely_cause(cast, time)}"])
        totals[name] += counts
        in_time = counts["stickers"] / sum(
            "stickers" in groups_of(defect) for defect in cast.defects
        )
        casts.append(
            {
                "by": name,
                "pattern": cast.pattern,
                "in_time": in_time,
                "false": 8 * counts["false"] / hours,
            }
        )

if study.is_root:
    rows = [
        {"case": group, "of": count}
        | {name: counts[group] / count for name, counts in totals.items()}
        for group, count in sorted(defect_counts.items())
    ] + [
        {"case": f"{group}, in 8 h", "of": all_hours}
        | {name: 8 * counts[group] / all_hours for name, counts in totals.items()}
        for group in sorted({"false", *totals["moldfem"], *totals["rule"]} - {*defect_counts})
    ]
    study.table("stickers", rows, show=True)
    study.table("casts", casts)
    casts.sort(key=lambda row: row["pattern"])
    axes = (
        ("pattern", "moving pattern, as a fraction of the flux"),
        ("false", "false alarms in 8 h"),
        "by",
    )
    study.figure("false_alarms", [Panel("Each cast", casts, *axes, ("linear", "linear"))])
