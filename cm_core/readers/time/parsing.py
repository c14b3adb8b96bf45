"""Times as text, into UTC. Day and month are never guessed, and neither is a zone."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfoNotFoundError

from cm_core.config.fleet import Fleet
from cm_core.config.layout import LayoutKeys
from cm_core.config.units import parse_unit
from cm_core.config.zones import zone_for_reading
from cm_core.errors import ReadError, WindcmError
from cm_core.readers.account import Term
from cm_core.readers.problems import ClockChange, Unsettled
from cm_core.readers.time.spellings import from_number, from_words, with_year_first
from cm_core.readers.time.zones import as_zone, may_stand_for, named_zone, says_utc

DATE = re.compile(r"\d+([-/.])\w+\1\d+")
TIME_OF_DAY = re.compile(r"\d\d?:\d\d")

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?")
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"\s*(?:[A-Za-z]+,?\s+)?(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{2,4})")
# UTC under another name, for the times that owe their place to the fleet file's zone.
_BY_SETTING = timezone(timedelta(), "UTC by setting")


class RepeatedHour(ClockChange):
    """A local time that occurs twice, when daylight saving ends."""


@dataclass(frozen=True)
class TimeStyle:
    """What is needed, beyond the text, to read a time."""

    zone: tzinfo | str | None = None
    """A name comes from the fleet file, and a `tzinfo` from the file itself."""
    date_order: str | None = None
    layout: str | None = None
    origin: datetime | None = None
    unit_s: float = 1.0
    is_told: bool = False
    """Whether the source has a zone of its own, which settles a vague one in its files."""
    vague_zone: str = ""
    """What the file says of its zone, where that neither is exact nor fits `zone`."""

    @classmethod
    def of(cls, source: LayoutKeys, fleet: Fleet) -> "TimeStyle":
        unit = parse_unit(getattr(source, "time_unit", None) or "s")
        return cls(
            source.timezone or fleet.timezone,
            source.date_order or fleet.date_order,
            source.time_format,
            getattr(source, "time_origin", None),
            unit.factor if unit else 1.0,
            source.timezone is not None,
        )

    def learn(self, cells: Iterable[str]) -> "TimeStyle":
        """Take the order of day and month from the cells, where some day is past the 12th."""
        if self.date_order or self.layout:
            return self
        shown: dict[str, str] = {}
        short: set[tuple[str, ...]] = set()
        is_year_last = False
        for cell in cells:
            if found := _NUMERIC_DATE.match(cell):
                first, second = int(found[1]), int(found[2])
                if first > 12 >= second or second > 12 >= first:
                    shown.setdefault("day_first" if first > 12 else "month_first", cell)
                if len(found[3]) == 2:
                    short.add(found.groups())
                else:
                    is_year_last = True
        # Days change more often than years do.
        *others, last = [len(set(part)) for part in zip(*short, strict=True)] or [0, 0]
        if last > max(others):
            advice = "as in %y/%m/%d, or date_order to year_first"
            raise Unsettled("its dates seem to have the year first", "time_format", advice)
        if not (is_year_last or others[0] > last) and all(with_year_first(*x) for x in short):
            return self
        if len(shown) > 1:
            raise ReadError(
                f"{shown['day_first']!r} has the day first and {shown['month_first']!r} the month; "
                "write all dates one way, best as 2026-01-31"
            )
        return replace(self, date_order=next(iter(shown), None))

    def suited_to(self, cell: str, column: Iterable[str]) -> "TimeStyle":
        """As `learn`, but the column is only read if the cell calls for it."""
        return self.learn(column) if is_numeric_date(cell) else self

    def in_zone_of(self, *headings: str, entry: str = "") -> "TimeStyle":
        """A column that is headed `Time (UTC)` is in UTC, whatever the fleet's zone is."""
        stated = next(filter(None, (*map(named_zone, headings), as_zone(entry))), None)
        if not isinstance(stated, str):
            return replace(self, zone=stated, vague_zone="") if stated else self
        fits = self.is_told or (self.zone and may_stand_for(stated, _as_tzinfo(self.zone)))
        return self if fits else replace(self, vague_zone=stated)

    def zone_term(self, written: datetime, setting: str | None) -> Term:
        """The zone of a time as part of a layout, beside the fleet file's `setting`."""
        zone = written.tzinfo or self.zone
        if zone is None or isinstance(zone, str):
            return Term(f"{zone}, by timezone", "", self.is_told, "timezone")
        local = written.replace(tzinfo=None)
        is_set = setting and _as_tzinfo(setting).utcoffset(local) == zone.utcoffset(local)
        return Term(f"{zone}, as the file states", "" if is_set else str(zone), True, "timezone")

    def for_file(self, name: str) -> "TimeStyle":
        """The times in `scada_UTC.csv` are in UTC, and so are those in such a name."""
        return replace(self, zone=UTC) if says_utc(name) else self

    def read(self, text: str) -> datetime:
        """The time as written: with a zone only if the text implies one."""
        text = text.strip()
        try:
            if self.layout:
                time = datetime.strptime(text, self.layout)
                is_utc = time.tzinfo is None and re.search(r"[\d ]Z$|UTC|GMT", text)
                return time.replace(tzinfo=UTC) if is_utc else time
            if self.origin is not None:
                seconds = float(text.replace(",", ".")) * self.unit_s
                return self.to_utc(self.origin) + timedelta(seconds=round(seconds, 3))
            if _ISO.fullmatch(text) and text[11:13] != "24":
                return datetime.fromisoformat(text)
            if _NUMBER.fullmatch(text) and not re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", text):
                return from_number(text)
            return from_words(text, self.date_order)
        except (ValueError, OverflowError):
            example = self.layout or "2026-01-31 14:00:00"
            cause = f"{text[:40]!r} is no time such as {example}"
            if not text or re.search(r"\d", text):
                raise ReadError(f"{cause}; mend it, or give its time_format") from None
            raise Unsettled(cause, "footer_lines", "if such lines end the file") from None

    def to_utc(self, time: datetime, fold: int | None = None) -> datetime:
        """Apply the zone. `fold` picks the first (0) or second (1) pass of a repeated hour."""
        if time.tzinfo is not None:
            return time.astimezone(UTC)
        if self.vague_zone:
            cause = f"it states the zone {self.vague_zone!r}, which leaves daylight saving open"
            raise Unsettled(cause, "timezone", "to the place, as in Europe/Berlin, or to UTC+1")
        if self.zone is None:
            raise Unsettled(f"the time {time} has no zone", "timezone", "(UTC or Europe/Madrid)")
        utc = _BY_SETTING if isinstance(self.zone, str) else UTC
        if self.zone in ("UTC", UTC):
            return time.replace(tzinfo=utc)
        zone = _as_tzinfo(self.zone)
        first, second = (
            time - (zone.utcoffset(time.replace(fold=n)) or timedelta()) for n in (0, 1)
        )
        advice = "if the clock keeps no daylight saving, or write the time with its UTC offset"
        if first > second:
            cause = f"{time} does not exist in {self.zone}: daylight saving skips that hour"
            raise ClockChange(cause, "timezone", advice, "correct")
        if first < second and fold is None:
            cause = f"{time} is ambiguous in {self.zone}: daylight saving repeats that hour"
            raise RepeatedHour(cause, "timezone", advice, "correct")
        return (second if fold else first).replace(tzinfo=utc)

    def parse(self, text: str) -> datetime:
        return self.to_utc(self.possible(self.read(text)))

    def possible(self, time: datetime) -> datetime:
        """Refuse what databases, spreadsheets and clocks that were never set write for no time."""
        if not 1970 < time.year < 9000 and self.origin is None:
            raise ReadError(
                f"{time.date()} is no time of a measurement, but a mark for a missing one"
            )
        return time


