"""One time, as a number or in words, into a datetime. It has a zone only if it implies one."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

from cm_core.errors import ReadError
from cm_core.readers.problems import Unsettled

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_MATLAB_DAYS_BEFORE_EXCEL = 693_960

# English, German, Spanish, French, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTHS = (
    "january januar janner enero janvier gennaio janeiro januari",
    "february februar febrero fevrier febbraio fevereiro februari",
    "march marz mrz marzo mars marco maart mrt marts",
    "april abril avril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni junio juin giugno junho",
    "july juli julio juillet luglio julho",
    "august agosto aout augustus augusti",
    "september septiembre septembre settembre setembro",
    "october oktober octubre octobre ottobre outubro",
    "november noviembre novembre novembro",
    "december dezember diciembre decembre dicembre dezembro desember",
)
# Abbreviations such as CST, IST and BST stand for several zones, so they are not here.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1}
ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}

_DATE = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?: (?P<packed>(?:19|20)\d{6})
      | (?P<a>\d{1,4}|[^\W\d_]{3,}) (?:st|nd|rd|th)? (?P<mark>[-/.,\s年]*?(?<=\D)|(?=\D)) (?:de\ )?
        (?P<b>\d\d?(?!\d)|[^\W\d_]{3,}) (?:st|nd|rd|th)? [-/.,\s月]* (?:de\ )?
        (?P<c>\d{4}|\d\d?)(?![\d:]) 日?
    )""",
    re.VERBOSE,
)
_CLOCK = re.compile(
    r"""(?: (?:[t_,\s-]|at)* (?P<hour>\d\d?) (?:[-:._h]?(?P<minute>\d\d))?
            (?:[-:._]?(?P<second>\d\d) (?:[.,](?P<fraction>\d+))?)?
            \s* (?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?
        )?
        \s* \(? (?P<zone>[a-z]+)? \s* (?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)? \)?
    """,
    re.VERBOSE,
)
# 14/01/26 is of 2026 and not of 2014: an export is seldom this much older than it seems.
_IMPLAUSIBLE_YEARS = 10


@lru_cache(maxsize=256)
def month_number(word: str) -> int:
    """The month that a name or its first letters stand for. Raises ValueError."""
    plain = unicodedata.normalize("NFKD", word.casefold()).encode("ascii", "ignore").decode()
    (number,) = [n for n, names in enumerate(_MONTHS, 1) if f" {plain}" in f" {names}"]
    return number


def full_year(two_digits: int) -> int:
    return two_digits + (2000 if two_digits < 69 else 1900)


def from_number(text: str) -> datetime:
    """Unix time in s, ms, µs or ns, or a day number of Excel or MATLAB. The ranges are disjoint."""
    value = float(text.replace(",", "."))
    if re.search(r"[.,]\d{1,6}[eE]", text):
        raise ReadError(f"the time {text} has lost digits in a spreadsheet; export it again")
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 <= value / per_second < 5e9:
            exact = int(text) * 10**6 // per_second if text.isdecimal() else None
            return EPOCH + timedelta(microseconds=exact or round(value / per_second * 1e6))
    days = value - _MATLAB_DAYS_BEFORE_EXCEL if value > _MATLAB_DAYS_BEFORE_EXCEL else value
    if not 29_000 <= days < 75_000:  # 1979 to 2105
        raise Unsettled(f"the number {text} is no date", "time_origin", "with time_unit")
    # Day numbers are rounded when they are written, so their fractions of a second are noise.
    return _EXCEL_EPOCH + timedelta(seconds=round(days * 86400))


def from_words(text: str, date_order: str | None) -> datetime:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").lstrip("'")
    # The C library puts the year last: Thu Mar  7 01:57:46 2013.
    plain = re.sub(r"^(\D+\d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$", r"\1 \3 \2", plain)
    date = _DATE.match(plain)
    clock = date and _CLOCK.fullmatch(plain, date.end())
    if not date or not clock:
        raise ValueError(text)
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    next_day = (hour, minute, second) == (24, 0, 0)
    micro = int((clock["fraction"] or "").ljust(6, "0")[:6])
    is_iso = re.fullmatch(r"(\d\d)-(\d\d)-(\d\d)t[\d:.]+(?:z|[-+][\d:]+)", plain)
    if is_iso and date_order is None and with_year_first(*is_iso.groups()):
        date_order = "year_first"  # Only its century is cut off, to fit a field.
    day = _day(date, date_order, text)
    time = datetime(*day, 0 if next_day else hour, minute, second, micro, _zone(clock, text))
    return time + timedelta(days=next_day)


def _day(date: re.Match[str], order: str | None, text: str) -> tuple[int, int, int]:
    if packed := date["packed"]:
        return int(packed[:4]), int(packed[4:6]), int(packed[6:])
    a, b, c = date["a"], date["b"], date["c"]
    if len(a) == 4 and a.isdecimal():
        return int(a), int(b) if b.isdecimal() else month_number(b), int(c)
    if order == "year_first" and len(c) <= 2 and a.isdecimal():
        return full_year(int(a)), int(b) if b.isdecimal() else month_number(b), int(c)
    if len(c) == 1:
        raise ValueError(text)
    year = int(c) if len(c) == 4 else full_year(int(c))
    if not a.isdecimal():
        return year, month_number(a), int(b)
    if not b.isdecimal():
        return year, month_number(b), int(a)
    order = None if order == "year_first" else order
    if (
        len(c) == 2
        and order is None
        and ((other := with_year_first(a, b, c)) or "-" in date["mark"])
    ):
        cause = f"{text!r} does not show which part is the year"
        cause += f": it may be {other:%Y-%m-%d}, or {year}-{int(b):02}-{a}" if other else ""
        raise Unsettled(cause, "date_order", "to year_first, day_first or month_first")
    first, second = int(a), int(b)
    # No country writes the month first with points.
    if order is None and (first > 12 or first == second or "." in date["mark"]):
        order = "day_first"
    if order is None and second <= 12:
        raise Unsettled(
            f"{text!r} is ambiguous: it may have the day or the month first",
            "date_order",
            "to day_first or month_first",
        )
    return (year, second, first) if order == "day_first" else (year, first, second)


def with_year_first(first: str, second: str, third: str) -> datetime | None:
    """What a date such as 26/01/14 is if its year comes first, where that may be meant."""
    now, year_if_last = datetime.now(), full_year(int(third))
    with suppress(ValueError):
        day = datetime(full_year(int(first)), int(second), int(third))
        is_stale = day.year + _IMPLAUSIBLE_YEARS <= year_if_last <= now.year
        if len(first) == 2 and day < now + timedelta(days=2) and not is_stale:
            return day
    return None


def _zone(clock: re.Match[str], text: str) -> timezone | None:
    name = clock["zone"]
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return timezone(-offset if clock["sign"] == "-" else offset)
    if name and name not in ZONE_HOURS:
        raise ReadError(f"the zone of {text!r} is not known for sure; write it as in +01:00")
    return timezone(timedelta(hours=ZONE_HOURS[name])) if name else None
