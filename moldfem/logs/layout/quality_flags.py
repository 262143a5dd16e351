"""Finds the columns that hold quality flags, and the values that each belongs to."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

from moldfem.logs.layout.sample import Sample
from moldfem.tables.headings import heading_variants, words_in
from moldfem.tables.spelling import normalized, number, without_spacing

# A heading with words of several kinds has the first of those kinds.
_WORDS_BY_KIND = {
    "invalidity": "questionable bad invalid",  # true is bad
    # The same, but in a whole row these may describe the machine.
    "failure": "substituted forced error err fault faulty fail failed failure broken break "
    "open overrange burnout stale fehler störung",
    "validity": "valid validity ok good gültig gültigkeit validité validez",  # true is good
    "quality": "quality integrity confidence qual qc qf q qualität qualité qualità calidad "
    "qualidade jakość качество 质量 品質 품질",
    # A status may describe the machine, so only clear signs of a fault count.
    "status": "status sts stat flag flags state health",
}
_FILLER = "is|has|not|data|value|opc|ua|tag|sensor|tc|wire|circuit|code|symbol|string|text|name|"
_FILLER += "description|id"
# The subjects of a flag that is about all readings in its row.
_ALL_READINGS = re.compile(
    "|fields?|tags?|payload|header|tc|plc|row|comm|sample|measurement|temp.*"
)
_FLAG_WORD = {
    kind: re.compile(f"({_FILLER})?({'|'.join(words.split())})({_FILLER}|flag)?")
    for kind, words in _WORDS_BY_KIND.items()
}
FALSE_WORDS, TRUE_WORDS = ("false", "no", "n", "nok", "falsch"), ("true", "yes", "y", "wahr")
_COMMON_OPC_CODES = {*range(0, 32, 4), *range(64, 104, 4), 192, 216}  # OPC DA, where 192 is good


@dataclass(frozen=True)
class QualityFlag:
    """A column that marks values as good or bad."""

    column: int
    heading: str  # as --read-as takes it
    kind: str  # a key of _WORDS_BY_KIND, "aveva", or "unclear" for one that only warns
    good_codes: tuple[str, ...] = ()  # the only good cells, if the user names them
    single_value: bool = False  # it belongs to one value, so it cannot be a machine's status

    def for_single_value(self) -> "QualityFlag":
        """Return this flag as that of one value. A column headed "state" remains a status."""
        if without_spacing(self.heading) == "state":
            return self
        return replace(self, kind=self.kind.replace("status", "quality"), single_value=True)


def _kind_in(words: list[str]) -> str | None:
    """Return the kind of flag that some words name, if each is a word for a flag or a filler."""
    named = [word for word in words if not re.fullmatch(_FILLER, word)]
    kinds = [{k for k, known in _FLAG_WORD.items() if known.fullmatch(word)} for word in named]
    kind = next((k for k in _FLAG_WORD if all(kinds) and any(k in some for some in kinds)), None)
    return {"validity": "invalidity"}.get(kind or "") if "not" in words else kind


@lru_cache(maxsize=10_000)
def split_flag_heading(heading: str) -> tuple[str, str, str | None]:
    """Split a heading such as "TC1.Status.Code" into its subject, the flag's words and its kind."""
    words, splits = words_in(heading), list[tuple[str, str, str | None]]()
    for count in range(min(len(words), 4), 0, -1):
        for part in (words[-count:], words[:count]):
            if kind := _kind_in([word[0].casefold() for word in part]):
                start, end = part[0].start(), part[-1].end()
                subject = (heading[:start] + heading[end:]).strip(" _.:/()[]-")
                splits.append((subject, heading[start:end], kind))
    # In Quality_Sensor1, the subject is more than the number.
    return min(splits, key=lambda split: split[0].isdigit(), default=(heading, "", None))


def _is_general(subject: str) -> bool:
    return subject.isdigit() or bool(_ALL_READINGS.fullmatch(without_spacing(subject)))


def flag_code(text: str) -> float:
    """Return the decimal or hexadecimal code in a cell, or NaN."""
    return int(text, 16) if re.fullmatch("0x[0-9a-f]{1,8}", text) else number(text)


