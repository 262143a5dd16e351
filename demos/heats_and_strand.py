"""Are the rows of heats.csv right, and does strand.csv mark the right metres?

Each simulated cast has a random mold of four plates, a random sequence of heats, stickers and cold
streaks. Every other model is calibrated.

The script prints two tables: errors.csv, for each heat's flux, for its end, and for the distance
from each detected defect and each stop to the nearest metre that is marked for it; and metres.csv,
which counts the marked metres. strand.png shows the first cast's flux along the strand.
"""

from functools import partial
from typing import Any

import numpy as np

from campaigns import Mold, error_row, numbers, random_mold, read_columns
from figures import Panel
from study import Study, shared_among_ranks
from truth.arrays import Floats
from truth.casts import Cast, simulate_cast
from truth.sequences import random_sequence
from truth.walls import NAMES

study = Study(__doc__)
CASTS, HEATS = (1, 1) if study.quick else (16, 3)
SWING = 0.015  # m: a metre with a smaller range of the true level is ordinary


def true_places(cast: Cast) -> dict[str, Floats]:
    """Return the cast lengths at which each reason to inspect holds."""
    operation = cast.operation
    lengths, phases = operation.cast_length, operation.phase
    ranges = np.ptp(np.lib.stride_tricks.sliding_window_view(operation.level, 41), axis=1)
    places = {
        kind: lengths[[defect.seconds.start for defect in cast.defects if defect.kind == kind]]
        for kind in ("sticker", "cold_streak")
    }
    return places | {
        "stop": lengths[(phases == "stop") & (operation.speed == 0)],
        "start-up": lengths[phases == "start-up"],
        "tail-out": lengths[phases == "tail-out"],
        "level_swing": lengths[20:-20][ranges > SWING],
    }


def judge(number: int, mold: Mold) -> dict[str, Any]:
    rng, folder = np.random.default_rng([2051, number]), study.folder / f"cast-{study.rank}"
    mold = mold.calibrated(rng, folder) if number % 2 == 0 else mold
    operation = random_sequence(rng, HEATS, mold.walls[0].width)
    is_moving = operation.speed > 0.5 / 60
    times = [t for t in range(900, len(is_moving) - 500, 500) if is_moving[t : t + 90].all()]
    cast = simulate_cast(rng, mold.walls, operation, times[::2], times[1::2], law=mold.law)
    events = mold.results(mold.measured(cast), folder)["events"]
    heats, metres = (read_columns(folder / name) for name in ("heats.csv", "strand.csv"))

    in_heats = [operation.heat == heat for heat in range(HEATS)]
    true_flux = [cast.steel_flux[rows & (operation.phase == "steady")].mean(0) for rows in in_heats]
    flux = np.hstack([numbers([heats], f"{name}.steel_flux") for name in NAMES])
    ends = [operation.cast_length[rows][-1] for rows in in_heats]
    errors = {
        "heat: steel_flux": (flux / true_flux - 1).ravel(),
        "heat: to_length": (heats["to_length"].astype(float) - ends),
    }
    starts, places = metres["from_length"].astype(float), true_places(cast)

    def distances(reason: str, lengths: Floats) -> Floats:
        """Return the distance from each length, as a column, to each metre with this reason."""
        marked = starts[np.char.find(metres["inspect"], reason) >= 0]
        return np.maximum(np.abs(lengths[:, None] - marked - 0.5) - 0.5, 0)

    for kind in ("sticker", "cold_streak"):
        seen = events["time"][events["kind"] == kind].astype(float)
        found = [
            defect.seconds.start
            for defect in cast.defects
            if defect.kind == kind and (np.abs(seen - defect.seconds.start - 60) <= 60).any()
        ]
        errors[kind] = distances(kind, operation.cast_length[found]).min(axis=1, initial=np.inf)
    errors["stop"] = distances("stop", np.unique(places["stop"])).min(axis=1, initial=np.inf)
    counts = {"all": (len(starts), 0)}
    for reason, lengths in places.items():
        nearest = distances(reason, lengths).min(axis=0, initial=np.inf)
        counts[reason] = len(nearest), int((nearest > 1).sum())
    curve = zip(starts.tolist(), numbers([metres], "loose.steel_flux")[:, 0].tolist())
    trend = [{"length": length, "flux": value / 1e6, "plate": "loose"} for length, value in curve]
    return {"errors": errors, "counts": counts, "trend": trend}


molds = [random_mold(study, np.random.default_rng([2050, n])) for n in range(CASTS)]
casts = shared_among_ranks([partial(judge, n, mold) for n, mold in enumerate(molds)])
rows = []
for name in casts[0]["errors"]:
    # A place that no metre marks counts as 99 m off.
    by_cast = [np.minimum(np.nan_to_num(cast["errors"][name], nan=99), 99) for cast in casts]
    if by_cast := [errors for errors in by_cast if len(errors)]:
        rows.append(error_row(name, by_cast) | {"count": sum(map(len, by_cast))})
study.table("errors", rows, show=True)
totals = {
    key: np.sum([cast["counts"][key] for cast in casts], axis=0) for key in casts[0]["counts"]
}
counted = [{"reason": key, "metres": int(n), "false": int(far)} for key, (n, far) in totals.items()]
study.table("metres", counted, show=True)
axes = (("length", "cast length (m)"), ("flux", "steel_flux (MW/m²)"), "plate")
study.figure("strand", [Panel("Each metre", casts[0]["trend"], *axes, ("linear", "linear"))])
