"""The errors that the readers of complete and of growing logs share."""

from collections.abc import Iterator
from contextlib import contextmanager

from moldfem.errors import InputError, located

NO_TIME = (
    "needs each row's time, and no such column was found. Name the column 'time', or give "
    "--read-as 'HEADING=time'."
)
SEE_READ = "`moldfem read MODEL LOG` shows what was understood."
_STYLE_NAMES = {
    "row": "no times",
    "seconds": "seconds",
    "local": "local dates",
    "zoned": "dates with a zone",
}


def check_one_time_style(sheet_by_style: dict[str, str]) -> None:
    """Raise an InputError if the log mixes kinds of time that cannot be compared."""
    if len(sheet_by_style) > 1:
        styles = ", and ".join(
            f"{_STYLE_NAMES[style]} in {sheet}" for style, sheet in sheet_by_style.items()
        )
        raise InputError(f"the times cannot be put in one order: {styles}. Run them separately.")


@contextmanager
def naming_log_in_errors(name: str) -> Iterator[None]:
    """Make every InputError in the block name the log, and point to `moldfem read`."""
    try:
        yield
    except InputError as error:
        annotated = InputError(f"{error if error.place else located(name, error)} {SEE_READ}")
        annotated.place = name
        raise annotated from None