def find_flag(sample: Sample, column: int, has_owner: bool = False) -> QualityFlag | None:
    """Return the column as a flag, if its heading or its cells show that it is one.

    Unless it `has_owner`, a heading that names something else, such as a pump, does not count.
    """
    heading = sample.headings[column].strip() or f"#{column + 1}"
    subject, words, kind = split_flag_heading(heading)
    heading = words if has_owner else heading
    kind = kind if has_owner or _is_general(subject) else None
    if rule := sample.rule(column) or sample.context.overrides.rule_for(heading):
        good = tuple(normalized(rule.detail).replace(",", " ").split())
        return QualityFlag(column, heading, "quality", good) if rule.role == "quality" else None
    name, cells = without_spacing(heading), {normalized(cell) for cell in sample.cells(column)}
    codes = {code for code in map(flag_code, cells) if math.isfinite(code)}
    has_opc_codes = 192 in codes and codes <= _COMMON_OPC_CODES
    is_clear = has_opc_codes or any(cell.startswith("good") for cell in cells)
    if name == "qualitydetail" or not all(float(code).is_integer() for code in codes):
        return None
    if words.lower() == "q" and not (is_clear or cells <= {"0", "1", *FALSE_WORDS, *TRUE_WORDS}):
        return None  # Q is often a flow
    if name == "quality" and "qualitydetail" in map(without_spacing, sample.headings):
        return QualityFlag(column, heading, "aveva")
    if kind == "quality" and codes - {1} and not (has_opc_codes or 100 in codes):
        sample.wait_for_more_rows()
    return QualityFlag(column, heading, kind or "quality") if kind or is_clear else None


def flags_by_column(sample: Sample, values: dict[int, int]) -> dict[int | None, list[QualityFlag]]:
    """Return the flags of each column of a wide table. None has those of the whole row.

    `values` gives each signal's column. A flag belongs to the column that its heading names. If
    equal flags name none, each belongs to the values before it, or after it if flags come first.
    """
    headings, finder = sample.headings, sample.context.finder
    others = sorted(set(range(len(headings))) - set(values.values()))
    sensors = sorted(column for signal, column in values.items() if signal < finder.sensor_count)
    paths = {headings[column].rpartition(".")[0] for column in sensors} - {""}  # as in fields.TC1
    by_name = {
        without_spacing(variant.name): column
        for column in (*(c for c in others if sample.kind(c) == "number"), *values.values())
        for variant in heading_variants(headings[column])
    }
    flags: dict[int | None, list[QualityFlag]] = defaultdict(list)
    unnamed: dict[str, list[QualityFlag]] = defaultdict(list)  # by their words
    for column in others:
        subject, words, _ = split_flag_heading(headings[column].strip())
        owners = [values.get(match.signal, -1) for match in finder.find(subject) if words]
        sibling = by_name.get(without_spacing(subject), column) if words and subject else column
        owners = [sibling] if sibling != column else owners
        if flag := find_flag(sample, column, bool(owners or (words and subject in paths))):
            for owner in owners:
                flags[owner].append(flag.for_single_value())
            unnamed[words.casefold()] += [] if owners else [flag]
    for alike in unnamed.values():
        taken = {flag.column for flag in alike}
        numeric = {c for c in others if sample.kind(c) == "number"} - taken | set(values.values())
        if len(alike) > 1 and any(min(taken) < column < max(taken) for column in numeric):
            step = 1 if min(taken) < min(values.values()) and max(taken) < max(numeric) else -1
            for flag in alike:
                beyond = range(flag.column, len(headings) if step > 0 else -1, step)
                owner = next((column for column in beyond if column in numeric), -1)
                flags[owner].append(flag.for_single_value())
        elif len(alike) == len(sensors) > 1:  # a block of flags, in the order of the sensors
            for owner, flag in zip(sensors, alike):
                flags[owner].append(flag.for_single_value())
        else:
            flags[None] += [_for_whole_row(sample, flag) for flag in alike]
    return flags


def _for_whole_row(sample: Sample, flag: QualityFlag) -> QualityFlag:
    """Return a flag of no one value. If it may describe the machine or the steel, it only warns."""
    subject, words, kind = split_flag_heading(flag.heading)
    is_plain = words and _is_general(subject) and not subject.isdigit() and kind != "failure"
    is_sure = is_plain or sample.rule(flag.column) or not sample.headings[flag.column].strip()
    return flag if is_sure or flag.good_codes else replace(flag, kind="unclear")
