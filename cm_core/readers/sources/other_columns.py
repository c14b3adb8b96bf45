"""The columns of a table that nothing reads. One that would change what the rest means is refused.

A header entry counts as a column too, since a later block may give it another value.
"""

import re
from collections.abc import Collection, Mapping

import numpy as np

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.text import listing, match_name, name_key
from cm_core.readers.account import Term
from cm_core.readers.metadata.facts import SETTINGS, role_of
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.labelled import LabelledRows
from cm_core.readers.sources.quality import BAD
from cm_core.readers.sources.quantities import are_units
from cm_core.readers.sources.tags import TAG_HEADINGS, is_value_column, needs_tags
from cm_core.readers.text.batches import Positions
from cm_core.readers.text.numbers import is_number, read_number
from cm_core.readers.text.tables import Table
from cm_core.readers.time.row_times import HALF_OF_DAY, are_zones
from cm_core.readers.time.zones import named_zone

_PLACE = re.compile(
    r"(meas(urement|uring)?|sensor|mounting)?(direction|dir|axis|orientation|point|position)"
    r"(id|name)?|mess(stelle|punkt|richtung)|richtung"
)
SERIES = re.compile(
    rf"{_PLACE.pattern}|anlage|(asset|machine|component|bearing|equipment|device|sensor|channel"
    r"|location|turbine|wtg|wea)(id|name|no|nr|number)?"
)
_COMPASS = re.compile(r"\d{2,3}|\d+[.,]\d+|[NESW]{1,3}")
FLAG = re.compile(r"(data|qc|error)?flags?|qc|(is)?(bad|invalid|suspect|substituted|overload(ed)?)")
REMARK = re.compile("comment|note|remark|stat[ue]")
# These follow the values for a good reason: they tell what the machine or its people were doing.
OF_THE_MACHINE = re.compile(
    r"stat(us|e)|mode|comment|note|remark|label|class|run|stop|operat|brake|avail|produc|grid|line"
    r"|gener|idl|park|servic|maint|activ"
    r"|alarm|warn|fault|event|curtail|limit|wind|yaw|pitch|power|bin|zustand|betrieb"
)
# A column with more values than this, and than rows for each, is a measurement or free text.
_MOST_LABELS = 200
_OPC_CODES = {str(code) for code in (192, 216, *range(0, 92, 4))}
_OFFSET = re.compile(r"\+\d\d?")
_FLAG_CURE = ("a flag", "quality_column", "to it, with good_quality")
_DAY_US = 86_400_000_000
_KEY_OF_ROLE = {"unit": "unit_column", "zone": "zone_column"}


def places(cells: Mapping[str, str], whose: str) -> dict[str, Term]:
    """Where a file says that it was measured. Another file of the series must say the same."""
    return {
        f"{name} of {whose.strip()}": Term(repr(cell), name_key(cell), False, "channel_column")
        for name, cell in cells.items()
        if _PLACE.fullmatch(name_key(name)) and cell and not _COMPASS.fullmatch(cell)
    }


