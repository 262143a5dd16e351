"""What a build understood, in words."""

import numpy as np

from moldfem.errors import listing
from moldfem.model.budget import uncertainty_budget
from moldfem.model.contact import contact
from moldfem.model.forward import boiling_point
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction


def _plausibility(model: Model) -> list[tuple[str, str]]:
    """A slip of units gives a sound model of an absurd mold, so the absurdity is spelled out."""
    rises = 1e6 * model.sensitivity.sum(axis=1)
    lines = [
        ("Response", f"1 MW/m² raises the sensors by {rises.min():.4g} to {rises.max():.4g} K")
    ]
    if rises.max() > 1500:
        lines.append(
            ("Unusual", "no copper mold heats that much; k is in W/(m K) and h in W/(m² K)")
        )
    if dry := int((contact(model.projections.positions, model.contact_region) < 0.5).sum()):
        lines.append(("No steel", f"over {dry} of the sensors, by the meniscus and the cast span"))
    return lines


def _cooling(model: Model) -> list[tuple[str, str]]:
    if not (resistances := model.resistances):
        return []
    typed = ", ".join(f"{own:.4g}" for own in model.facts["coefficients"])
    text = f"h = {typed} W/(m² K)"
    if law := resistances.flow_law:
        text += f" at {law.flow:g} kg/s" + ", by Gnielinski's correlation" * bool(law.channels)
    text += f"; the film is {film_fraction(resistances):.0%} of the sensors' rise"
    if model.cooled_wall:
        boiling = boiling_point(model) - model.units.zero
        text += f"; the water boils at {boiling:.1f} {model.units.degrees}"
    return [("Cooling", text)]


def unlike_circuits(model: Model) -> str | None:
    """The warning for a log with water columns, if it is due."""
    if np.ptp(model.circuits, axis=0).max() < 0.5:
        return None
    ends = np.array(model.circuits) - model.units.zero
    kinds = list(dict.fromkeys(f"{inlet:.4g} to {outlet:.4g}" for inlet, outlet in ends))
    return (
        "the log's water_in and water_out overwrite unlike circuits with the same temperatures "
        f"(the case has {listing(kinds, 4)} {model.units.degrees}), so the flux is off at the "
        "circuits that they were not measured in. Give those a fixed `temperature`, or list a "
        "case for each plate in a mold file."
    )


def build_warnings(model: Model) -> list[str]:
    logged = {"water_in", "water_out"} & model.settings.log_columns.keys()
    unlike = unlike_circuits(model) if logged else None
    return [*model.warnings, *filter(None, [unlike])]


def describe(model: Model) -> list[tuple[str, str]]:
    facts, units, surface = model.facts, model.units, model.surface
    unit, metres = units.length, units.metres
    box = ", ".join(
        f"{axis} {low + 0.0:.5g} to {high + 0.0:.5g}"
        for axis, low, high in zip("xyz", *np.sort(units.as_drawn(np.round(facts["box"], 9)), 0))
    )
    count, shape, order = facts["cells"]
    cells = f"{count:,} {'curved ' * (order > 1)}{shape.replace('hedron', 'hedra')}"
    depths = " to ".join(dict.fromkeys(f"{depth / metres:.4g}" for depth in facts["depths"]))
    ends = np.array(model.circuits) - units.zero
    lines = [
        ("Case", model.name),
        ("Bounding box", f"{box} {unit}" + f"; {units.up} is up" * (units.up != "z")),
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
        ("Water", f"{ends[:, 0].min():.5g} to {ends[:, 1].max():.5g} {units.degrees}"),
        ("Sensors", f"{len(model.sensor_names)}, at a depth of {depths} {unit} under the hot face"),
    ]
    if model.meniscus is not None:
        lines.append(
            ("Meniscus", f"{units.up[-1]} = {units.show_length(model.meniscus * units.sign)}")
        )
    if model.cast_span:
        lines.append(
            (
                "Cast span",
                f"{units.across} = " + " to ".join(map(units.show_length, model.cast_span)),
            )
        )
    if grade := model.settings.grade:
        ends = " to ".join(f"{own - units.zero:g}" for own in (grade.liquidus, grade.solidus))
        lines.append(
            (
                "Steel",
                f"freezes from {ends} {units.degrees}, with {grade.superheat:g} K of superheat",
            )
        )
    lines += [
        *_cooling(model),
        *_plausibility(model),
        ("Systematic errors", uncertainty_budget(model)),
    ]
    lines += (
        [(title, text) for title, text in model.calibration.summary] if model.calibration else []
    )
    lines += [
        ("Solver", f"{facts['solver']}; {facts['ranks']} rank(s) in {facts['groups']} group(s)"),
        (
            "Reciprocity",
            f"Θ and SΦ differ by {facts['reciprocity']:.1e}, for eta = {model.theta_eta:.3g} 1/m",
        ),
    ]
    if "solved_as" in facts:
        lines.append(("Solved as", f"{facts['solved_as']}, which poses the same problem"))
    if "mesh_check" in facts:
        error, ratio, name = facts["mesh_check"]
        verdict = "fine enough" if ratio < 0.5 else "too coarse: refine it, or raise the degree"
        lines.append(
            (
                "Mesh check",
                f"one degree higher moves a reading by up to {error:.2g} K ({name}), {ratio:.2g} "
                f"times its noise: {verdict}",
            )
        )
    if dynamics := model.dynamics:
        constants = dynamics.time_constants
        lines.append(
            (
                "Transient",
                f"{len(constants)} time constants, {constants[0]:.3g} to {constants[-1]:.3g} s; "
                f"error against the full model {dynamics.reading_error:.2%} at the sensors, "
                f"{dynamics.surface_error:.2%} on the hot face",
            )
        )
    return [*lines, ("Fingerprint", model.fingerprint[:16])]
