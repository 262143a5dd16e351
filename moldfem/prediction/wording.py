"""The sentences that say what a prediction rests on, and how far it can be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np

from moldfem.errors import listing, quoted
from moldfem.prediction import tuning
from moldfem.prediction.mold_predictor import MoldPredictor
from moldfem.prediction.plate_predictor import Curves
from moldfem.prediction.speed_limit import Limit, SpeedLimit


def history_speeds(mold: MoldPredictor) -> str:
    return " to ".join(dict.fromkeys(f"{speed:.2f}" for speed in mold.speed_range)) + " m/min"


def _on_plates(mold: MoldPredictor, names: list[str]) -> str:
    """Return a prefix for a sentence that does not hold for all plates."""
    return "" if len(names) == len(mold.plates) else f"{listing(names)}: "


def _limit_text(mold: MoldPredictor, limit: Limit) -> str:
    unit = "K" if limit.figure == "boiling_margin" else mold.models[limit.plate].units.length
    place = f" on the plate {limit.plate}" if mold.naming.has_plates else ""
    return f"{limit.alarm} ({limit.value:g} {unit}){place}"


def speed_limit_text(mold: MoldPredictor, found: SpeedLimit, has_limits: bool) -> str:
    low, high = (f"{speed:.2f}" for speed in mold.searched_speeds()[[0, -1]])
    if found.speed and found.limit:
        return f"{found.speed:.2f} m/min, set by {_limit_text(mold, found.limit)}"
    if found.limit:
        return f"none: no speed from {low} to {high} m/min keeps {_limit_text(mold, found.limit)}"
    if has_limits:
        return f"no limit is reached up to {high} m/min"
    return "unknown: the case has neither a water pressure nor a thin_shell in [alarms]"


def notes(mold: MoldPredictor, flow_factor: float) -> Iterator[str]:
    """Yield what was learnt from, and what was assumed."""
    names = [f"{w} {quoted(t)}" for w, t in (("grade", mold.grade), ("powder", mold.powder)) if t]
    practice = f" with the {' and the '.join(names)}" if names else ""
    yield f"The flux was learnt from steady casting at {history_speeds(mold)}{practice}."
    if assumed := [name for name, plate in mold.plates.items() if plate.law.is_assumed]:
        yield (
            f"{_on_plates(mold, assumed)}The history has only one speed, or speeds that are too "
            "close together. It is assumed that the flux grows with the square root of the speed: "
            "an exponent of {} ± {}.".format(*tuning.EXPONENT)
        )
    if flow_factor != 1:
        yield "The water's flow is assumed to change the temperatures, but not the flux."
    models = {name: mold.models[name] for name in mold.plates}
    lacks = {
        "There is no shell, because the case has no [steel].": lambda m: not m.settings.grade,
        "The shell sets no limit, because [alarms] has no thin_shell.": lambda m: (
            m.settings.grade and not m.settings.alarm_limits.thin_shell
        ),
        "There is no margin to boiling, because [[cooling]] has no pressure.": lambda m: (
            not m.cooled_wall
        ),
    }
    for text, applies in lacks.items():
        if names := [name for name, model in models.items() if applies(model)]:
            yield _on_plates(mold, names) + text


def warnings(
    mold: MoldPredictor,
    requested: Mapping[str, Curves],
    limits: list[Limit],
    highest: SpeedLimit,
) -> Iterator[str]:
    """`requested` has only the requested speed."""
    yield from mold.warnings
    speeds = {"": next(iter(requested.values())).speeds[0], "the highest speed of ": highest.speed}
    for title, speed in speeds.items():
        if speed and mold.is_far_outside(speed):
            yield (
                f"{title}{speed:.2f} m/min is far outside the history of {history_speeds(mold)}. "
                "The flux may follow another law there, so approach it in steps."
            )
    for limit in limits:
        (value,), _ = requested[limit.plate].of(limit.figure)
        if value < limit.value:
            boils = limit.figure == "boiling_margin" and value < 0
            yield f"this cast would break the limit of {_limit_text(mold, limit)}." + (
                " The water would boil, which the temperatures do not allow for." if boils else ""
            )


def table(mold: MoldPredictor, requested: Mapping[str, Curves], flow_factor: float) -> list[str]:
    """Return the lines of a table with a column for each plate."""
    units = next(iter(mold.models.values())).units
    digits = 1 if units.length == "mm" else 4
    titles = ["", "Flux (MW/m²)", f"Exit shell ({units.length})", "Margin to boiling (K)"]
    titles += [f"Hottest face ({units.degrees})", "Exponent of the speed"]
    columns = [[*titles, "Water (kg/s)", "Fouling (10⁻⁶ m² K/W)"]]
    for name, plate in mold.plates.items():
        figures = np.hstack([requested[name].values, requested[name].stds])
        figures = np.vstack(
            [figures[0] / 1e6, figures[1:], [plate.law.exponent, plate.law.exponent_std]]
        )
        cells = [
            f"{value:.{places}f} ± {std:.{places}f}" if value == value else ""
            for (value, std), places in zip(figures, (2, digits, 0, 0, 2))
        ]
        flow = f"{plate.flow * flow_factor:.3g}" if plate.flow > 0 else ""
        columns.append([mold.naming.label(name), *cells, flow, f"{plate.fouling * 1e6:z.1f}"])
    padded = [[cell.ljust(max(map(len, column)) + 3) for cell in column] for column in columns]
    return [line for row in zip(*padded) if (line := "".join(row).rstrip())]
