"""Matplotlib pictures of fields on the hot face."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moldfem.arrays import Flags, Floats
from moldfem.files import replacing
from moldfem.model.chart import Chart, make_chart
from moldfem.model.contact import contact
from moldfem.model.model import Model


def _draw(axes: Any, chart: Chart, model: Model, pixels: Floats, **style: Any) -> Any:
    across, along = (f"{name} ({model.units.length})" for name in chart.axes)
    axes.set(xlabel=across, ylabel=along)
    extent = (chart.low[0], chart.high[0], chart.low[1], chart.high[1])
    return axes.imshow(pixels, extent=extent, aspect="auto", **style)


def flux_maps(model: Model, truth: Floats, estimates: Mapping[str, Floats], path: Path) -> None:
    """Draw the true flux and the estimates on one colour scale, and each estimate's error."""
    chart = make_chart(model, 60_000)
    scale, flux_unit = (1e6, "MW/m²") if np.abs(truth).max() > 1e5 else (1.0, "W/m²")
    panels = [
        ("True flux", truth / scale, False),
        *((name, q / scale, False) for name, q in estimates.items()),
    ]
    errors = [
        (f"{name}: error", (q - truth) / np.abs(truth).max() * 100, True)
        for name, q in estimates.items()
    ]
    aspect = float(np.clip(np.divide(*(chart.high - chart.low)[::-1]), 0.4, 1.3))
    rows: list[list[Any]] = [panels + errors] if len(estimates) == 1 else [panels, [None, *errors]]
    figure = Figure(
        figsize=((4.4 if aspect < 1 else 3.6) * len(rows[0]), (3.1 * aspect + 1) * len(rows)),
        layout="constrained",
    )
    for axes, panel in zip(
        figure.subplots(len(rows), len(rows[0]), squeeze=False).flat,
        (p for row in rows for p in row),
    ):
        if panel is None:
            axes.set_axis_off()
            continue
        title, field, is_error = panel
        largest = np.abs(field).max()
        low, high = (-largest, largest) if is_error else (truth.min() / scale, truth.max() / scale)
        image = _draw(
            axes,
            chart,
            model,
            chart.image(field),
            cmap="RdBu_r" if is_error else "viridis",
            vmin=low,
            vmax=high,
        )
        axes.scatter(*chart.sensors.T, s=5, c="white", edgecolors="black", linewidths=0.4)
        axes.set_title(title)
        figure.colorbar(image, label="% of the true peak" if is_error else flux_unit)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)


def placement_map(plates: Mapping[str, tuple[Model, Flags]], errors: Floats, path: Path) -> None:
    """Draw each plate's candidates and chosen sensors, and the error against the sensor count."""
    charts = [make_chart(model) for model, _ in plates.values()]
    aspects = [np.clip(np.divide(*(chart.high - chart.low)), 0.35, 2.5) for chart in charts]
    figure = Figure(figsize=(3.6 * sum(aspects) + len(aspects) + 4, 4.6), layout="constrained")
    *faces, curve = figure.subplots(1, len(charts) + 1, width_ratios=[*aspects, 1])
    for axes, chart, (name, (model, chosen)) in zip(faces, charts, plates.items()):
        contact_region = chart.image(contact(model.surface.nodes, model.contact_region))
        _draw(axes, chart, model, contact_region, cmap="Oranges", vmin=-0.1, vmax=4)
        axes.scatter(*chart.sensors.T, s=4, c="grey", label="candidates")
        axes.scatter(*chart.sensors[chosen].T, s=45, c="#0072b2", label="chosen", clip_on=False)
        axes.set_title(f"{name}\n{chosen.sum():,} of {len(chosen):,}".strip(), parse_math=False)
    count = sum(chosen.sum() for _, chosen in plates.values())
    curve.plot(np.arange(1, len(errors) + 1), 100 * errors, c="grey")
    curve.scatter(count, 100 * errors[count - 1], s=45, c="#0072b2", zorder=3)
    curve.set(xlabel="sensors", ylabel="expected error of the flux (%)")
    curve.set_ylim(0, 300 * errors[count - 1])
    curve.grid(alpha=0.3)
    figure.legend(*faces[0].get_legend_handles_labels(), loc="outside lower left", ncols=2)
    figure.savefig(path, dpi=110)
