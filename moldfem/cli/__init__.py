"""The command line. Each command parses its arguments, calls the library and prints.

Commands import heavy modules only when they run, so that the program starts quickly.
"""

import atexit
import gc
import io
import signal
import sys
from contextlib import nullcontext, redirect_stderr
from typing import Annotated

import typer

from moldfem import launcher
from moldfem.cli import case_commands, demo, model_commands, predict_command, run_commands
from moldfem.cli.terminal import print_error
from moldfem.errors import InputError, SolverError
from moldfem.interrupts import TERMINATIONS
from moldfem.version import __version__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
)
for command in (
    demo.demo,
    *case_commands.COMMANDS,
    *model_commands.COMMANDS,
    *run_commands.COMMANDS,
    predict_command.predict,
):
    app.command()(command)


def _print_version(requested: bool) -> None:
    if requested:
        print(f"moldfem {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Compute the heat flux in a continuous casting mold from its thermocouples."""


def main() -> None:
    launcher.default_to_one_thread()
    # Garbage collection during the imports and at exit would take a sixth of a build's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Exit through an exception, so that the clean-up code runs.
    for number in TERMINATIONS:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        # All ranks get the same input errors, so only one prints them. Tracebacks still appear.
        with nullcontext() if launcher.is_first_copy() else redirect_stderr(io.StringIO()):
            app(prog_name="moldfem")
    except (InputError, SolverError) as error:
        if launcher.is_first_copy():
            print_error(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
