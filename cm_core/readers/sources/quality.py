"""A historian's quality flags. A value counts only if its flag is known to mean good."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from cm_core.config.sources import Source
from cm_core.config.text import name_key
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.headings import bare_key, find_column

_HEADING = re.compile(r"(.*?)[.:/]?(quality|qual|qualität|qualité|calidad)(code|flag|status)?")
_OF_ALL = ("", "opc", "opcua", "data", "tag", "signal", "value", "item")
_GOOD = re.compile(r"good.*|ok|valid|true|gut|bueno|bon|100|0x0+")
_OPC_WORD = re.compile(r"(good|bad|uncertain).*|")
_OPC_GOOD = range(192, 220)


class Quantities(NamedTuple):
    """What is taken from a row."""

    places: Mapping[str, tuple[int, float]]
    """Each quantity's column, and the factor to the unit in which it is kept."""
    flagged: Unsettled | None = None
    """Why another quantity is left out."""


class QualityFlags:
    """Finds the flag of each column: its own, as `RMS quality` is, or else the row's."""

    def __init__(
        self, headings: Sequence[str], first_rows: Sequence[Sequence[str]], source: Source
    ) -> None:
        self._headings = headings
        self._good = source.good_quality and {_flag_key(flag) for flag in source.good_quality}
        if source.quality_column is not None:
            self.columns = {find_column(source.quality_column, headings, "quality_column"): ""}
        else:
            subjects = (
                _subject(text, [row[at] for row in first_rows]) for at, text in enumerate(headings)
            )
            self.columns = {at: of for at, of in enumerate(subjects) if of is not None}
        self._flags_of = cache(self._find_flags)

    def check(self, cells: Sequence[str], at: int) -> None:
        """Refuse the value in the column `at` unless its flags are good or empty."""
        for column in self._flags_of(at):
            flag, heading = cells[column], self._headings[column]
            key = _flag_key(flag)
            if key and not (key in self._good if self._good else _is_good(key, heading)):
                cause = f"its {heading or 'flag'} is {flag[:30]!r}, so its value is not taken"
                raise Unsettled(cause, "good_quality", "if that flag marks sound values")

    def unflagged(
        self, cells: Sequence[str], places: Mapping[str, tuple[int, float]]
    ) -> Quantities:
        good, flagged = {}, None
        for name, place in places.items():
            try:
                self.check(cells, place[0])
            except Unsettled as error:
                flagged = error
            else:
                good[name] = place
        return Quantities(good, flagged)

    def _find_flags(self, at: int) -> list[int]:
        name = bare_key(self._headings[at]) if at < len(self._headings) else None
        own = [column for column, of in self.columns.items() if of and of == name]
        shared = [column for column, of in self.columns.items() if of in _OF_ALL]
        shared = [column for column in shared if self.columns[column] == "opc"] or shared
        # Where each value has a flag after it, they are all headed alike.
        is_repeated = len({self._headings[column] for column in shared}) < len(shared)
        return own or ([column for column in shared if column > at][:1] if is_repeated else shared)


def _subject(heading: str, cells: Sequence[str]) -> str | None:
    """The name of the column that this one holds the flags of. None if it holds no flags."""
    key = name_key(heading)
    if found := _HEADING.fullmatch(key):
        return found[1]
    if key in ("isgood", "questionable"):
        return ""
    # A status is more often the turbine's, unless it is in a historian's words.
    found = re.fullmatch(r"(.*?)[.:/]?(status(code)?|flag)", key)
    is_opc = any(cells) and all(_OPC_WORD.fullmatch(cell.casefold()) for cell in cells)
    return found[1] if found and is_opc else None


@lru_cache(maxsize=256)
def _flag_key(flag: str) -> str:
    return name_key(flag).removesuffix(".0") if flag != "-1" else flag


@lru_cache(maxsize=256)
def _is_good(key: str, heading: str) -> bool:
    """0 and 1 mean good in some systems and bad in others, so they are not known to."""
    if name_key(heading) == "questionable":
        return key in ("false", "no", "0")
    if name_key(heading) == "isgood" and key == "1":
        return True
    code = int(key, 16) if re.fullmatch(r"0x[\da-f]+", key) else int(key) if key.isdecimal() else 0
    return bool(_GOOD.fullmatch(key)) or code in _OPC_GOOD
