"""Does moldfem follow a whole cast: its state, the plant's figures, and the alarms?

Each simulated cast has a random mold of four plates with three rows of sensors, and a random
sequence of heats. The log has the water's rise. The sensors have gain errors and dropouts, and in
half of the casts spikes. The model is not calibrated. Every other cast has biased flow, and plates
that lose 30 % of their flux. A third of the casts log neither the grade nor the powder.

The script prints three tables: states.csv, the share of each state in each true phase; figures.csv,
the errors of the one-minute means in steady casting; and alarms.csv. It also draws the first
cast's flux in steel_flux.png.
"""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import moldfem

from campaigns import numbers, read_columns
from figures import Panel
from input_files import write_log
from study import Study, on_root, shared_among_ranks
from truth.arrays import Floats, Texts
from truth.casts import Cast, Wall, simulate_cast, with_faults
from truth.defects import FluxFault
from truth.sequences import Operation, random_sequence
from truth.walls import NAMES, logged, overwrite_case, random_walls

study = Study(__doc__)
CASTS, HEATS = (1, 1) if study.quick else (18, 4)
STATES = ("idle", "starting", "steady", "changing", "stopped", "tail-out", "unknown")
FIGURES = ("steel_flux", "meniscus_flux", "flux_ratio", "asymmetry", "cast_length")


def load_mold(walls: list[Wall]) -> Any:
    cell = 0.1 if study.quick else 0.03
    return moldfem.load_case(overwrite_case(study.template("industrial"), walls, cell))


def random_faults(rng: np.random.Generator, operation: Operation) -> list[FluxFault]:
    """Draw a fault for every 20 minutes, if the strand keeps moving while it grows."""
    faults = []
    for start in range(900, len(operation.speed) - 600, 1200):
        is_loss = rng.random() < 0.6
        size = 0.3 if is_loss else rng.choice([-1, 1]) * rng.uniform(0.14, 0.25)
        kind, wall = "low_heat_removal" if is_loss else "asymmetry", int(rng.integers(4))
        fault = FluxFault(kind, wall, size, start, rng.uniform(5, 120), rng.uniform(350, 600))
        faults += [fault] if operation.speed[start - 120 : start + 300].min() > 0.5 / 60 else []
    return faults


