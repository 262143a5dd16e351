"""The command `predict`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import moldfem
from moldfem.cli.model_commands import ModelPath
from moldfem.cli.terminal import require_one_copy, say, warn
from moldfem.errors import InputError, quoted


def _fraction(percentage: str) -> float:
    from moldfem.casting.tuning import WATER_FLOW_RANGE

    low, high = WATER_FLOW_RANGE
    match = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*%\s*", percentage)
    if not match or not low <= (fraction := float(match[1].replace(",", ".")) / 100) <= high:
        raise InputError(
            f"--water-flow cannot be {quoted(percentage)}. Give a percentage of the present flow, "
            f"from {low:.0%} to {high:.0%}, with its sign: --water-flow 70%"
        )
    return fraction


def predict(
    model: ModelPath,
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The results folder of `estimate` or `watch`.")
    ],
    speed: Annotated[float, Option(metavar="V", help="The casting speed in m/min.")],
    water_flow: Annotated[
        str, Option(metavar="PERCENT", help="The water's flow, relative to the grade's last cast.")
    ] = "100%",
    grade: Annotated[
        str | None, Option(metavar="NAME", help="The steel grade. [default: the latest]")
    ] = None,
    powder: Annotated[
        str | None, Option(metavar="NAME", help="The mold powder. [default: the grade's latest]")
    ] = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="CSV", help="Write the table here, and a plot beside it."),
    ] = None,
) -> None:
    """Predict the flux, the shell and the margin to boiling at another speed or water flow."""
    from moldfem.api.prediction import checked_outputs

    require_one_copy("predict")
    fraction, paths = _fraction(water_flow), output and checked_outputs(output)
    prediction = moldfem.predict(
        moldfem.load_model(model), folder, speed, water_flow=fraction, grade=grade, powder=powder
    )
    if paths:
        prediction.save(paths[0])
    say(str(prediction))
    for warning in prediction.warnings:
        warn(f"warning: {warning}")
    if paths:
        say("Wrote {} and {}".format(*paths))
