"""The columns of a table that nothing reads. One that would change what the rest means is refused.

A header entry counts as a column too, since a later block may give it another value.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.text import listing, match_name, name_key
from cm_core.readers.account import Term
from cm_core.readers.metadata.facts import SETTINGS, role_of
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.quality import BAD
from cm_core.readers.sources.quantities import are_units
from cm_core.readers.sources.tags import TAG_HEADINGS, is_value_column, needs_tags
from cm_core.readers.text.batches import Positions
from cm_core.readers.text.numbers import is_number, read_number
from cm_core.readers.text.tables import Table
from cm_core.readers.time.row_times import HALF_OF_DAY, are_zones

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
    r"|alarm|warn|fault|event|curtail|limit|wind|yaw|pitch|power|bin|zustand|betrieb"
)
# A column with more values than this, and than rows for each, is a measurement or free text.
_MOST_LABELS = 200
_KEY_OF_ROLE = {"unit": "unit_column", "zone": "zone_column"}


@dataclass(frozen=True, eq=False)
class Values:
    """Rows that have a value: their series, their time in microseconds, and their other cells."""

    series: Positions
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    cells: dict[int, pa.Array]

    def __add__(self, later: "Values") -> "Values":
        cells = {at: pa.concat_arrays([x, later.cells[at]]) for at, x in self.cells.items()}
        series, times = np.r_[self.series, later.series], np.r_[self.times, later.times]
        values = np.r_[self.values, later.values]
        return Values(series, times, values, cells)

    def take(self, rows: Positions) -> "Values":
        cells = {at: column.take(rows) for at, column in self.cells.items()}
        return Values(self.series[rows], self.times[rows], self.values[rows], cells)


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
        self._is_open = not source.is_tall and read and all(is_value_column(table, x) for x in read)

    def check(self, rows: Values, needs_zone: bool) -> None:
        order = np.lexsort((rows.times, rows.series))
        series, times, values = rows.series[order], rows.times[order], rows.values[order]
        is_same_series, gaps = np.diff(series) == 0, np.diff(times)
        crowded = _crowded(series, times, values) if self._source.kind != "rows" else None
        for at, cells in rows.cells.items():
            coded = cells.dictionary_encode()
            codes = coded.indices.to_numpy()[order]
            changes = (np.diff(codes) != 0)[is_same_series]
            if len(coded.dictionary) > _MOST_LABELS:
                continue
            words = [word for word in coded.dictionary.to_pylist() if word]
            self._check_words(at, words, needs_zone)
            if not changes.any() or any(re.search(r"\d[.,]\d+$", word) for word in words):
                continue
            is_apart = crowded is not None and (np.diff(codes) != 0)[crowded].all()
            is_few = 2 * len(coded.dictionary) <= codes.size
            is_burst = is_few and _come_in_bursts(
                series, times, codes, gaps[is_same_series], changes
            )
            takes_turns = (
                is_few
                and changes.mean() > 1 - 0.5 / len(coded.dictionary)
                and _have_own_levels(series, values, codes)
            )
            is_series = is_burst or (takes_turns and not self._is_of_machine(at))
            if is_series or self._is_named_as_series(at, words):
                raise self._tells_apart(at, words)
            if is_apart and not (self._is_of_machine(at) or all(map(is_number, words))):
                raise self._tells_apart(at, words)
            self._check_flag(at, words, series, values, codes)
        if crowded is not None:
            cause = "it has several different rows for each time"
            others = listing(repr(x) for at in rows.cells if (x := self._table.heeded[at]))
            advice = "to all the columns of the date and the time of day, or else turbine_column, "
            advice += "tags or where" + f" (it also has {others})" * bool(others)
            raise Unsettled(cause, "time_column", advice)

    def _check_words(self, at: int, words: list[str], needs_zone: bool) -> None:
        role = role_of(self._table.names[at])
        if not words or (at >= len(self._table.headings) and role != "scale" and len(words) == 1):
            return
        if all(map(HALF_OF_DAY.fullmatch, words)):
            raise self._refusal(
                at, words, "the half of the day", "time_column", "to a list with it"
            )
        if needs_zone and (role == "zone" or are_zones(words)):
            raise self._refusal(at, words, "the time's zone", "zone_column")
        if are_units(set(words)):
            raise self._refusal(at, words, "a unit", "unit_column")
        if role == "scale" and {read_number(word, None) for word in words} - {1, None}:
            raise self._refusal(at, words, "a scale factor", "scale", "to it, as in {rms: Factor}")
        is_remark = REMARK.search(name_key(self._table.names[at]))
        if not is_remark and (bad := list(filter(BAD.fullmatch, words))):
            raise self._refusal(at, bad, "a flag", "quality_column", "to it, with good_quality")
        if role in SETTINGS and at >= len(self._table.headings) and role != "scale":
            raise self._refusal(at, words, f"another {role}", _KEY_OF_ROLE.get(role, "where"))

    def _check_flag(
        self,
        at: int,
        words: list[str],
        series: Positions,
        values: NDArray[np.float64],
        codes: Positions,
    ) -> None:
        """Under a flag, a series that otherwise varies has one and the same value."""
        is_flag = bool(FLAG.fullmatch(name_key(self._table.names[at])))
        if len(words) <= 4 and not self._is_of_machine(at):
            for own in (series == one for one in np.unique(series)[:20]):
                kinds = [values[own & (codes == code)] for code in np.unique(codes[own])]
                is_held = any(x.size > 1 and not np.ptp(x) for x in kinds)
                held = [x[0] for x in kinds if not np.ptp(x)]
                others = max(kinds, key=len)
                is_flag |= (
                    is_held and np.unique(others).size > 4 and not np.isin(held, others).any()
                )
        if is_flag:
            raise self._refusal(at, words, "a flag", "quality_column", "to it, with good_quality")

    def _is_of_machine(self, at: int) -> bool:
        return bool(OF_THE_MACHINE.search(name_key(self._table.names[at])))

    def _is_named_as_series(self, at: int, words: list[str]) -> bool:
        key, has_words = name_key(self._table.names[at]), not all(map(is_number, words))
        is_tag = self._is_one and has_words and key in map(name_key, TAG_HEADINGS)
        is_open = self._is_open and has_words and not re.search(r"\d:\d\d|\d{4}", "".join(words))
        is_ours = has_words and sum(bool(match_name(word, self._names)) for word in words) > 1
        is_compass = any(map(_COMPASS.fullmatch, words))
        is_series = SERIES.fullmatch(key) and not (is_compass and key in ("direction", "dir"))
        return bool(is_series or is_tag or is_ours or (is_open and not self._is_of_machine(at)))

    def _tells_apart(self, at: int, words: list[str]) -> Unsettled:
        is_tag = self._is_one and name_key(self._table.names[at]) in map(name_key, TAG_HEADINGS)
        if self._is_open or is_tag:
            return needs_tags(self._table, at, words, self._source)
        is_turbine = role_of(self._table.names[at]) == "turbine" or self._source.kind == "scada"
        if is_turbine or any(match_name(word, self._turbines) for word in words):
            return self._refusal(
                at, words, "which series a row is of", "turbine_column", "or where"
            )
        advice = f"to it, or where to keep one, as in {{{self._table.ref(at)}: {words[0]}}}"
        return self._refusal(at, words, "which series a row is of", "channel_column", advice)

    def _refusal(
        self, at: int, words: list[str], what: str, key: str, advice: str = ""
    ) -> Unsettled:
        cause = f"its {self._table.label(at)} ({listing(words, 3)}) seems to give {what}"
        return Unsettled(
            cause, key, f"{advice or 'to it'}, or else ignore: [{self._table.ref(at)}]"
        )


def _crowded(
    series: Positions, times: NDArray[np.int64], values: NDArray[np.float64]
) -> NDArray[np.bool_] | None:
    """The steps to another value at the same time, if they are too many to be corrections."""
    is_repeat = (np.diff(series) == 0) & (np.diff(times) == 0)
    differs = is_repeat & (np.diff(values) != 0)
    extra = np.bincount(series[1:][differs], minlength=series.max(initial=0) + 1)
    moments = np.bincount(series[np.r_[True, ~is_repeat][: series.size]], minlength=extra.size)
    return differs if (extra + moments > np.maximum(2, 1.5 * moments)).any() else None


def _come_in_bursts(
    series: Positions,
    times: NDArray[np.int64],
    codes: Positions,
    gaps: NDArray[np.int64],
    changes: NDArray[np.bool_],
) -> bool:
    """Whether rows with different labels follow each other far sooner than each label recurs."""
    order = np.lexsort((times, codes, series))
    is_same = (np.diff(series[order]) == 0) & (np.diff(codes[order]) == 0)
    steps = np.diff(times[order])[is_same]
    if not steps.size:
        return False
    labels = (is_same.size + 1 - steps.size) / np.unique(series).size
    is_close = gaps < np.median(steps) / labels / 4
    return bool(is_close.mean() > 0.3 and changes[is_close].mean() > 0.95)


def _have_own_levels(series: Positions, values: NDArray[np.float64], codes: Positions) -> bool:
    """Whether, in the first series, the values of one label lie far from those of all others."""
    own = series == series[0]
    kinds = sorted((values[own & (codes == x)] for x in np.unique(codes[own])), key=np.median)
    ends = [np.quantile(x, [0.1, 0.9]) for x in kinds if x.size > 4]
    return any(b[0] - a[1] > min(np.ptp(a), np.ptp(b)) for a, b in pairwise(ends))
