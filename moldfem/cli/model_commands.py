"""The commands that describe or change a model file. They need no FEniCSx."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import moldfem
from moldfem.cli.options import with_log_options
from moldfem.cli.terminal import require_one_copy, say, say_plate, warn
from moldfem.errors import InputError
from moldfem.files import MODEL, check_writable
from moldfem.plate_naming import PlateNaming

if TYPE_CHECKING:
    from moldfem.logs.common.overrides import LogOptions

ModelPath = Annotated[Path, Argument(metavar="MODEL", help="The file that `build` wrote.")]
Logs = Annotated[
    list[str],
    Argument(metavar="LOG...", help="The plant's logs: files, folders, or - for standard input."),
]
ModelOutput = Annotated[
    Path,
    Option(
        "-o",
        "--output",
        metavar="MODEL",
        help="The model file to write. It may be the input model.",
    ),
]


def _log_paths(logs: list[str], output: Path) -> tuple[Path, ...]:
    """Return the inputs that `output` could overwrite: each log, or a file in a log folder."""
    return tuple(path for log in logs for path in (Path(log), Path(log) / output.name))


def _log_options(options: dict[str, Any]) -> "LogOptions":
    from moldfem.logs.common.overrides import LogOptions

    return LogOptions(options["date_order"], options["hold"], tuple(options["read_as"] or ()))


def update(
    model: ModelPath,
    case: Annotated[Path, Argument(metavar="CASE", help="The edited case file, or mold file.")],
    output: ModelOutput,
) -> None:
    """Give a model new plant settings, such as [log] or [steel], without building it again."""
    from moldfem.model.describe import build_warnings, describe
    from moldfem.model.mold_model import plate_models
    from moldfem.update.new_settings import changed_keys, updated_model

    require_one_copy("update")
    loaded, edited = moldfem.load_model(model), moldfem.load_case(case)
    check_writable(output, edited.inputs, MODEL)
    updated, warnings = updated_model(loaded, edited)
    updated.save(output)
    for name, plate in plate_models(updated).items():
        texts = [*build_warnings(plate), *warnings[name]]
        say_plate(PlateNaming.of(updated), name, describe(plate), texts)
    changed = ", ".join(changed_keys(loaded, updated))
    say(
        f"Wrote {output}. The settings have changed in {changed}."
        if changed
        else f"Wrote {output}. No setting that affects the results has changed."
    )


def info(model: ModelPath) -> None:
    """Print a description of a model file."""
    from moldfem.model.describe import describe
    from moldfem.model.mold_model import plate_models

    loaded = moldfem.load_model(model)
    for name, plate in plate_models(loaded).items():
        versions = ", ".join(
            f"{tool} {version}" for tool, version in plate.facts["versions"].items()
        )
        response = f"within {plate.response.checked_error:.2%} of a direct solve on a test flux"
        built = f"{versions}; format version {plate.facts['format_version']}"
        rows = [*describe(plate), ("Hot-face response", response), ("Built with", built)]
        say_plate(PlateNaming.of(loaded), name, rows, plate.warnings)


@with_log_options
def read(
    model: ModelPath,
    logs: Logs,
    clean: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="CLEAN.csv", help="Write the log here as a clean CSV file."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Show how moldfem reads a log: its format, columns and units."""
    from moldfem.logs.explain import explain
    from moldfem.pipeline.channel_map import ChannelMap

    require_one_copy("read")
    loaded = moldfem.load_model(model)
    signals = ChannelMap(loaded, options["log_unit"]).signals
    if clean:
        check_writable(clean, (model, *_log_paths(logs, clean)))
    for warning in explain(logs, signals, _log_options(options), loaded.units, clean, say):
        warn(f"warning: {warning}")


@with_log_options
def calibrate(
    model: ModelPath,
    logs: Logs,
    output: ModelOutput,
    **options: Any,
) -> None:
    """Find the heat transfer coefficient and the sensors' offsets, gains and noise from logs."""
    from moldfem.api.calibration import calibrate_on_logs

    require_one_copy("calibrate")
    loaded = moldfem.load_model(model)
    check_writable(output, _log_paths(logs, output), MODEL)
    calibrated, reports = calibrate_on_logs(
        loaded, logs, options["log_unit"], _log_options(options)
    )
    calibrated.save(output)
    naming = PlateNaming.of(loaded)
    for name, report in reports.items():
        if report.sensor_table:
            title = [f"The sensors of {name}:"] if naming.has_plates else []
            say("\n".join([*title, *report.sensor_table, ""]))
    for name, report in reports.items():
        say_plate(naming, name, report.summary, report.warnings)
    say(f"Wrote {output}")


def place(
    model: ModelPath,
    count: Annotated[int, Option(metavar="N", help="How many sensors to choose.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="SENSORS.csv", help="The sensor list to write.")
    ],
) -> None:
    """Choose the best sensor positions. The model's sensors are the candidates."""
    from moldfem.api import placement

    require_one_copy("place")
    if output.suffix.lower() != ".csv":
        raise InputError(f"{output}: the sensor list is a CSV file. End its name in .csv.")
    loaded = moldfem.load_model(model)
    *lists, picture = paths = placement.written_paths(loaded, output)
    for path in paths:
        check_writable(path, (model,))
    result = placement.place(loaded, count)
    placement.write_placement(loaded, result, output)
    max_count = len(result.expected_errors)
    say("Sensors  Expected error of the flux")
    fractions_of_count = (round(count * quarters / 4) or 1 for quarters in (1, 2, 3, 6))
    for n in sorted({count, max_count, *(min(n, max_count) for n in fractions_of_count)}):
        say(f"{n:7,}  {result.expected_errors[n - 1]:6.1%}" + ("  chosen" if n == count else ""))
    say(f"Wrote {', '.join(map(str, lists))} and {picture}")


COMMANDS = (update, info, read, calibrate, place)
