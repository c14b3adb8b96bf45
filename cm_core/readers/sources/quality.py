"""A historian's quality flags. A value counts only if its flag is known to mean good."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache

from cm_core.config.sources import Source
from cm_core.config.text import name_key
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.headings import bare_key, find_column

BAD = re.compile(
    r"(?i:bad|uncertain)($|[A-Z_:,(-].*| \W.*)|(?i:invalid|not valid|questionable|no data"
    r"|0x[48]\w{7}|i/?o time ?out|comm(unication)? ?(fail|error|loss)\w*|not connected|scan off"
    r"|intf shut|(over|under) ?range|overload|bad (input|data|value|quality)"
    r"|sensor (fail|fault|error)\w*)"
)
"""What historians and loggers write beside a value that they do not vouch for."""

_QUALITY = re.compile(r"(.*?)[.:/]?(quality|qual|qualität|qualité|calidad)(code|flag|status)?")
_VALIDITY = re.compile(r"(.*?)[.:/]?(?:is)?(?:(?<!in)valid(?:ity)?|gültig(?:keit)?|good|^ok)\??")
_STATUS = re.compile(r"(.*?)[.:/]?(status(code)?|flag)")
_OF_ALL = ("", "opc", "opcua", "data", "tag", "signal", "value", "item")
_GOOD = re.compile(r"good.*|ok|valid|true|gut|bueno|bon|100|0x0+")
_OPC_GOOD = range(192, 220)


class QualityFlags:
    """Finds the flag of each column: its own, as `RMS quality` is, or else the row's."""

    def __init__(self, headings: Sequence[str], source: Source) -> None:
        self._headings, keys = headings, list(map(name_key, headings))
        self._good = source.good_quality and {_flag_key(flag) for flag in source.good_quality}
        found = [_QUALITY.fullmatch(key) or _VALIDITY.fullmatch(key) for key in keys]
        self.columns = {at: x[1] for at, x in enumerate(found) if x}
        """What each column of flags is about."""
        self.columns |= {at: "" for at, key in enumerate(keys) if key == "questionable"}
        # A status is more often the turbine's, so only a historian's word for bad counts in it.
        self._statuses = {at: x[1] for at, key in enumerate(keys) if (x := _STATUS.fullmatch(key))}
        if source.quality_column is not None:
            self.columns = {find_column(source.quality_column, headings, "quality_column"): ""}
        self.of = cache(self._flags_of)

    def check(self, cells: Sequence[str], at: int) -> None:
        """Refuse the value in the column `at` unless its flags are good or empty."""
        for column in self.of(at):
            self.check_one(cells[column], column)

    def check_one(self, flag: str, column: int) -> None:
        key, heading = _flag_key(flag), self._headings[column]
        is_good = key in self._good if self._good else _is_good(key, name_key(heading))
        if key and not is_good and (column in self.columns or BAD.fullmatch(flag)):
            cause = f"its {heading or 'flag'} is {flag[:30]!r}, so its value is not taken"
            raise Unsettled(cause, "good_quality", "if that flag marks sound values")

    def _flags_of(self, at: int) -> list[int]:
        opc = {column: of for column, of in self.columns.items() if of == "opc"}
        kinds = (opc or self.columns, self._statuses)
        return [x for kind in kinds for x in said_of(at, kind, self._headings, _OF_ALL)]


def said_of(
    at: int, subjects: Mapping[int, str], headings: Sequence[str], of_all: Collection[str]
) -> list[int]:
    """Those columns of flags or units that speak of the column `at`, going by their `subjects`."""
    name = bare_key(headings[at]) if at < len(headings) else ""
    own = [column for column, of in subjects.items() if of not in of_all and of in name]
    shared = [column for column, of in subjects.items() if of in of_all]
    # Where each value has one after it, they are all headed alike.
    is_repeated = len({headings[column] for column in shared}) < len(shared)
    return own or ([column for column in shared if column > at][:1] if is_repeated else shared)


@lru_cache(maxsize=256)
def _flag_key(flag: str) -> str:
    return name_key(flag).removesuffix(".0") if flag != "-1" else flag


@lru_cache(maxsize=256)
def _is_good(key: str, heading: str) -> bool:
    """0 and 1 mean good in some systems and bad in others, unless the heading asks a question."""
    if heading == "questionable":
        return key in ("false", "no", "0")
    if _VALIDITY.fullmatch(heading) and key in ("1", "yes", "y", "ja", "wahr"):
        return True
    code = int(key, 16) if re.fullmatch(r"0x[\da-f]+", key) else int(key) if key.isdecimal() else 0
    return bool(_GOOD.fullmatch(key)) or code in _OPC_GOOD
