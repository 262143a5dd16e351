"""Decodes the bytes of a text file into lines, and detects the file's encoding."""

import codecs
import re
from collections.abc import Sequence

from moldfem.tables.spelling import FOREIGN_UNITS, normalized

MAX_LINE_LENGTH = 2_000_000  # characters; limits the memory that one line can take
OVERLONG = f"(over {MAX_LINE_LENGTH:,} characters)"  # replaces a line that is too long

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp850", "cp866", "mac_roman"),
    *("gbk", "cp932", "cp949", "cp950"),
)
# Logs often contain these words, and a wrong code page is unlikely to produce them by chance.
_TYPICAL_WORDS = re.compile(
    r"°[cfс]|\d[年년]|[上下]午|午[前後]|오[전후]|время|дата|град|температур|"
    r"[时時][间間刻]|日[期時付]|温度|시간|" + "|".join(map(re.escape, FOREIGN_UNITS))
)
_MAX_SCORED_LINES = 200  # after this many lines, the choice of the code page is final


class UnterminatedLine(str):
    """A last line that has no line end, and so may have been cut off."""


def wide_encoding(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 encoding of a file that starts with `head`, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 has many zero bytes at either even or odd positions.
    even, odd = (head[start:4096:2].count(0) > min(len(head), 4096) // 4 for start in (0, 1))
    return None if even == odd else "utf-16-le" if odd else "utf-16-be"


class Decoder:
    """An incremental decoder that turns chunks of bytes into complete lines.

    A line that is not valid UTF-8 is decoded with a legacy code page. The decoder chooses the code
    page that shows the most known `names`, units and date words in the lines so far. If it finds
    none, it uses the Western code page, cp1252.
    """

    def __init__(self, names: Sequence[str] = ()) -> None:
        self._names = [normalized(name) for name in names if not name.isascii()][:50]
        self._scores = dict.fromkeys(_CODE_PAGES, 0)
        self._scored_lines = 0
        self._head: bytes | None = b""  # the first bytes, until they suffice to detect UTF-16/32
        self._wide_decoder: codecs.IncrementalDecoder | None = None
        self._partial_line = b""
        self._ended_in_cr = self._in_overlong_line = False

    def feed(self, data: bytes, last: bool = False) -> list[str]:
        """Return the lines that `data` completes, without their line ends.

        A chunk may end anywhere, even inside a character. Set `last` at the end of the file.
        """
        if self._head is not None:
            data = self._head = self._head + data
            if not (last or len(data) >= 8):
                return []
            if encoding := wide_encoding(data):
                self._wide_decoder = codecs.getincrementaldecoder(encoding)("replace")
            self._head = None
        if self._wide_decoder:
            data = self._wide_decoder.decode(data).encode()
        if data:  # a CR LF pair may be divided between two chunks
            follows_cr, self._ended_in_cr = self._ended_in_cr, data.endswith(b"\r")
            data = data.removeprefix(b"\n") if follows_cr else data
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        complete, line_end, self._partial_line = (self._partial_line + data).rpartition(b"\n")
        lines = self._decode_lines(complete) if line_end else []
        if lines and self._in_overlong_line:
            lines[0], self._in_overlong_line = "", False
        if len(self._partial_line) > 4 * MAX_LINE_LENGTH:  # a character has at most 4 bytes
            lines += [] if self._in_overlong_line else [OVERLONG]
            self._partial_line, self._in_overlong_line = b"", True
        if last and self._partial_line and not self._in_overlong_line:
            lines.append(UnterminatedLine(self._decode_lines(self._partial_line)[0]))
        return lines

    def _decode_lines(self, data: bytes) -> list[str]:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = "\n".join(map(self._decode_line, data.split(b"\n")))
        lines = text.split("\n")
        # If a file is truncated while its writer keeps its offset, it starts with zero bytes.
        if "\0" in text or "\ufeff" in text or "\x1a" in text:
            lines = [line.strip("\0\ufeff\x1a") for line in lines]
        if len(text) > MAX_LINE_LENGTH:
            lines = [OVERLONG if len(line) > MAX_LINE_LENGTH else line for line in lines]
        return lines

    def _decode_line(self, line: bytes) -> str:
        """Decode one line as UTF-8, or else with the code page that has the best score."""
        try:
            return line.decode()
        except UnicodeDecodeError:
            if self._scored_lines < _MAX_SCORED_LINES:
                self._scored_lines += 1
                for page in _CODE_PAGES:
                    text = normalized(line[:5000].decode(page, "replace"))
                    self._scores[page] += len(set(_TYPICAL_WORDS.findall(text)))
                    self._scores[page] += 2 * sum(name in text for name in self._names)
            return line.decode(max(_CODE_PAGES, key=self._scores.__getitem__), "replace")
