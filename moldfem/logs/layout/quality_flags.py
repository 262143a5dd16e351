"""Finds the columns that hold quality flags."""

import math
import re
from dataclasses import dataclass, replace

from moldfem.logs.layout.sample import Sample
from moldfem.tables.spelling import normalized, number, without_spacing

_HEADINGS_BY_KIND = {
    "validity": "valid validity isvalid ok good gültig gültigkeit validité validez",  # true is good
    "quality": "quality qualitycode opcquality dataquality dataintegrity confidence qual q "
    "qualität qualité qualità calidad qualidade jakość качество 质量 品質 품질",
    # A status may describe the machine, so only clear signs of a fault count.
    "status": "status statuscode sts flag state",
    "invalidity": "questionable bad invalid",  # true is bad
}
_KIND_OF = {word: kind for kind, words in _HEADINGS_BY_KIND.items() for word in words.split()}
FALSE_WORDS, TRUE_WORDS = ("false", "no", "n", "nok", "falsch"), ("true", "yes", "y", "wahr")
_COMMON_OPC_CODES = {*range(0, 32, 4), 64, 68, 192}  # OPC DA, where 192 is good


@dataclass(frozen=True)
class QualityFlag:
    """A column that marks values as good or bad."""

    column: int
    heading: str  # as --read-as takes it
    kind: str  # a key of _HEADINGS_BY_KIND, or "aveva"
    good_codes: tuple[str, ...] = ()  # the only good cells, if the user names them
    single_value: bool = False  # it belongs to one value, so it cannot be a machine's status

    def for_single_value(self) -> "QualityFlag":
        """Return this flag as that of one value. A column headed "state" remains a status."""
        if without_spacing(self.heading) == "state":
            return self
        return replace(self, kind=self.kind.replace("status", "quality"), single_value=True)


def flag_kind(word: str) -> str | None:
    """Return the kind of flag that a word names, also in paths such as fields.Quality."""
    return next(filter(None, map(_KIND_OF.get, without_spacing(word).split(".")[-2:])), None)


def flag_code(text: str) -> float:
    """Return the decimal or hexadecimal code in a cell, or NaN."""
    return int(text, 16) if re.fullmatch("0x[0-9a-f]{1,8}", text) else number(text)


def find_flag(sample: Sample, column: int, last_word: str = "") -> QualityFlag | None:
    """Return the column as a flag, if its heading, its `last_word` or its cells show that it is."""
    heading = last_word or sample.headings[column].strip() or f"#{column + 1}"
    if rule := sample.rule(column) or sample.context.overrides.rule_for(last_word):
        good_codes = tuple(normalized(rule.detail).replace(",", " ").split())
        return (
            QualityFlag(column, heading, "quality", good_codes) if rule.role == "quality" else None
        )
    name, kind = without_spacing(heading), flag_kind(heading)
    cells = {normalized(cell) for cell in sample.cells(column)}
    codes = {code for code in map(flag_code, cells) if math.isfinite(code)}
    has_word_good = any(cell.startswith("good") for cell in cells)
    has_opc_codes = 192 in codes and codes <= _COMMON_OPC_CODES
    if name == "qualitydetail" or not all(float(code).is_integer() for code in codes):
        return None
    if name == "q" and not (
        has_word_good or has_opc_codes or cells <= {"0", "1", *FALSE_WORDS, *TRUE_WORDS}
    ):
        return None  # Q is often a flow
    if name == "quality" and "qualitydetail" in map(without_spacing, sample.headings):
        return QualityFlag(column, heading, "aveva")
    if kind == "quality" and codes - {1} and not (has_opc_codes or 100 in codes):
        sample.wait_for_more_rows()
    return (
        QualityFlag(column, heading, kind or "quality")
        if kind or has_word_good or has_opc_codes
        else None
    )
