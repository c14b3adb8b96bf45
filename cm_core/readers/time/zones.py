"""The time zone that a heading, a header entry or a file's name gives."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_FROM_UTC = re.compile(
    r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])(?:UTC|Utc|GMT)|(?<=[(\[])Z(?=[)\]]))(?![A-Za-z])"
    r"(?:\s?(?P<sign>[-+−])\s?(?P<hours>1[0-4]|0?\d)(?::?(?P<minutes>[0-5]\d)|(?P<share>\.\d+))?)?(?![:\d+−-])"
)
# In a name, what follows UTC may as well be a count as an offset. In a folder's, it needs a time.
_UTC = r"(?:UTC|utc)(?![A-Za-z\d]| ?\+| ?-\d)"
_UTC_IN_NAME = re.compile(rf"(?<![A-Za-z]){_UTC}[^/]*$|\d{{4}}[_ -]?{_UTC}")
_PLACE = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+")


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


def as_zone(entry: str) -> str:
    """The entry if it is a zone. Windows' `(UTC+01:00) Berlin` holds in winter only."""
    text = re.sub(r"^(?=[-+−])", "UTC", entry)
    return text if _FROM_UTC.fullmatch(text) or _PLACE.search(text) else ""
