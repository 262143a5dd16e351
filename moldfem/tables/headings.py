"""Parses a column heading into a name and its suffixes, such as a unit or a statistic."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from moldfem.tables.spelling import normalized, unit, without_spacing

LONGEST_HEADING = 1000  # characters; limits the run time of the regular expressions below
STATISTICS = {
    **dict.fromkeys(("value", "valuey", "val", "pv", "cv", "f_cv", "wert", "istwert"), "value"),
    **dict.fromkeys(("temperature", "temperatur", "temp", "температура", "温度"), "value"),
    **dict.fromkeys(("last", "smp", "sample", "inst", "raw", "snapshot"), "value"),
    **dict.fromkeys(("ave", "avg", "average", "mean", "median", "mittelwert", "平均"), "mean"),
    **dict.fromkeys(("min", "minimum", "мин", "最小"), "min"),
    **dict.fromkeys(("max", "maximum", "макс", "最大"), "max"),
}
_CHANNEL_SUFFIX = re.compile(r"ch=\d+|loggingtag_?\d*")  # some loggers add this to every name
_BRACKET = re.compile(r"[\[({<（【]([^\[\](){}<>（）【】]*)[\])}>）】]")
_GAP = re.compile(r"\sin\s|[\s_/,.:-]|(?=[°º℃℉])")
_DEGREES = re.compile(
    r"(?:[°º˚]|(?<![^\W_])(?:degrees?|deg|grad|град)\.?)[\s_]?[cfkс](?![^\W_])|[℃℉]"
    r"|celsius|fahrenheit|kelvin|[摄攝华華]氏度",
    re.IGNORECASE,
)
_SCALED = re.compile(
    r"(?<![\d.,])0[.,]0{0,4}1(?!\d)|x0\.\d|[x×*/]\s?10|10\s?[x×*^]|1/10|1[eE]-\d|\b[dm]°"
    r"|(?i:\b(deci|milli)-?(deg|kel)|\b(ten|hundred)ths)"
)
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_UNIT_LIKE = re.compile(
    r"[^\s\d]{1,8}|x0\.[\d. +-]+|\S{1,6}/\S{1,6}|(?:deg\w{0,4}|°)\s?\w{1,10}", re.IGNORECASE
)


def statistic(text: str) -> str:
    """Return the statistic that `text` names: "value", "mean", "min", "max", or "" for none."""
    word = normalized(text[:40]).rstrip(".")
    return "value" if _CHANNEL_SUFFIX.fullmatch(word) else STATISTICS.get(word, "")


def degrees_in(text: str) -> str:
    """Return an unambiguous temperature unit, such as °C, from anywhere in `text`, or "".

    If the unit has a scale factor, as in 0.1 °C, return all of `text`. It then cannot be mistaken
    for plain degrees, and `split_scale` can read it.
    """
    match = _DEGREES.search(text[:LONGEST_HEADING])
    return "" if match is None else text if _SCALED.search(text[:LONGEST_HEADING]) else match[0]


def split_scale(unit_text: str) -> tuple[float, str]:
    """Split a unit such as "0.1 °C" or "°C x10" into its factor and the rest. Others have 1."""
    text = unit_text[:40].replace(",", ".")
    if match := re.fullmatch(
        r"[x×*]?\s?(0\.\d*[1-9])\s?[x×*]?\s?(\D*?)(/digit|/count|/bit)?", text
    ):
        return float(match[1]), match[2]
    if match := re.fullmatch(r"(\D+?)\s?[x×*]\s?(0\.\d*[1-9])", text):
        return float(match[2]), match[1]
    if match := re.fullmatch(r"1/(10+)\s?(\D*)|(\D+?)\s?[x×*/]\s?(10+)", text):
        return 1 / int(match[1] or match[4]), match[2] or match[3] or ""
    return 1.0, unit_text


def with_factor(factor: float, unit_text: str) -> str:
    """Return a unit that `split_scale` splits into these two."""
    return unit_text if factor == 1 else f"{factor:g} {unit_text}".strip()


def words_in(heading: str) -> list[re.Match[str]]:
    """Return a heading's words. A capital starts a new one, as in IsGood."""
    return list(_WORD.finditer(heading[:LONGEST_HEADING]))


@dataclass(frozen=True)
class Heading:
    """A column heading, split into a name and the parts that follow it."""

    name: str
    bracketed: tuple[str, ...] = ()  # the texts in brackets
    suffixes: tuple[str, ...] = ()  # units and statistics without brackets

    @property
    def statistic(self) -> str:
        stated = set(map(statistic, self.suffixes + self.bracketed))
        return next((kind for kind in ("min", "max", "mean", "value") if kind in stated), "")

    @property
    def known_unit(self) -> str:
        """Return the heading's unit as it is written, or "" if it has no known unit.

        A unit such as °C is preferred to a single letter, which may be a thermocouple type.
        """
        parts = [part.strip() for text in self.bracketed for part in re.split(r",\s|;", text)]
        parts += self.suffixes
        return next(filter(None, map(degrees_in, parts)), "") or next(filter(unit, parts), "")

    @property
    def remarks(self) -> list[str]:
        """Return the texts in brackets that are neither a unit nor a statistic."""
        return [
            text
            for text in self.bracketed
            if not (unit(text) or statistic(text) or degrees_in(text))
        ]

    @property
    def unit(self) -> str:
        """Return the known unit, or else a remark that looks like a unit, such as mV."""
        return self.known_unit or next(filter(_UNIT_LIKE.fullmatch, self.remarks), "")


def heading_variants(heading: str) -> Iterator[Heading]:
    """Yield the possible ways to parse a heading, from the longest name to the shortest.

    Each step removes one bracket, unit or statistic from the end of the name. For example,
    "TC1 avg [C]" gives the names "TC1 avg [C]", "TC1 avg" and "TC1".
    """
    name, bracketed, suffixes = heading.strip(), list[str](), list[str]()
    for _ in range(6 if len(heading) <= LONGEST_HEADING else 0):
        yield Heading(name, tuple(bracketed), tuple(suffixes))
        brackets = [*_BRACKET.finditer(name)]
        if brackets and brackets[-1].end() == len(name):
            bracketed.append(brackets[-1][1].strip())
            name = name[: brackets[-1].start()].rstrip(" _,;:")
            continue
        for gap in _GAP.finditer(name, max(1, len(name) - 30)):
            tail = name[gap.end() :].strip()
            # After a dot or a dash, a single letter is more likely part of the name than a unit.
            if statistic(tail) or (unit(tail) and (len(tail) > 1 or gap[0] not in (".", "-", ":"))):
                suffixes.append(tail)
                name = name[: gap.start()].rstrip(" _,;:/-")
                break
        else:
            return


def parse_heading(heading: str) -> Heading:
    """Return the heading, parsed so that its name is as short as possible but not empty."""
    named = [parsed for parsed in heading_variants(heading) if parsed.name]
    return named[-1] if named else Heading("")


class NameIndex:
    """Looks headings up in a list of known names.

    Case is ignored. Spacing is ignored too, unless that would make two known names equal.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {normalized(name): index for index, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for index, name in enumerate(names):
            self._loose[without_spacing(name)] = (
                None if without_spacing(name) in self._loose else index
            )

    def index(self, name: str) -> int | None:
        return self._exact.get(normalized(name), self._loose.get(without_spacing(name)))

    def find(self, heading: str) -> tuple[int, Heading] | None:
        """Return the index of the name that `heading` starts with, and the parsed heading."""
        for parsed in heading_variants(heading):
            if (index := self.index(parsed.name)) is not None:
                return index, parsed
        return None