def _as_tzinfo(zone: tzinfo | str) -> tzinfo:
    return zone_for_reading(zone) if isinstance(zone, str) else zone


def assumed_in(time: datetime | None) -> frozenset[str]:
    """The zone, if `to_utc` had to take it from the fleet file."""
    return frozenset(["timezone"] if time and time.tzname() == _BY_SETTING.tzname(None) else [])


def is_numeric_date(text: str) -> bool:
    """Whether a date begins with two small numbers, of which either may be the day."""
    return bool(_NUMERIC_DATE.match(text))


def joined(date: str, time_of_day: str) -> str:
    """The two as one time. A spreadsheet gives a date the time midnight."""
    return f"{re.sub('[T ]00:00(:00)?$', '', date)} {time_of_day}"


def parse_time(text: str, timezone: str | None) -> datetime:
    """One time that a user typed, in UTC. `timezone` applies if it is written without one."""
    try:
        style = TimeStyle(timezone)
        return style.to_utc(style.read(text)).astimezone(UTC)
    except ZoneInfoNotFoundError:
        raise WindcmError(f"{timezone!r} is no time zone; write UTC or Europe/Madrid") from None
    except Unsettled as error:
        raise WindcmError(f"{error}; write it as 2026-01-31T14:00Z or with +01:00") from None


def unfold(run: Sequence[datetime], rising: bool) -> list[int] | None:
    """The pass of each time in the repeated hour, if the clock is seen to turn back once."""
    pairs = enumerate(pairwise(run), start=1)
    turns = [index for index, (a, b) in pairs if (b <= a if rising else b >= a)]
    if len(turns) != 1:
        return None
    return [int((index >= turns[0]) == rising) for index in range(len(run))]
