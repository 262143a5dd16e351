"""The path under which `live/lines.py` imports `format_of`."""

from moldfem.logs.sources.sheets import format_of as format_of
