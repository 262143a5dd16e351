"""The two kinds of figure that the demos draw: line plots, and maps of the hot face."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import moldfem

from truth.arrays import Floats

# From the Okabe-Ito palette, which colour-blind readers can distinguish.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]


@dataclass(frozen=True)
class Panel:
    """A line plot of a table, with one line for each value of the column `by`.

    If the table has the percentiles of y as columns `<y>_5` and `<y>_95`, they become error bars.
    """

    title: str
    rows: Sequence[Mapping[str, Any]]
    x: tuple[str, str]  # column and label
    y: tuple[str, str]
    by: str
    scales: tuple[str, str] = ("log", "log")
    joined: bool = True  # whether lines connect the points

    def draw(self, axes: Any) -> None:
        (x, x_label), (y, y_label) = self.x, self.y
        axes.set_prop_cycle(color=COLOURS)
        for key in dict.fromkeys(row[self.by] for row in self.rows):
            series = [row for row in self.rows if row[self.by] == key]
            x_values = [row[x] for row in series]
            label = key if isinstance(key, str) else f"{self.by} = {key:g}"
            (line,) = axes.plot(
                x_values,
                [row[y] for row in series],
                marker="o" if len(series) < 35 or not self.joined else "",
                markersize=3.5,
                label=label,
                linestyle="-" if self.joined and not isinstance(x_values[0], str) else "",
            )
            if f"{y}_5" in series[0]:
                axes.vlines(
                    x_values,
                    *([row[f"{y}_{q}"] for row in series] for q in (5, 95)),
                    line.get_color(),
                    linewidth=1,
                )
        axes.set(title=self.title, xlabel=x_label, ylabel=y_label, yscale=self.scales[1])
        if self.scales[0] == "log":
            axes.set_xscale("log")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)


# The two columns of `Benchmark.error_columns`, with their axis labels.
RMS = ("rms", "relative error, root mean square")
MAX = ("max", "relative error, maximum")


def line_figure(panels: Sequence[Panel], columns: int) -> Figure:
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.8 * columns, 3.7 * rows), layout="constrained")
    for index, panel in enumerate(panels, 1):
        panel.draw(figure.add_subplot(rows, columns, index))
    return figure


def map_figure(
    matrices: moldfem.Matrices, truth: Floats, estimates: Mapping[str, Floats]
) -> Figure:
    """Draw the true flux and the estimates, with the error of each estimate below it.

    A tube is unrolled, so that its horizontal axis is the angle.
    """
    is_tube = np.ptp(matrices.nodes[:, 1]) > np.ptp(matrices.nodes[:, 0]) / 2
    nodes, sensors = (
        (np.degrees(np.arctan2(y, x)) if is_tube else x, z)
        for x, y, z in (matrices.nodes.T, matrices.sensors.T)
    )
    triangles = matrices.triangles[
        np.ptp(nodes[0][matrices.triangles], axis=1) < np.ptp(nodes[0]) * 0.9
    ]
    figure = Figure(figsize=(4.4 * (len(estimates) + 1), 5.6), layout="constrained")
    fluxes, errors = figure.subplots(2, len(estimates) + 1)
    errors[0].set_axis_off()

    def draw(axes: Any, title: str, field: Floats, unit: str, **style: Any) -> None:
        image = axes.tripcolor(*nodes, triangles, field, shading="gouraud", **style)
        axes.scatter(*sensors, s=5, c="white", edgecolors="black", linewidths=0.4)
        axes.set(title=title, xlabel="angle (°)" if is_tube else "x", ylabel="z")
        axes.margins(0)
        figure.colorbar(image, label=unit)

    for axes, (name, flux) in zip(fluxes, {"True flux": truth, **estimates}.items()):
        draw(axes, name, flux, "W/m²", vmin=truth.min(), vmax=truth.max())
    for axes, (name, flux) in zip(errors[1:], estimates.items()):
        error = 100 * (flux - truth) / np.abs(truth).max()
        limits = {"vmin": -np.abs(error).max(), "vmax": np.abs(error).max()}
        draw(axes, f"{name}: error", error, "% of the true peak", cmap="RdBu_r", **limits)
    return figure
