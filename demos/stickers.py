"""How well does moldfem detect stickers and cold streaks, compared with a simple two-row rule?

Each simulated cast has a random mold with three rows of sensors, logged at 1 Hz, and a random
sequence of heats. A quarter of the molds are a single wide plate, and a third log neither the level
nor the width. The sensors have gain errors, spikes and dropouts.

The rule raises an alarm when a sensor has risen by 10 K in 20 s, within 30 s after the sensor above
it did so. A sticker counts as detected if the alarm comes before its tear is 500 mm below the steel
level.

The script prints the detection rates as detections.csv, and the false alarms in each situation as
false_alarms.csv. It also writes casts.csv and false_alarms.png.
"""

import csv
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

import moldfem

from figures import Panel
from input_files import write_log
from study import Study, on_root, shared_among_ranks
from truth.arrays import Floats
from truth.casts import Cast, Wall, simulate_cast, with_faults
from truth.defects import Defect
from truth.sequences import Operation, random_sequence
from truth.walls import logged, overwrite_case, random_walls

study = Study(__doc__)
CASTS, HEATS = (1, 1) if study.quick else (48, 5)
Alarms = list[tuple[float, str]]  # the time in s and the kind of each alarm


def load_mold(walls: list[Wall]) -> Any:
    return moldfem.load_case(overwrite_case(study.template("industrial"), walls, cell=0.15))


def defect_times(rng: np.random.Generator, operation: Operation) -> dict[str, list[int]]:
    """Draw a sticker in the start-up and in each restart, and a defect every 12 minutes."""
    is_moving = operation.speed > 0.3 / 60
    periods = np.cumsum(operation.phase != np.roll(operation.phase, 1))
    early = [
        int(rng.choice(np.flatnonzero((periods == period) & is_moving)))
        for period in np.unique(periods[np.isin(operation.phase, ["start-up", "restart"])])
    ]
    later = [
        time
        for time in range(800, len(periods) - 700, 720)
        if is_moving[time : time + 90].all() and np.abs(np.subtract(early, time)).min() > 400
    ]
    return {"stickers": early + later[0::2], "streaks": later[1::4], "gradual": later[3::4]}


def moldfem_alarms(model: Any, columns: dict[str, Any], folder: Path) -> Alarms:
    """Return the stickers and streaks that moldfem reports. Any method finds the same ones."""
    folder.mkdir(exist_ok=True)
    log = write_log(folder / "log.csv", columns)
    moldfem.estimate_log(model, log, folder, moldfem.Settings(method="rbf", rank=3))
    with (folder / "events.csv").open() as table:
        events = [(float(row["time"]), row["kind"]) for row in csv.DictReader(table)]
    return [event for event in events if event[1] in ("sticker", "cold_streak")]


def rule_alarms(walls: list[Wall], cast: Cast) -> Alarms:
    """Return the alarms of the two-row rule. It runs above 0.4 m/min."""
    risen = np.pad(cast.rises[20:] - cast.rises[:-20] >= 10, ((20, 0), (0, 0)))
    # Whether each sensor had risen at some time between 2 and 30 s earlier.
    risen_recently = np.roll(maximum_filter1d(risen, 29, axis=0, origin=14), 2, axis=0)
    alarming, start = np.zeros(len(risen), bool), 0
    for wall in walls:
        per_row = len(wall.depth) // 3
        upper = start + np.arange(2 * per_row)
        alarming |= (risen_recently[:, upper] & risen[:, upper + per_row]).any(axis=1)
        start += 3 * per_row
    times = np.flatnonzero(alarming & (cast.operation.speed > 0.4 / 60))
    # Alarms that follow each other within a minute count as one.
    return [(time, "sticker") for time in times[np.diff(times, prepend=-99) > 60].tolist()]


def situations(operation: Operation) -> dict[str, Floats]:
    """Return which seconds belong to each situation."""
    has_steel, grades = operation.phase != "idle", operation.of_heats("grade")
    phases = ("start-up", "restart", "speed change", "width change", "steady")
    return {
        "all": has_steel,
        **{phase: operation.phase == phase for phase in phases},
        "filling, stops and tail-out": has_steel & ~np.isin(operation.phase, phases),
        **{f"{grade} grade": has_steel & (grades == grade) for grade in np.unique(grades)},
    }


