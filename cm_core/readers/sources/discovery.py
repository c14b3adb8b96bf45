"""Which files a fleet's sources match, and what their names say. No file is opened."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cm_core.config.fleet import Fleet
from cm_core.config.text import match_name
from cm_core.errors import ReadError
from cm_core.readers.metadata.names import find_turbine
from cm_core.readers.problems import Origin
from cm_core.readers.time.parsing import TimeStyle, full_year, month_number

_HIDDEN = re.compile(
    r"\.|~\$|(?:thumbs\.db|desktop\.ini|__MACOSX|@eaDir|lost\+found|System Volume Information)$",
    re.IGNORECASE,
)
# What upload tools call a file until it is whole.
_IN_TRANSIT = (".part", ".partial", ".filepart", ".crdownload", ".tmp")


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
    neighbours: tuple[Path, ...] = field(default=(), compare=False)
    """The files just before and after it in its series, which show how long a whole one is."""


@dataclass(frozen=True)
class Discovery:
    """Files are in order of source and name. One that two sources match is listed for each."""

    files: list[SourceFile]
    unmatched: list[str]
    """Files under the sources' folders that no source matches."""
    missing: list[str]
    """A message for each folder or file of a source that is absent or cannot be listed."""
    known: set[str] = field(default_factory=set)
    """The names of matched files that the caller knew, and that are left out of `files`."""
    unreachable: list[str] = field(default_factory=list)
    """Those of `missing` that are about a folder. A lone file may have been cleared away."""


def origin_of(fleet: Fleet, name: str, source: int) -> Origin:
    return Origin(name, f"under sources[{source}] in {fleet.file.name}")


class _Match(NamedTuple):
    """A file that a source's pattern fits, before its name is read."""

    below: str
    name: str
    stat: os.stat_result
    found: re.Match[str]


def discover(
    fleet: Fleet, is_known: Callable[[str, tuple[int, ...], os.stat_result], bool] | None = None
) -> Discovery:
    """List the files of every source.

    `is_known` gets a file's name, the sources that match it and its status. Those that it accepts
    are only named, which keeps a daily run quick among years of files.
    """
    own = [fleet.file, fleet.workspace, fleet.folder / "workspace"]
    walker = _Walker([*own, fleet.folder / fleet.events] if fleet.events else own)
    listings = []
    sources_of: dict[str, tuple[int, ...]] = {}
    seen: set[str] = set()
    absent = []
    for index, source in enumerate(fleet.sources):
        pattern, names = source.pattern, _NameReader(fleet, index)
        folder = _find_folder(fleet.folder, pattern.folder)
        prefix, deep = _prefix(fleet.folder, pattern.folder), not pattern.is_one_file
        matches = []
        for below, stat in walker.files(folder, index, deep):
            name = _printable(prefix + below)
            if found := names.match(below):
                matches.append(_Match(below, name, stat, found))
                sources_of[name] = (*sources_of.get(name, ()), index)
            elif deep:
                seen.add(name)
        listings.append((names, folder, matches))
        if not deep and not matches and folder.is_dir():
            wanted = folder / "".join(pattern.tokens)
            fault = f"is a folder; write {source.path}/*" if wanted.is_dir() else "does not exist"
            absent.append(f"sources[{index}]: {wanted} {fault}")
    known = {
        name
        for _, _, matches in listings
        for _, name, stat, _ in matches
        if is_known and is_known(name, sources_of[name], stat)
    }
    files = [file for listing in listings for file in _read_names(*listing, known)]
    unmatched = sorted(seen.difference(sources_of))
    return Discovery(files, unmatched, walker.missing + absent, known, walker.missing)


def list_files(folder: Path) -> list[str]:
    """The files under a folder that a source could match."""
    found = _Walker([folder / "workspace"]).files(folder, 0, deep=True)
    return [_printable(name) for name, _ in found if not name.endswith(_IN_TRANSIT)]


def _read_names(
    names: "_NameReader", folder: Path, matches: list[_Match], known: set[str]
) -> Iterator[SourceFile]:
    series: dict[object, list[str]] = {}
    places = []
    for match in matches:
        members = series.setdefault(names.series(match.found), [])
        if match.name not in known:
            places.append((match, members, len(members)))
        members.append(match.below)
    path = cache(folder.joinpath)
    for match, members, at in places:
        around = (*members[max(0, at - 2) : at], *members[at + 1 : at + 3])
        yield names.read(match, path(match.below), tuple(map(path, around)))


def _prefix(base: Path, folder: str) -> str:
    path = Path(os.path.normpath(folder))
    if path.is_relative_to(base):
        path = path.relative_to(base)
    return "" if path == Path() else path.as_posix().rstrip("/") + "/"


