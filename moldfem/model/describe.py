"""The description of a model that `build` and `info` print, as rows of a title and a text."""

from typing import Any

import numpy as np

from moldfem.errors import listing
from moldfem.model.budget import uncertainty_budget
from moldfem.model.contact import contact
from moldfem.model.forward import boiling_point
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction

_MAX_PLAUSIBLE_RISE = 1500  # K at 1 MW/m²; no copper mold heats that much


def _geometry_rows(model: Model) -> list[tuple[str, str | None]]:
    facts, units, surface = model.facts, model.units, model.surface
    unit, metres = units.length, units.metres
    box = ", ".join(
        f"{axis} {low + 0.0:.5g} to {high + 0.0:.5g}"
        for axis, low, high in zip("xyz", *np.sort(units.as_drawn(np.round(facts["box"], 9)), 0))
    )
    count, shape, order = facts["cells"]
    cells = f"{count:,} {'curved ' if order > 1 else ''}{shape.replace('hedron', 'hedra')}"
    return [
        ("Bounding box", f"{box} {unit}" + ("" if units.up == "z" else f"; {units.up} is up")),
        (
            "Mesh",
            f"{cells}, degree {surface.degree}: {facts['unknowns']:,} unknowns, "
            f"{len(surface.nodes):,} on the hot face",
        ),
        (
            "Volumes",
            "; ".join(
                f"{name} {volume / metres**3:.5g} {unit}³" for name, volume in facts["volumes"]
            ),
        ),
        (
            "Areas",
            "; ".join(
                f"{kind} ({name}) {area / metres**2:.5g} {unit}²"
                for kind, name, area in facts["areas"]
            ),
        ),
    ]


def _cooling_text(model: Model) -> str | None:
    if not (resistances := model.resistances):
        return None
    text = "h = " + ", ".join(f"{htc:.4g}" for htc in model.facts["coefficients"]) + " W/(m² K)"
    if law := resistances.flow_law:
        text += f" at {law.flow:g} kg/s" + (", by Gnielinski's correlation" if law.channels else "")
    text += f"; the water film causes {film_fraction(resistances):.0%} of the sensors' rise"
    if model.cooled_wall:
        text += (
            f"; the water boils at {boiling_point(model) - model.units.zero:.1f} "
            f"{model.units.degrees}"
        )
    return text


def _plausibility_rows(model: Model) -> list[tuple[str, str | None]]:
    """Return figures that reveal a wrong unit, which gives a valid model of an absurd mold."""
    rises = 1e6 * model.sensitivity.sum(axis=1)
    outside = int((contact(model.projections.positions, model.contact_region) < 0.5).sum())
    extremes = dict.fromkeys(f"{rise:.4g}" for rise in (rises.min(), rises.max()))
    return [
        ("Response", f"1 MW/m² raises the sensors by {' to '.join(extremes)} K"),
        (
            "Unusual",
            "no copper mold heats that much; check that k is in W/(m K) and h in W/(m² K)"
            if rises.max() > _MAX_PLAUSIBLE_RISE
            else None,
        ),
        (
            "No steel",
            f"in front of {outside} of the sensors, according to meniscus and cast_span"
            if outside
            else None,
        ),
    ]


def _mesh_check_text(error: float, ratio: float, sensor: str) -> str:
    verdict = "fine enough" if ratio < 0.5 else "too coarse: refine it, or raise [mesh] degree"
    return (
        f"the next element degree moves a reading by up to {error:.2g} K ({sensor}), {ratio:.2g} "
        f"times its noise: {verdict}"
    )


def _solver_rows(model: Model) -> list[tuple[str, str | None]]:
    facts, dynamics = model.facts, model.dynamics
    return [
        ("Solver", f"{facts['solver']}; {facts['ranks']} rank(s) in {facts['groups']} group(s)"),
        (
            "Reciprocity",
            f"Θ and SΦ differ by {facts['reciprocity']:.1e}, for eta = {model.theta_eta:.3g} 1/m. "
            "This checks the solves, and any value under 1e-6 is good.",
        ),
        (
            "Solved as",
            f"{facts['solved_as']}, which poses the same problem" if "solved_as" in facts else None,
        ),
        ("Mesh check", _mesh_check_text(*facts["mesh_check"]) if "mesh_check" in facts else None),
        (
            "Transient",
            f"{len(dynamics.time_constants)} time constants, {dynamics.time_constants[0]:.3g} to "
            f"{dynamics.time_constants[-1]:.3g} s; error against the full model "
            f"{dynamics.reading_error:.2%} at the sensors, "
            f"{dynamics.surface_error:.2%} on the hot face"
            if dynamics
            else None,
        ),
    ]


def differing_circuits_warning(model: Model) -> str | None:
    """Return a warning if a log's water temperatures would overwrite circuits that differ."""
    if np.ptp(model.circuits, axis=0).max() < 0.5:
        return None
    temperatures = np.array(model.circuits) - model.units.zero
    ranges = list(dict.fromkeys(f"{inlet:.4g} to {outlet:.4g}" for inlet, outlet in temperatures))
    return (
        "the log's water_in and water_out give the same temperatures to differing circuits "
        f"(the case has {listing(ranges, 4)} {model.units.degrees}), so the flux is wrong near "
        "the circuits in which they were not measured. Give those circuits a fixed `temperature`, "
        "or list a case for each plate in a mold file."
    )


def build_warnings(model: Model) -> list[str]:
    """Return the input warnings, and the one about unlike circuits if [log] names the water."""
    logs_water = {"water_in", "water_out"} & model.settings.log_columns.keys()
    warning = differing_circuits_warning(model) if logs_water else None
    return [*model.warnings, warning] if warning else list(model.warnings)


def describe(model: Model) -> list[tuple[str, str]]:
    """Return the rows of the description. A row that does not apply to the model is left out."""
    units, grade = model.units, model.settings.grade
    water = np.array(model.circuits) - units.zero
    depths = dict.fromkeys(f"{depth / units.metres:.4g}" for depth in model.facts["depths"])
    rows: list[Any] = [
        ("Case", model.name),
        *_geometry_rows(model),
        ("Water", f"{water[:, 0].min():.5g} to {water[:, 1].max():.5g} {units.degrees}"),
        (
            "Sensors",
            f"{len(model.sensor_names)}, at a depth of {' to '.join(depths)} {units.length} "
            "under the hot face",
        ),
        (
            "Level",
            f"from {count} column(s) of sensors" if (count := len(model.level_columns)) else None,
        ),
        (
            "Meniscus",
            f"{units.up[-1]} = {units.show_length(model.meniscus * units.sign)}"
            if model.meniscus is not None
            else None,
        ),
        (
            "Cast span",
            f"{units.across} = " + " to ".join(map(units.show_length, model.cast_span))
            if model.cast_span
            else None,
        ),
        (
            "Steel",
            f"freezes from {grade.liquidus - units.zero:g} to {grade.solidus - units.zero:g} "
            f"{units.degrees}, with {grade.superheat:g} K of superheat"
            if grade
            else None,
        ),
        ("Cooling", _cooling_text(model)),
        *_plausibility_rows(model),
        ("Systematic errors", uncertainty_budget(model)),
        *(model.calibration.summary if model.calibration else ()),
        *_solver_rows(model),
        ("Fingerprint", model.fingerprint[:16]),
    ]
    return [(title, text) for title, text in rows if text is not None]
