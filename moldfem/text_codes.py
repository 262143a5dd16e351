"""Numbers that stand for the values of the text channels, so that a frame is one array of floats.

A code is a hash of its text. It is therefore the same in every process, and in the journal.
"""

import hashlib
import math
import re

from moldfem.errors import InputError, quoted

MAX_TEXT_LENGTH = 200  # characters
_MAX_TEXTS = 200_000  # different ones; a caster pours about 15,000 heats a year
_NO_TEXT = ("", "nan", "null", "none")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0+")  # a spreadsheet or JSON makes 240104.0 of a heat number

_texts: dict[float, str] = {}


def code_of(value: object) -> float:
    """Return the code of a text or a number, or NaN if it is empty."""
    text = " ".join(str(value).encode(errors="replace").decode().split())[:MAX_TEXT_LENGTH]
    text = text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text  # see `text_cell`
    if text.casefold() in _NO_TEXT:
        return math.nan
    text = match[1] if (match := _WHOLE_NUMBER.fullmatch(text)) else text
    code = float(int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]))
    if code not in _texts and len(_texts) >= _MAX_TEXTS:
        raise InputError(
            f"the text channels have over {_MAX_TEXTS:,} different values, such as {quoted(text)}. "
            "Check which columns [log] names as heat_number, grade and powder."
        )
    _texts[code] = text
    return code


def text_of(code: float) -> str:
    """Return the text of a code, or an empty text for NaN."""
    return _texts.get(code, "")
