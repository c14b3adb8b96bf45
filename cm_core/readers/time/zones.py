"""The time zone that a heading, a header entry or a file's name gives."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cm_core.errors import ReadError
from cm_core.readers.text.numbers import read_number
from cm_core.readers.time.spellings import ZONE_HOURS

_FROM_UTC = re.compile(
    r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])(?:UTC|Utc|GMT)|(?<=[(\[])Z(?=[)\]]))(?![A-Za-z])"
    r"(?:\s?(?P<sign>[-+−])\s?(?P<hours>1[0-4]|0?\d)(?::?(?P<minutes>[0-5]\d)|(?P<share>\.\d+))?)?(?![:\d+−-])"
)
# In a name, what follows UTC may as well be a count as an offset. In a folder's, it needs a time.
_UTC = r"(?:UTC|utc)(?![A-Za-z\d]| ?\+| ?-\d)"
_UTC_IN_NAME = re.compile(rf"(?<![A-Za-z]){_UTC}[^/]*$|\d{{4}}[_ -]?{_UTC}")
_PLACE = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+")
_ABBREVIATION = re.compile(
    r"(?<![A-Za-z])((?i:ces?t|ees?t|mes?z)|WES?T|[A-Z]{1,2}[SD]T|MSK|[AB]RT|SGT|HKT)(?![A-Za-z])"
)
_NO_ZONE = re.compile(r"(?i)\W*((site|plant)? ?(local|lokal|ortszeit).*|none|n/?a|unknown|)")


def zone_in(text: str) -> tzinfo | None:
    """The zone in `Time (UTC)`, `TimestampUTC`, `UTC+05:30` or `Time (Europe/Madrid)`."""
    for place in _PLACE.finditer(text):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(place[0])
    if not (found := _FROM_UTC.search(text)):
        return None
    if not found["sign"]:
        return UTC
    offset = timedelta(
        hours=float(found["hours"] + (found["share"] or "")), minutes=int(found["minutes"] or 0)
    )
    return timezone(offset if found["sign"] == "+" else -offset)


def says_utc(file_name: str) -> bool:
    return bool(_UTC_IN_NAME.search(file_name))


def named_zone(heading: str) -> tzinfo | str | None:
    """The zone in a heading. An abbreviation, which leaves daylight saving open, stays a text."""
    if windows := re.search(r"\((UTC|GMT)[-+]\d\d:\d\d\) [A-Z][\w, ]+", heading):
        return windows[0]
    found = _ABBREVIATION.search(heading)
    return zone_in(heading) or (found[0] if found and found[0] != "DST" else None)


def as_zone(entry: str) -> tzinfo | str | None:
    """Likewise for an entry. Windows' `(UTC+01:00) Berlin` holds in winter only."""
    text = re.sub(r"^(?=[-+−]\d)|^0$|^Z$", "UTC", entry)
    is_exact = _FROM_UTC.fullmatch(text) or _PLACE.search(text)
    return (is_exact and zone_in(text)) or (None if _NO_ZONE.fullmatch(text) else text)


def zone_of_cell(cell: str) -> tzinfo:
    """Beside each time, an abbreviation is exact, and a bare number is in hours or in minutes."""
    number = ZONE_HOURS.get(cell.casefold(), read_number(cell, None))
    if number is not None and abs(number) <= 14 * 60 and not re.fullmatch(r"[-+]\d{4}", cell):
        return timezone(timedelta(hours=number / (1 if abs(number) <= 14 else 60)))
    if isinstance(zone := as_zone(cell), tzinfo):
        return zone
    raise ReadError(f"the zone {cell!r} is not known for sure; write it as in +01:00")


def may_stand_for(name: str, zone: tzinfo) -> bool:
    """Whether an abbreviation, or a name with an offset, fits the zone in winter or in summer."""
    seasons = [datetime(2025, month, 1, tzinfo=zone) for month in (1, 7)]
    words, offset = re.findall(r"\w+", name.casefold()), zone_in(name)
    if offset:
        return any(x.utcoffset() == offset.utcoffset(None) for x in seasons)
    offsets = [timedelta(hours=ZONE_HOURS[word]) for word in words if word in ZONE_HOURS]
    return any(x.utcoffset() in offsets or str(x.tzname()).casefold() in words for x in seasons)
