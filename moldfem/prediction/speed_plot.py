"""The plot of the shell and of the margin to boiling against the speed."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from moldfem.prediction.mold_predictor import MoldPredictor
from moldfem.prediction.plate_predictor import Curves
from moldfem.prediction.speed_limit import Limit

_COLOURS = ("C0", "C1", "C2", "C4")  # red is kept for the limits
_DASHES = ("-", "--", "-.", (0, (1, 1)))  # so that the plates differ in more than their colour


def draw_speed_plot(
    mold: MoldPredictor,
    curves: Mapping[str, Curves],
    limits: list[Limit],
    marks: Mapping[str, float | None],
    title: str,
    path: Path,
) -> None:
    """`marks` are the speeds at which a labelled vertical line is drawn."""
    length = next(iter(mold.models.values())).units.length
    labels = {
        "exit_shell": f"thinnest shell at the exit ({length})",
        "boiling_margin": "margin to boiling (K)",
    }
    figure = Figure(figsize=(9, 7), layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    legend = {}
    for axes, (name, label) in zip(figure.subplots(2, sharex=True), labels.items()):
        low, high = mold.speed_range
        legend["speeds in the history"] = axes.axvspan(low * 0.997, high * 1.003, color="0.9")
        for index, (plate, curve) in enumerate(curves.items()):
            (value, std), colour = curve.of(name), _COLOURS[index % len(_COLOURS)]
            style = {"color": colour, "linestyle": _DASHES[index % len(_DASHES)]}
            (legend[plate],) = axes.plot(curve.speeds, value, **style)
            axes.fill_between(
                curve.speeds, value - std, value + std, color=colour, alpha=0.13, lw=0
            )
        for level in {limit.value for limit in limits if limit.figure == name}:
            legend["limit in [alarms]"] = axes.axhline(level, color="#b00020", lw=2)
        for (text, speed), dashes in zip(marks.items(), _DASHES):
            if speed:
                line = axes.axvline(speed, color="black", lw=1, linestyle=dashes)
                legend[f"{text}: {speed:.2f} m/min"] = line
        if all(np.isnan(curve.of(name)[0]).all() for curve in curves.values()):
            axes.text(0.5, 0.5, "not known for this case", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
        axes.set(ylabel=label)
        axes.grid(alpha=0.3)
    axes.set(xlabel="casting speed (m/min); the bands are one standard deviation")
    box = figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4)
    for entry in box.get_texts():
        entry.set_parse_math(False)
    figure.savefig(path, dpi=110)