def figure_errors(cast: Cast, folder: Path, is_steady: Floats) -> dict[str, Floats]:
    """Return the errors of each figure's means, over the minutes that are steady throughout."""
    mold, *plates = (read_columns(folder / name / "summary.csv") for name in ("", *NAMES))
    ratios = np.hstack([numbers([mold], f"{name}.flux_ratio") for name in NAMES])
    true_ratios = cast.steel_flux / np.maximum(cast.steel_flux[:, ::2].mean(axis=1)[:, None], 1)
    errors = {
        "steel_flux": numbers(plates, "steel_flux") / np.maximum(cast.steel_flux, 1) - 1,
        "meniscus_flux": numbers(plates, "meniscus_flux") / np.maximum(cast.meniscus_flux, 1) - 1,
        "flux_ratio": ratios - true_ratios,
        "asymmetry": (numbers(plates, "asymmetry") - cast.asymmetry)[:, ::2],
        "cast_length": numbers([mold], "cast_length") - cast.operation.cast_length[:, None],
    }
    minutes = np.arange(len(is_steady) // 60 * 60).reshape(-1, 60)
    minutes = minutes[is_steady[minutes].all(axis=1)]
    return {name: np.nanmean(values[minutes], axis=1).ravel() for name, values in errors.items()}


def alarm_delays(faults: list[FluxFault], dead: Texts, folder: Path) -> list[tuple[str, float]]:
    """Return each fault's kind and the time from its start to its event, and the false events.

    A missed fault has an infinite delay, and a false event has NaN. The `dead` sensors' events are
    not false.
    """
    table, delays = read_columns(folder / "events.csv"), []
    times = table["time"].astype(float)
    is_false = ~np.isin([detail.split(" is missing")[0] for detail in table["detail"]], dead)
    for fault in faults:
        is_due = (times > fault.start) & (times < fault.start + fault.duration + fault.ramp)
        is_due &= table["kind"] == fault.kind
        is_due &= (table["plate"] == NAMES[fault.wall]) | (fault.kind == "asymmetry")
        delays.append((fault.kind, times[is_due].min(initial=np.inf) - fault.start))
        is_false &= ~is_due
    return delays + [(kind, np.nan) for kind in table["kind"][is_false].tolist()]


def judge(number: int, walls: list[Wall], model: Any) -> dict[str, Any]:
    rng, folder = np.random.default_rng([2035, number]), study.folder / f"cast-{study.rank}"
    operation = random_sequence(rng, HEATS, walls[0].width)
    faults = random_faults(rng, operation) if number % 2 == 0 else []
    cast = simulate_cast(rng, walls, operation, faults=faults)
    has_spikes = number % 4 > 1
    rises = with_faults(rng, cast.rises, has_spikes)
    dead = np.array(model.sensor_names)[np.isnan(rises).all(axis=0)]
    columns = logged(replace(cast, rises=rises), walls, model.sensor_names)
    for name in ("grade", "powder") if number % 3 == 2 else ():
        del columns[name]
    folder.mkdir(exist_ok=True)
    moldfem.estimate_log(model, write_log(folder / "log.csv", columns), folder)
    summary = read_columns(folder / "summary.csv")
    is_normal = np.char.find(summary["status"], "implausible") < 0
    is_normal |= has_spikes  # a spike of 40 K is no normal phase of a cast
    return {
        "states": Counter(zip(operation.phase.tolist(), summary["state"].tolist())),
        "implausible": Counter(operation.phase[~is_normal].tolist()),
        "errors": figure_errors(cast, folder, summary["state"] == "steady"),
        "delays": alarm_delays(faults, dead, folder),
        "trend": [
            {"minutes": time / 60, "flux": flux / 1e6, "line": line}
            for line, fluxes in {
                "true": cast.steel_flux[:, 0],
                "estimated": numbers([read_columns(folder / "loose/summary.csv")], "steel_flux")[
                    :, 0
                ],
            }.items()
            for time, flux in list(enumerate(fluxes.tolist()))[::10]
        ],
        "hours": (operation.phase != "idle").sum() / 3600,
    }


molds = [random_walls(np.random.default_rng([2034, n]), four_plates=True) for n in range(CASTS)]
models = [moldfem.build(on_root(partial(load_mold, walls))) for walls in molds]
casts = shared_among_ranks([partial(judge, n, molds[n], models[n]) for n in range(CASTS)])

states = sum((cast["states"] for cast in casts), Counter[tuple[str, str]]())
implausible = sum((cast["implausible"] for cast in casts), Counter[str]())
state_rows = []
for phase in dict.fromkeys(phase for phase, _ in states):
    seconds = sum(states[phase, state] for state in STATES)
    shares = {state: round(states[phase, state] / seconds, 3) for state in STATES}
    state_rows.append(
        {"phase": phase, "seconds": seconds, **shares, "implausible": implausible[phase]}
    )
study.table("states", state_rows, show=True)

figure_rows = []
for name in FIGURES:
    errors = [np.abs(cast["errors"][name]) for cast in casts]
    figure_rows.append(
        {
            "figure": name,
            "mean": np.concatenate(errors).mean(),
            "95 %": np.percentile(np.concatenate(errors), 95),
            "worst cast": max(values.mean() for values in errors),
            "worst minute": max(values.max() for values in errors),
        }
    )
study.table("figures", figure_rows, show=True)

delays, alarm_rows = [pair for cast in casts for pair in cast["delays"]], []
for kind in dict.fromkeys(["low_heat_removal", "asymmetry", *dict(delays)]):
    values = np.array([delay for name, delay in delays if name == kind])
    found = values[np.isfinite(values)]
    alarm_rows.append(
        {
            "kind": kind,
            "faults": int((~np.isnan(values)).sum()),
            "found": len(found),
            "mean delay": found.sum() / max(len(found), 1),
            "longest delay": found.max(initial=0),
            "false": int(np.isnan(values).sum()),
            "hours": sum(cast["hours"] for cast in casts),
        }
    )
study.table("alarms", alarm_rows, show=True)
axes = (("minutes", "time (min)"), ("flux", "steel_flux (MW/m²)"), "line")
study.figure(
    "steel_flux", [Panel("The loose plate", casts[0]["trend"], *axes, ("linear", "linear"))]
)
