"""What a file's path says: its turbine, channel, time, speed and power."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import TypeVar

from cm_core.config.fleet import Fleet
from cm_core.config.patterns import PathPattern
from cm_core.config.text import match_name
from cm_core.errors import ReadError
from cm_core.readers.files import Fetchable
from cm_core.readers.metadata.names import find_turbine, renamed
from cm_core.readers.problems import Origin
from cm_core.readers.sources.folders import printable
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.spellings import full_year, month_number

_Item = TypeVar("_Item")

# What upload tools call a file until it is whole.
IN_TRANSIT = (".part", ".partial", ".filepart", ".crdownload", ".tmp")


@dataclass(frozen=True, slots=True)
class SourceFile:
    """A file that a source matches, and what its path or that source settles."""

    path: Path
    name: str
    """With forward slashes, and relative to the fleet file where the source's path is."""
    source: int
    size: int
    mtime_ns: int
    turbine: str | None = None
    time: datetime | None = None
    problem: str | None = None
    """Why it cannot be taken, where the name alone shows that."""
    channel: str | None = None
    rpm: float | None = None
    power_kw: float | None = None
    neighbours: tuple[Path | Fetchable, ...] = field(default=(), compare=False)
    """The files just before and after it in its series, which show how long a whole one is."""
    elsewhere: Fetchable | None = field(default=None, compare=False)
    """Where it is, if it is on a server or in an archive. Nothing is at `path` then."""
    below: str = ""
    """The part of its name that the source's pattern fits."""
    spare_time: datetime | None = None
    """The time in the name of an archive's member, for when nothing else gives one."""


def around(series: Sequence[_Item], at: int) -> list[_Item]:
    """The neighbours of one file in its series."""
    return [*series[max(0, at - 2) : at], *series[at + 1 : at + 3]]


def origin_of(fleet: Fleet, name: str, source: int) -> Origin:
    return Origin(name, f"under sources[{source}] in {fleet.file.name}")


class NameReader:
    """Matches one source's pattern, and reads its placeholders."""

    def __init__(self, fleet: Fleet, index: int, pattern: PathPattern) -> None:
        self._fleet, self._index, self._source = fleet, index, fleet.sources[index]
        self._is_whole_pattern = pattern == self._source.pattern
        channels = {name for turbine in fleet.turbines for name in fleet.channels(turbine)}
        self._known, self._groups = pattern.compile(
            {"turbine": fleet.turbines, "channel": channels}
        )
        self._any = pattern.compile({})[0]
        self._series = [
            number
            for number, group in enumerate(self._groups, 1)
            if group in ("turbine", "channel")
        ]
        self._repeats = len(set(self._groups)) < len(self._groups)
        self._style = TimeStyle(
            UTC if pattern.says_utc else self._source.timezone or fleet.timezone
        )
        names = self._source.turbine_names
        self._turbine = cache(lambda x: find_turbine(fleet, renamed(x, names, "turbine_names")))

    def match(self, below: str) -> re.Match[str] | None:
        text = printable(below)
        if text.endswith(IN_TRANSIT) and not self._source.path.endswith(IN_TRANSIT):
            return None
        return self._known.fullmatch(text) or self._any.fullmatch(text)

    def series(self, found: re.Match[str]) -> object:
        """What files of one turbine and channel have in common."""
        return found.group(*self._series) if self._series else None

    def read(self, file: SourceFile, found: re.Match[str]) -> SourceFile:
        """The file with what its path, as it was `found`, and its source settle."""
        name, values = file.name, dict(zip(self._groups, found.groups(), strict=True))
        turbine, time, problem = self._source.turbine, None, None
        try:
            if self._repeats:
                _check_agreement(self._groups, found.groups(), values)
            if "turbine" in values:
                turbine = self._turbine(values["turbine"])
            if self._is_whole_pattern:  # An archive's name may hold only a part of the time.
                time = self._time(values, self._style.for_file(name))
        except ReadError as error:
            problem = origin_of(self._fleet, name, self._index).explain(error)
        channel = values.get("channel", self._source.channel)
        rpm = _number(values["rpm"]) if "rpm" in values else self._source.rpm
        power_kw = _number(values.get("power_kw"))
        return replace(
            file,
            turbine=turbine,
            time=time,
            problem=problem,
            channel=channel,
            rpm=rpm,
            power_kw=power_kw,
        )

    def _time(self, values: dict[str, str], style: TimeStyle) -> datetime | None:
        if written := values.get("time") or values.get("%s"):
            return style.parse(written)
        if "%Y" not in values and "%y" not in values:
            return None
        try:
            time = _assemble(values)
        except ValueError as error:
            raise ReadError(
                f"the time in its name is impossible ({error}); rename it, "
                f"or correct the path of sources[{self._index}]"
            ) from None
        if "%z" in values:
            return style.parse(f"{time}{values['%z']}")
        return style.to_utc(style.possible(time))


def _check_agreement(groups: list[str], found: tuple[str, ...], values: dict[str, str]) -> None:
    for group, value in zip(groups, found, strict=True):
        if match_name(value, [values[group]]) is None:
            raise ReadError(f"its path gives both {value!r} and {values[group]!r} for {group}")


def _assemble(values: dict[str, str]) -> datetime:
    get = values.get
    year = int(values["%Y"]) if "%Y" in values else full_year(int(values["%y"]))
    word = get("%b") or get("%B")
    hour = int(get("%H") or 0)
    if "%I" in values:
        hour = int(values["%I"]) % 12 + 12 * (values["%p"].upper() == "PM")
    clock = hour, int(get("%M") or 0), int(get("%S") or 0), int(get("%f", "").ljust(6, "0")[:6])
    if "%j" not in values:
        month = month_number(word) if word else int(values["%m"])
        return datetime(year, month, int(values["%d"]), *clock)
    time = datetime(year, 1, 1, *clock) + timedelta(days=int(values["%j"]) - 1)
    if time.year != year:
        raise ValueError(f"{year} has no day {values['%j']}")
    return time


def _number(text: str | None) -> float | None:
    return None if text is None else float(text.replace(",", "."))
