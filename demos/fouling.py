"""Does moldfem follow scale on the water side, and tell it from a drifting water thermometer?

Each simulated cast has a random mold of four plates and a random sequence of heats. Every other
model is calibrated. The cast is estimated as it is, and then with one of these changes, which grow
steadily for 30 to 60 minutes:

- scale of 2e-5 to 3e-5 m² K/W on one plate, or on all four;
- a drift of 0.7 to 1.5 K, either way, in one plate's outlet thermometer or in the shared inlet's.

The script prints alarms.csv, and errors.csv with the errors of one-minute means while casting. The
heat and the fouling are compared with the truth. The shell is compared with that of the unchanged
cast, and so is the margin to boiling, after its true change. It also draws fouling.png.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from campaigns import Mold, error_row, minute_means, numbers, random_mold
from figures import Panel
from study import Study, shared_among_ranks
from truth.arrays import Floats
from truth.casts import Cast, simulate_cast
from truth.sequences import random_sequence
from truth.walls import NAMES

study = Study(__doc__)
CASTS, HEATS = (1, 2) if study.quick else (24, 3)
OTHER_KINDS = ("low_heat_removal", "asymmetry", "sticker")  # no change here should raise these
CHANGES = ("scale on one plate", "outlet drift") * 2 + ("scale on all plates", "inlet drift")


def casts_of(number: int, mold: Mold, change: str) -> tuple[Cast, Cast, Floats]:
    """Return a cast, the same cast with the change, and its fouling, (seconds, plates)."""
    rng = np.random.default_rng([2043, number])
    operation = random_sequence(rng, HEATS, mold.walls[0].width)
    start, duration = rng.uniform((900, 1800), (1500, 1800 if study.quick else 3600))
    growth = np.clip((np.arange(len(operation.speed)) - start) / duration, 0, 1)[:, None]
    is_shared = change in ("scale on all plates", "inlet drift")
    growth = growth * (is_shared | (np.arange(4) == rng.integers(4)))
    fouling = growth * rng.uniform(2e-5, 3e-5) * change.startswith("scale")
    drift = growth * rng.choice([-1, 1]) * rng.uniform(0.7, 1.5) * change.endswith("drift")
    clean, changed = (
        mold.measured(
            simulate_cast(
                np.random.default_rng([2044, number]),
                mold.walls,
                operation,
                law=mold.law,
                fouling=r,
            )
        )
        for r in (None, fouling)
    )
    # An inlet that reads too low also adds to the thermocouples' rises.
    rises = changed.rises + drift[:, :1] * (change == "inlet drift")
    return clean, replace(changed, rises=rises, water_rises=changed.water_rises + drift), fouling


def judge(number: int, mold: Mold) -> dict[str, Any]:
    folder, change = study.folder / f"cast-{study.rank}", CHANGES[number // 2 % len(CHANGES)]
    if number % 2 == 0:
        mold = mold.calibrated(np.random.default_rng([2045, number]), folder)
    clean, changed, fouling = casts_of(number, mold, change)
    before, after = (mold.results(cast, folder) for cast in (clean, changed))
    is_casting = np.isin(before["plates"][0]["state"], ["steady", "changing"])
    is_changed = (fouling[-1] > 0) | (changed.water_rises[-1] != clean.water_rises[-1])

    def means(run: dict[str, Any], name: str) -> Floats:
        return minute_means(numbers(run["plates"], name), is_casting)

    true_fouling, heating = (
        minute_means(v, is_casting) for v in (fouling, changed.wall_rises - clean.wall_rises)
    )
    fouling_errors = means(after, "fouling") - true_fouling
    errors = {
        "fouling": fouling_errors,
        "fouling / fouling_std": fouling_errors / means(after, "fouling_std"),
        "steel_flux": means(after, "steel_flux") / minute_means(clean.steel_flux, is_casting) - 1,
        "exit_shell": means(after, "exit_shell") / means(before, "exit_shell") - 1,
        "boiling_margin": means(after, "boiling_margin")
        - means(before, "boiling_margin")
        + heating,
    }
    events = after["events"]
    alarmed, metered = (
        np.isin(NAMES, events["plate"][events["kind"] == kind])
        for kind in ("fouling", "sensor_fault")
    )
    kinds = before["events"]["kind"]
    counts = {
        "plates": is_changed.sum(),
        "fouling alarms": (alarmed & is_changed).sum(),
        "of those, in doubt": sum("cannot be told" in detail for detail in events["detail"]),
        "water meter alarms": (metered & is_changed).sum(),
        "alarms on other plates": ((alarmed | metered) & ~is_changed).sum(),
        "other new alarms": np.isin(events["kind"], OTHER_KINDS).sum()
        - np.isin(kinds, OTHER_KINDS).sum(),
        "alarms without the change": np.isin(
            kinds, ["fouling", "sensor_fault", "recalibrate"]
        ).sum(),
    }
    plate = int(is_changed.argmax())
    lines = {"true": true_fouling, "estimated": means(after, "fouling")}
    return {
        "change": change,
        "counts": counts,
        "errors": {name: values[:, is_changed] for name, values in errors.items()},
        "clean": means(before, "fouling"),
        "trend": [
            {"minute": minute, "fouling": value, "line": line}
            for line, values in lines.items()
            for minute, value in enumerate(values[:, plate].tolist())
        ],
    }


molds = [random_mold(study, np.random.default_rng([2042, n])) for n in range(CASTS)]
casts = shared_among_ranks([partial(judge, n, mold) for n, mold in enumerate(molds)])
alarms, errors = [], [{"change": "none"} | error_row("fouling", [cast["clean"] for cast in casts])]
for change in dict.fromkeys(cast["change"] for cast in casts):
    group = [cast for cast in casts if cast["change"] == change]
    totals = {key: sum(cast["counts"][key] for cast in group) for key in group[0]["counts"]}
    alarms.append({"change": change} | totals)
    errors += [
        {"change": change} | error_row(name, [cast["errors"][name] for cast in group])
        for name in group[0]["errors"]
    ]
study.table("alarms", alarms, show=True)
study.table("errors", errors, show=True)
axes = (("minute", "minutes of casting"), ("fouling", "fouling (m² K/W)"), "line")
study.figure("fouling", [Panel(casts[0]["change"], casts[0]["trend"], *axes, ("linear", "linear"))])
