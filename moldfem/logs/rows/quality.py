"""Decides which values a quality flag marks as bad.

Words and most codes mean the same in every system, but 0 and 1 do not. 0 is good in AVEVA and OPC
UA. It is bad in OPC DA, Ignition, WinCC and any true-or-false column. The other codes in the column
reveal the convention, or else the values do. Unknown words in the flag of a single value are
decided in the same way.
"""

import math
import re
from collections import Counter

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, Texts, factorize, previous_of_kind
from moldfem.errors import listing, quoted
from moldfem.logs.common.context import Context
from moldfem.logs.layout.quality_flags import FALSE_WORDS, TRUE_WORDS, QualityFlag, flag_code
from moldfem.tables.spelling import normalized

_BAD_WORDS = (
    *("bad", "invalid", "uncertain", "questionable", "fault", "error", "fail", "stale", "doubtful"),
    *("schlecht", "ungültig", "плох", "недостовер"),
)
# An alarm counts as good, because a hot reading must not be lost for being hot.
_GOOD_WORDS = re.compile(r"|-|(good|ok|valid|normal|.*alarm|warn).*|h+|l+|(hi|lo)+|high|low")
_GOOD = "good"  # the one code that stands for all of _GOOD_WORDS
Code = float | str
_TRUE_CODES: tuple[Code, ...] = (_GOOD, 1, -1)
_AVEVA_INITIAL = 133  # AVEVA's code for an initial value, which is good
_MAX_CODES = 1000  # different codes that are counted


def _is_opc_good(code: float) -> bool:
    """Return whether the code is good in OPC DA and Ignition (from 192) or in WinCC (from 128).

    The bits above the low byte are a vendor's own, so the low byte decides. Ignition's bad codes
    also exceed 255, but they have other low bytes.
    """
    return 128 <= code < 256 or (256 <= code < 2**30 and code % 256 // 4 in (48, 54))


def _format_code(code: Code) -> str:
    return code if isinstance(code, str) else f"{code:.12g}"


class QualityDecoder:
    """Learns and applies the meaning of the quality codes under one heading of a log."""

    def __init__(self, context: Context, flag: QualityFlag) -> None:
        self._guesses, self._flag = context.guesses, flag
        self._counts: Counter[Code] = Counter()  # the values under each code
        self._repeats: Counter[Code] = Counter()  # those that equal their signal's previous value
        self._changes: Counter[Code] = Counter()  # those that differ from it
        self._last_value = np.full(len(context.signals.names), np.nan)
        self._is_good: dict[Code, bool] = {}
        self._ambiguity: str | None = None  # the error message, while the meaning is unclear

    def bad_values(self, cells: Texts, values: Floats, signals: Integers) -> Flags:
        """Return a mask of the bad values. `cells` holds the flags. All shapes are (values,)."""
        texts, text_of = factorize(cells.tolist())
        if good_codes := self._flag.good_codes:
            return np.array(
                [(normalized(text) or _GOOD) not in good_codes for text in texts], bool
            )[text_of]
        codes = [self._decode(normalized(text)) for text in texts]
        undecided = np.array([not isinstance(code, bool) for code in codes], bool)
        if self._guesses.first_pass and undecided.any():
            rows = np.isfinite(values) & undecided[text_of]
            self._learn(codes, text_of[rows], values[rows], signals[rows])
        self._guesses.set_unresolved(self, self._ambiguity)
        good = [
            code
            if isinstance(code, bool)
            else code == _GOOD or self._is_good.get(code, self._flag.kind == "status")
            for code in codes
        ]
        return ~np.array(good, bool)[text_of]

    def _decode(self, text: str) -> Code | bool:
        """Return whether the value is good if the text alone decides that, and else its code."""
        code, kind = flag_code(text), self._flag.kind
        if kind == "invalidity":
            return not (text in TRUE_WORDS or code in (1, -1))
        if math.isfinite(code):
            return code in (1, -1) if kind == "validity" else code
        if text.startswith(_BAD_WORDS) or (kind != "status" and text in FALSE_WORDS):
            return False
        if not self._flag.single_value:
            return True
        return _GOOD if text in TRUE_WORDS or _GOOD_WORDS.fullmatch(text[:40]) else text[:40]

    def _learn(
        self, codes: list[Code], code_of: Integers, values: Floats, signals: Integers
    ) -> None:
        """Count the values under each code, and decide again which codes are good."""
        previous = previous_of_kind(signals)
        change = np.abs(
            values - np.where(previous < 0, self._last_value[signals], values[previous])
        )
        self._last_value[signals] = values
        for counter, mask in (
            (self._counts, np.isfinite(values)),
            (self._repeats, change == 0),
            (self._changes, change > 0),
        ):
            for code, count in zip(codes, np.bincount(code_of[mask]).tolist()):
                if count and (code in counter or len(counter) < _MAX_CODES):
                    counter[code] += count
        if not self._counts:
            return
        good = self._good_by_values() if (known := self._good_by_convention()) is None else known
        self._ambiguity = self._ambiguity_message() if good is None else None
        if good and any(was_good != (code in good) for code, was_good in self._is_good.items()):
            self._guesses.revise(
                cause=f"the codes under {quoted(self._flag.heading)} were misunderstood",
                fix=self._fix_hint(min(good, key=_format_code)),
            )
        if good is not None or not self._is_good:
            self._is_good = {code: code in (good or ()) for code in self._counts if code != _GOOD}

    def _good_by_convention(self) -> set[Code] | None:
        """Return the good codes if the column follows a known convention."""
        codes = {code for code in self._counts if not isinstance(code, str)}
        opc_good = set(filter(_is_opc_good, codes))
        if any(code >= 2**30 or code < -(2**29) for code in codes):  # OPC UA
            return {code for code in codes if 0 <= code < 2**30}
        if self._flag.kind == "status":
            return {*(opc_good if 192 in codes else codes)}
        if self._flag.kind == "aveva" or (opc_good == {_AVEVA_INITIAL} and 0 in codes):
            return {0, _AVEVA_INITIAL}
        return {*opc_good, 100} if opc_good or 100 in codes else None

    def _is_flatlined(self, code: Code) -> bool:
        """Return whether the values under this code only repeat, as those of a failed source do."""
        return self._repeats[code] >= max(self._counts[code] * 0.6, 50 * self._changes[code], 2)

    def _good_by_values(self) -> set[Code] | None:
        """Return the good code by majority, or None if the values do not show it.

        A code for "true" needs over half of the values. Any other code needs two thirds, and its
        values must not be flatlined. If they are, the code for "true" is the good one.
        """
        commonest, count = self._counts.most_common(1)[0]
        true_code = next((code for code in _TRUE_CODES if self._counts[code]), None)
        if commonest == true_code:
            return {commonest} if count > self._counts.total() / 2 else None
        if self._is_flatlined(commonest):
            return None if true_code is None or self._is_flatlined(true_code) else {true_code}
        return {commonest} if count >= 2 / 3 * self._counts.total() else None

    def _fix_hint(self, code: Code) -> str:
        rule = f"{self._flag.heading}=quality [{_format_code(code)}]"
        return f"Name the good ones, as in --read-as {quoted(rule)}, or ignore the column"

    def _ambiguity_message(self) -> str:
        codes = [code for code, _ in self._counts.most_common()]
        return (
            f"the values do not show which of the codes under {quoted(self._flag.heading)} "
            f"({listing(list(map(_format_code, codes)))}) mean good. {self._fix_hint(codes[0])}."
        )