class OtherColumns:
    """Judges them by their cells, and by what the times and the values do as those change."""

    def __init__(self, table: Table, source: Source, read: Collection[int], fleet: Fleet) -> None:
        """`read` are the columns of the values."""
        self._table, self._source, self._turbines = table, source, fleet.turbines
        self._names = {x for turbine in fleet.turbines for x in (turbine, *fleet.channels(turbine))}
        self._is_one = len(read) == 1 and not source.is_tall
        self._is_open = not source.is_tall and {is_value_column(table, x) for x in read} == {True}

    def check(self, rows: LabelledRows, turbines: Collection[str], needs_zone: bool) -> None:
        """`turbines` are those that the rows are read as."""
        rows = rows.in_order()
        for at, cells in rows.cells.items():
            if len((coded := cells.dictionary_encode()).dictionary) > _MOST_LABELS:
                continue
            words, labels = (
                list(filter(None, coded.dictionary.to_pylist())),
                coded.indices.to_numpy(),
            )
            self._check_words(at, words, needs_zone)
            named = {match_name(word, self._turbines) for word in words if not is_number(word)}
            if (
                role_of(self._table.names[at]) == "turbine"
                and at < len(self._table.headings)
                and named - {None, *turbines}
            ):
                raise self._tells_apart(at, words, rows)
            is_measured = any(re.search(r"\d[.,]\d*[1-9]\d*$", word) for word in words)
            if is_measured or not rows.changes(labels).any():
                continue
            if self._is_named_as_series(at, words) or self._acts_as_series(at, words, rows, labels):
                raise self._tells_apart(at, words, rows)
            if self._is_flag(at, words, rows, labels):
                raise self._refusal(at, words, *_FLAG_CURE)
        if rows.rivals is not None and self._source.kind != "rows":
            others = listing(
                repr(x) for at in rows.cells if (x := self._table.heeded[at]) != "title"
            )
            advice = "to all the columns of the date and the time of day, or else turbine_column, "
            advice += "tags or where" + f" (it also has {others})" * bool(others)
            raise Unsettled("it has several different rows for each time", "time_column", advice)

    def _check_words(self, at: int, words: list[str], needs_zone: bool) -> None:
        name, is_entry = self._table.names[at], at >= len(self._table.headings)
        # An entry may list a factor for each column.
        cells = (
            x for word in words for x in ([word] if is_number(word) else re.split("[,;|\t ]", word))
        )
        if (role := role_of(name)) == "scale" and {read_number(x or "1", None) for x in cells} - {
            1,
            None,
        }:
            advice = f"to it, or as in {{rms: {name}}} if it is of one quantity"
            raise self._refusal(at, words, "a scale factor", "scale", advice)
        if len(words) <= is_entry:  # An entry that never changes has been heeded already.
            return
        if all(map(HALF_OF_DAY.fullmatch, words)):
            raise self._refusal(at, words, "AM and PM", "time_column", "to a list with it")
        if needs_zone and all(isinstance(named_zone(x), str) and len(x) < 5 for x in words):
            if self._source.timezone is None:
                raise self._refusal(at, words, "the time's zone", "timezone", "to its place")
        elif needs_zone and (
            role == "zone" or are_zones(words) or all(map(_OFFSET.fullmatch, words))
        ):
            raise self._refusal(at, words, "the time's zone", "zone_column")
        if are_units(set(words)):
            raise self._refusal(at, words, "a unit", "unit_column")
        if (bad := list(filter(BAD.fullmatch, words))) and not REMARK.search(name_key(name)):
            raise self._refusal(at, bad, *_FLAG_CURE)
        if is_entry and role in SETTINGS and role != "scale":
            raise self._refusal(at, words, f"another {role}", _KEY_OF_ROLE.get(role, "where"))

    def _is_named_as_series(self, at: int, words: list[str]) -> bool:
        key, has_words = name_key(self._table.names[at]), not all(map(is_number, words))
        if SERIES.fullmatch(key):  # A direction may be the wind's.
            return not (key in ("direction", "dir") and any(map(_COMPASS.fullmatch, words)))
        is_ours = sum(bool(match_name(word, self._names)) for word in words) > 1
        # Beside a column that is just headed value, any words may say what that is.
        may_be_tag = self._is_open and at < len(self._table.headings)
        may_be_tag &= not (
            OF_THE_MACHINE.search(key) or re.search(r"\d:\d\d|\d{4}", "".join(words))
        )
        return has_words and (is_ours or may_be_tag or self._is_tag(at))

    def _acts_as_series(
        self, at: int, words: list[str], rows: LabelledRows, labels: Positions
    ) -> bool:
        is_few, is_free = 2 * (labels.max() + 1) <= labels.size, not self._is_of_machine(at, words)
        # A rounded temperature may follow the values too, but it does not count from 0 or 1.
        is_code = all((read_number(word, None) or 0) <= len(words) for word in words)
        if is_few and (
            rows.come_in_bursts(labels) or (is_free and is_code and rows.take_turns(labels))
        ):
            return True
        is_apart = rows.rivals is not None and rows.changes(labels)[rows.rivals].all()
        return bool(is_apart and is_free and not all(map(is_number, words)))

    def _is_flag(self, at: int, words: list[str], rows: LabelledRows, labels: Positions) -> bool:
        """A turbine that stops or is limited has a fixed speed too, but no fixed high level."""
        is_free = not self._is_of_machine(at, words)
        is_free |= self._source.is_tall and all(map(is_number, words))
        may_be = len(words) <= 4 and (is_free or self._source.kind == "indicators")
        is_opc = "192" in words and {*words} <= _OPC_CODES
        is_named = is_opc or FLAG.fullmatch(name_key(self._table.names[at]))
        return bool(is_named) or (may_be and rows.fixed_under(labels, is_highest=not is_free))

    def _is_of_machine(self, at: int, words: list[str]) -> bool:
        return any(OF_THE_MACHINE.search(name_key(x)) for x in (self._table.names[at], *words[:4]))

    def _is_tag(self, at: int) -> bool:
        return self._is_one and name_key(self._table.names[at]) in map(name_key, TAG_HEADINGS)

    def _tells_apart(self, at: int, words: list[str], rows: LabelledRows) -> Unsettled:
        what, is_scada = "which series a row is of", self._source.kind == "scada"
        if self._is_open or self._is_tag(at):
            return needs_tags(self._table, at, words, self._source)
        if len(words) > 3 and all(map(is_number, words)) and not np.ptp(rows.times % _DAY_US):
            return self._refusal(at, words, "the time of day", "time_column", "to a list with it")
        is_turbine = any(match_name(word, self._turbines) for word in words)
        if is_scada or is_turbine or role_of(self._table.names[at]) == "turbine":
            return self._refusal(at, words, what, "turbine_column", "to it, or where")
        advice = f"to it, or where to keep one, as in {{{self._table.ref(at)}: {words[0]}}}"
        return self._refusal(at, words, what, "channel_column", advice)

    def _refusal(
        self, at: int, words: list[str], what: str, key: str, advice: str = "to it"
    ) -> Unsettled:
        cause = f"its {self._table.label(at)} ({listing(words, 3)}) seems to give {what}"
        return Unsettled(cause, key, f"{advice}, or else ignore: [{self._table.ref(at)}]")
