"""The `timezone` key: a place, or a fixed offset from UTC."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from cm_core.config.text import match_name, name_key, suggest

# The zone database has fixed offsets for whole hours only. Each of the others has a place.
_PLACES = {
    "UTC-09:30": "Pacific/Marquesas",
    "UTC-03:30": "America/St_Johns",
    "UTC-02:30": "America/St_Johns",
    "UTC+03:30": "Asia/Tehran",
    "UTC+04:30": "Asia/Kabul",
    "UTC+05:30": "Asia/Kolkata",
    "UTC+05:45": "Asia/Kathmandu",
    "UTC+06:30": "Asia/Yangon",
    "UTC+08:45": "Australia/Eucla",
    "UTC+09:30": "Australia/Darwin",
    "UTC+10:30": "Australia/Lord_Howe",
    "UTC+12:45": "Pacific/Chatham",
    "UTC+13:45": "Pacific/Chatham",
}
_OFFSET = re.compile(r"(?i)(?:utc|gmt)?\s?([-+])\s?(\d\d?)(?::?(\d\d)|(\.\d+))?")


def zone_name(written: str) -> str:
    """The one spelling of a zone. Raises ValueError with the cure."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(written).key
    zones = sorted(available_timezones())
    if offset := _OFFSET.fullmatch(written.replace("−", "-")):
        sign, hours = offset[1], int(offset[2])
        minutes = int(offset[3] or 60 * float(offset[4] or 0))
        # The database gives its fixed offsets the opposite sign.
        whole = f"Etc/GMT{'-' if sign == '+' else '+'}{hours}"
        name = f"UTC{sign}{hours:02}:{minutes:02}" if minutes else whole
        if name in _PLACES or name in zones:
            return name
    elif zone := match_name(written, zones):
        return zone
    hint = suggest(
        written, [zone for zone in zones if name_key(written) in name_key(zone)] or zones
    )
    hint = hint if hint.endswith("?") and not offset else "write UTC, UTC+5:30 or Europe/Madrid"
    raise ValueError(f"{written!r} is no time zone; {hint}")


def zone_for_reading(name: str) -> tzinfo:
    """The zone of times that are written without one. An offset holds all year."""
    if name not in _PLACES:
        return ZoneInfo(name)
    offset = timedelta(hours=int(name[4:6]), minutes=int(name[7:]))
    return timezone(offset if name[3] == "+" else -offset)


def zone_for_showing(name: str) -> ZoneInfo:
    """The zone of reports and schedules, which need one that the database has."""
    return ZoneInfo(_PLACES.get(name, name))