def deadlines(defect: Defect, operation: Operation, walls: list[Wall]) -> dict[str, float]:
    """Return the rows of the table that count this defect, and the latest time for its alarm."""
    start, end = defect.seconds.start, defect.seconds.stop
    grade = f"{operation.of_heats('grade')[start]} grade"
    if defect.kind != "sticker":
        size = f"{'under' if defect.size < 12 else 'over'} 12 K"
        return {f"cold streaks, {group}": end for group in (size, grade)}
    if defect.shape == "gradual":
        return {"gradual stickers": defect.late, "gradual stickers, even if late": end}
    groups = [grade, defect.shape, "a single plate" if len(walls) == 1 else "four plates"]
    groups += [phase for phase in ("start-up", "restart") if operation.phase[start] == phase]
    groups += ["under 20 K"] if defect.size < 20 else []
    quickly = {"stickers at 0.8 m/min or more, within 40 s": start + 40.0}
    return (
        {"stickers": defect.late}
        | {f"stickers, {group}": defect.late for group in groups}
        | (quickly if operation.speed[start] >= 0.8 / 60 else {})
    )


def judge(number: int, walls: list[Wall], model: Any) -> Counter[tuple[str, str]]:
    """Simulate one cast. Return its counts by the table's row and column."""
    rng, counts = np.random.default_rng([2033, number]), Counter[tuple[str, str]]()
    operation = random_sequence(rng, HEATS, walls[0].width)
    cast = simulate_cast(rng, walls, operation, **defect_times(rng, operation))  # type: ignore[arg-type]
    cast = replace(cast, rises=with_faults(rng, cast.rises))
    columns = logged(cast, walls, model.sensor_names)
    for name in ("level", "width") if number % 3 == 2 else ():
        del columns[name]
    is_sound = np.ones(len(operation.speed), bool)
    for defect in cast.defects:
        is_sound[defect.seconds] = False
        counts.update((row, "number") for row in deadlines(defect, operation, walls))
    by_situation = situations(operation)
    counts.update({(row, "seconds"): (is_sound & s).sum() for row, s in by_situation.items()})
    found = {
        "moldfem": moldfem_alarms(model, columns, study.folder / f"cast-{study.rank}"),
        "rule": rule_alarms(walls, cast),
    }
    for detector, alarms in found.items():
        for defect in cast.defects:
            during = [a for a in alarms if defect.seconds.start <= a[0] < defect.seconds.stop]
            first = min((time for time, kind in during if kind == defect.kind), default=np.inf)
            limits = deadlines(defect, operation, walls)
            counts.update((row, detector) for row, limit in limits.items() if first <= limit)
            counts["further events", detector] += len(during) - (first < np.inf)
        for time, kind in alarms:
            rows = [row for row, seconds in by_situation.items() if (is_sound & seconds)[int(time)]]
            counts.update((row, f"false {kind}, {detector}") for row in rows)
    return counts


molds = [random_walls(np.random.default_rng([2032, n]), n % 4 < 3) for n in range(CASTS)]
models = [moldfem.build(on_root(partial(load_mold, walls))) for walls in molds]
by_cast = shared_among_ranks([partial(judge, n, molds[n], models[n]) for n in range(CASTS)])
total = sum(by_cast, Counter[tuple[str, str]]())
detections = [
    {"defects": row, "number": number}
    | {detector: total[row, detector] / number for detector in ("moldfem", "rule")}
    for (row, column), number in sorted(total.items())
    if column == "number"
]
FALSE = ("false sticker, moldfem", "false cold_streak, moldfem", "false sticker, rule")
false_alarms = [
    {"situation": row, "hours": seconds / 3600} | {name: total[row, name] for name in FALSE}
    for (row, column), seconds in total.items()
    if column == "seconds"
]
casts = [
    {
        "by": detector,
        "cast": number,
        "in_time": counts["stickers", detector] / counts["stickers", "number"],
        "false": counts["all", f"false sticker, {detector}"],
        "further_events": counts["further events", detector],
    }
    for detector in ("moldfem", "rule")
    for number, counts in enumerate(by_cast)
]
study.table("detections", detections, show=True)
study.table("false_alarms", false_alarms, show=True)
study.table("casts", casts)
axes = (("cast", "cast"), ("false", "false sticker alarms"), "by")
study.figure("false_alarms", [Panel("Each cast", casts, *axes, ("linear", "linear"))])
