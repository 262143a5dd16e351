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
from moldfem.tables.spelling import is_ua_measurement, normalized

_PREFIX = re.compile(r".*status(code)?[\s_.:]*(?=\w)|opc[\s_]?(quality_?)?")  # before the word
_BAD_WORDS = (
    *("bad", "invalid", "uncertain", "questionable", "fault", "error", "fail", "stale", "doubtful"),
    *("schlecht", "ungültig", "плох", "недостовер"),
)
_NO_FAULT = re.compile(r"no.*|nein|kein.*|off|null|nan|n/?a|f")
_FORCED = re.compile("overrid|forced|substitut|simulat")  # such a value is no measurement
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
    also exceed 255, but they have other low bytes. 216 to 219 mark a forced value.
    """
    return (128 <= code < 256 and code // 4 != 54) or (0 < code < 2**30 and code % 256 // 4 == 48)


def _is_ua_status(code: float) -> bool:
    """Return whether only OPC UA has such a code: a subcode, or info bits with their type bit."""
    low_bits = code % 2**14
    return not -(2**29) <= code < 2**30 or (code > 0 and (low_bits == 0 or low_bits // 1024 == 1))


def _format_code(code: Code) -> str:
    return code if isinstance(code, str) else f"{code:.12g}"


class QualityDecoder:
    """Learns and applies the meaning of the quality codes under one heading of a log."""

    def __init__(self, context: Context, flag: QualityFlag) -> None:
        self._guesses, self._context, self._flag = context.guesses, context, flag
        self._first_words: dict[bool, str] = {}  # one that means good, and one that is unknown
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
            is_bad = [(normalized(text) or _GOOD) not in good_codes for text in texts]
            return np.array(is_bad, bool)[text_of]
        codes = [self._decode(normalized(text)) for text in texts]
        undecided = np.array([not isinstance(code, bool) for code in codes], bool)
        if self._guesses.first_pass and undecided.any():
            rows = np.isfinite(values) & undecided[text_of]
            self._learn(codes, text_of[rows], values[rows], signals[rows])
        self._guesses.set_unresolved(self, self._ambiguity)
        known, default = self._is_good | {_GOOD: True}, self._flag.kind == "status"
        good = [code if isinstance(code, bool) else known.get(code, default) for code in codes]
        return ~np.array(good, bool)[text_of]

    def _decode(self, text: str) -> Code | bool:
        """Return whether the value is good if the text alone decides that, and else its code."""
        code, kind = flag_code(text), self._flag.kind
        word = _PREFIX.sub("", text[:200], count=1)[:40]
        if kind == "unclear":
            return self._use_with_warning(text, word.startswith("good") or code == 192)
        if kind in ("invalidity", "failure"):
            is_harmless = code == 0 or _NO_FAULT.fullmatch(word) or _GOOD_WORDS.fullmatch(word)
            return bool(is_harmless or word in FALSE_WORDS)
        if math.isfinite(code):
            return code in (1, -1) if kind == "validity" else code
        if word.startswith(_BAD_WORDS):
            return False
        if kind != "status" and (word in FALSE_WORDS or _FORCED.search(word)):
            return False
        is_good = word in TRUE_WORDS or _GOOD_WORDS.fullmatch(word)
        if self._flag.single_value:
            return _GOOD if is_good else word
        return len(word) < 2 or self._use_with_warning(text, bool(is_good))

    def _use_with_warning(self, text: str, is_good: bool) -> bool:
        """Return True, and warn once the column has had both a word for good and another text."""
        if text:
            self._first_words.setdefault(is_good, text)
        if len(self._first_words) == 2:
            self._context.warnings.add(
                f"{quoted(self._flag.heading)} looks like a quality flag, but what "
                f"{quoted(self._first_words[False])} means is unclear, so its values are used. "
                f"{self._fix_hint(self._first_words[True])}."
            )
        return True

    def _learn(
        self, codes: list[Code], code_of: Integers, values: Floats, signals: Integers
    ) -> None:
        """Count the values under each code, and decide again which codes are good."""
        previous = previous_of_kind(signals)
        change = abs(values - np.where(previous < 0, self._last_value[signals], values[previous]))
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
        is_ua = [_is_ua_status(code) for code in codes - {0}]
        if max(map(abs, codes), default=0) > 2**29 or (is_ua and all(is_ua)):
            return {code for code in codes if is_ua_measurement(code)}
        if self._flag.kind == "status":
            return {*(opc_good if 192 in codes else codes)}
        if self._flag.kind == "aveva" or (opc_good == {_AVEVA_INITIAL} and 0 in codes):
            return {0, _AVEVA_INITIAL}
        if opc_good or 216 in codes:
            return {*opc_good}
        return {100} if 100 in codes else None  # per cent; in OPC DA, 100 is uncertain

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