def _printable(name: str) -> str:
    """A name that can be stored as UTF-8, though an old archive may have left it in a code page."""
    if name.isascii():
        return name
    try:
        name.encode()
    except UnicodeEncodeError:
        name = os.fsencode(name).decode("cp1252", "replace")
    return unicodedata.normalize("NFC", name)


def _find_folder(base: Path, folder: str) -> Path:
    """The folder, even if its letter case or its accents are stored in another way."""
    found = base
    for part in Path(folder).expanduser().parts:
        try:
            alike = [] if (found / part).exists() else [path.name for path in found.iterdir()]
        except OSError:
            alike = []
        alike = [name for name in alike if _printable(name).casefold() == part.casefold()]
        found /= alike[0] if len(alike) == 1 else part
    return found


class _Walker:
    """Lists each folder once, however many sources share it."""

    def __init__(self, own: list[Path]) -> None:
        self._own = {_identity(path.stat()) for path in own if path.exists()}
        self._listed: dict[tuple[Path, bool], list[tuple[str, os.stat_result]]] = {}
        self.missing: list[str] = []

    def files(self, folder: Path, source: int, deep: bool) -> list[tuple[str, os.stat_result]]:
        if (folder, deep) not in self._listed:
            self._listed[folder, deep] = list(self._walk(str(folder), "", source, deep, self._own))
        return self._listed[folder, deep]

    def _walk(
        self, folder: str, prefix: str, source: int, deep: bool, barred: set[tuple[int, int]]
    ) -> Iterator[tuple[str, os.stat_result]]:
        try:
            barred = barred | {_identity(Path(folder).stat())}  # A link may lead back up.
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            gone = isinstance(error, FileNotFoundError)
            fault = "does not exist" if gone else f"cannot be listed: {error.strerror}"
            self.missing.append(f"sources[{source}]: the folder {_printable(folder)} {fault}")
            return
        for entry in entries:
            if _HIDDEN.match(entry.name):
                continue
            try:
                # On Windows a directory entry does not know its inode.
                stat = entry.stat() if os.name != "nt" else Path(entry.path).stat()
            except OSError:  # It was renamed since the listing, or is a link to nothing.
                continue
            if _identity(stat) in barred:
                continue
            if entry.is_file():
                yield prefix + entry.name, stat
            elif deep and entry.is_dir():
                yield from self._walk(entry.path, f"{prefix}{entry.name}/", source, deep, barred)


def _identity(stat: os.stat_result) -> tuple[int, int]:
    """Some network shares give every file the inode 0, which must not make them all one."""
    return stat.st_dev, stat.st_ino or -stat.st_mtime_ns


class _NameReader:
    """Matches one source's pattern, and reads its placeholders."""

    def __init__(self, fleet: Fleet, index: int) -> None:
        self._fleet, self._index, self._source = fleet, index, fleet.sources[index]
        pattern = self._source.pattern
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
            "UTC" if pattern.says_utc else self._source.timezone or fleet.timezone
        )
        self._turbine = cache(lambda written: find_turbine(fleet, written))

    def match(self, below: str) -> re.Match[str] | None:
        text = _printable(below)
        if text.endswith(_IN_TRANSIT) and not self._source.path.endswith(_IN_TRANSIT):
            return None
        return self._known.fullmatch(text) or self._any.fullmatch(text)

    def series(self, found: re.Match[str]) -> object:
        """What files of one turbine and channel have in common."""
        return found.group(*self._series) if self._series else None

    def read(self, match: _Match, path: Path, neighbours: tuple[Path, ...]) -> SourceFile:
        _, name, stat, found = match
        values = dict(zip(self._groups, found.groups(), strict=True))
        turbine, time, problem = self._source.turbine, None, None
        try:
            if self._repeats:
                _check_agreement(self._groups, found.groups(), values)
            if "turbine" in values:
                turbine = self._turbine(values["turbine"])
            time = self._time(values, self._style.for_file(name))
        except ReadError as error:
            problem = origin_of(self._fleet, name, self._index).explain(error)
        channel = values.get("channel", self._source.channel)
        rpm = _number(values["rpm"]) if "rpm" in values else self._source.rpm
        power_kw = _number(values.get("power_kw"))
        return SourceFile(
            path,
            name,
            self._index,
            stat.st_size,
            stat.st_mtime_ns,
            turbine,
            time,
            problem,
            channel,
            rpm,
            power_kw,
            neighbours,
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
        return style.parse(f"{time}{values['%z']}") if "%z" in values else style.to_utc(time)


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
