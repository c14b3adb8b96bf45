"""Which files a fleet's sources match, and what their names say. No file is opened."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cm_core.config.fleet import Fleet
from cm_core.config.patterns import PathPattern
from cm_core.config.sources import Source
from cm_core.readers.sources.file_names import IN_TRANSIT, NameReader, SourceFile, around
from cm_core.readers.sources.folders import LOCAL, FolderWalker, find_folder, name_prefix, printable
from cm_core.readers.sources.remote import FileServer, RemoteFile, servers_of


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


class _Match(NamedTuple):
    """A file that a source's pattern fits, before its name is read."""

    below: str
    name: str
    stat: os.stat_result
    found: re.Match[str]
    reader: NameReader


def discover(
    fleet: Fleet, is_known: Callable[[str, tuple[int, ...], os.stat_result], bool] | None = None
) -> Discovery:
    """List the files of every source.

    `is_known` gets a file's name, the sources that match it and its status. Those that it accepts
    are only named, which keeps a daily run quick among years of files.
    """
    own = [fleet.file, fleet.workspace, fleet.folder / "workspace"]
    walker = FolderWalker([*own, fleet.folder / fleet.events] if fleet.events else own)
    searches = [
        _Search(fleet, index, server, walker) for index, server in enumerate(servers_of(fleet))
    ]
    sources_of: dict[str, tuple[int, ...]] = {}
    for index, search in enumerate(searches):
        for match in search.matches:
            sources_of[match.name] = (*sources_of.get(match.name, ()), index)
    known = {
        match.name
        for search in searches
        for match in search.matches
        if is_known and is_known(match.name, sources_of[match.name], match.stat)
    }
    files = [file for search in searches for file in search.files(known)]
    unmatched = {name for search in searches for name in search.others}.difference(sources_of)
    absent = [search.absent for search in searches if search.absent]
    return Discovery(files, sorted(unmatched), walker.missing + absent, known, walker.missing)


def source_matcher(fleet: Fleet, source: Source) -> Callable[[str], bool]:
    """Tells by its name alone whether a stored `source_file` fits the source's path."""
    pattern = source.pattern
    prefix = _prefix(fleet, pattern)
    fitting = [one.compile({})[0] for one in (pattern, pattern.archive) if one]
    return lambda name: (
        name.startswith(prefix) and any(x.fullmatch(name[len(prefix) :]) for x in fitting)
    )


def _prefix(fleet: Fleet, pattern: PathPattern) -> str:
    """What the names of a source's files begin with."""
    return (
        pattern.server + pattern.folder
        if pattern.server
        else name_prefix(fleet.folder, pattern.folder)
    )


def list_files(folder: Path) -> list[str]:
    """The files under a folder that a source could match."""
    found = FolderWalker([folder / "workspace"]).files(LOCAL, str(folder), 0, deep=True) or []
    return [printable(name) for name, _ in found if not name.endswith(IN_TRANSIT)]


class _Search:
    """The files in one source's folder: those that it matches, and the others."""

    def __init__(
        self, fleet: Fleet, index: int, server: FileServer | None, walker: FolderWalker
    ) -> None:
        source, self._index, self._server = fleet.sources[index], index, server
        pattern = source.pattern
        readers = [NameReader(fleet, index, one) for one in (pattern, pattern.archive) if one]
        outer = pattern.archive or pattern
        prefix, file_name = _prefix(fleet, pattern), "".join(outer.tokens)
        self._folder = Path(pattern.folder) if server else find_folder(fleet.folder, pattern.folder)
        tree, folder = (server, pattern.folder) if server else (LOCAL, str(self._folder))
        is_folder = outer.is_one_file and walker.has_subfolder(tree, folder, file_name, index)
        deep = not outer.is_one_file or (is_folder and outer is not pattern)
        self.matches: list[_Match] = []
        self.others: list[str] = []
        self.absent = ""
        listing = walker.files(tree, folder, index, deep)
        for below, stat in listing or ():
            name = printable(prefix + below)
            for reader in readers:
                if found := reader.match(below):
                    self.matches.append(_Match(below, name, stat, found, reader))
                    break
            else:
                self.others += [name] * deep
        if not deep and not self.matches and listing is not None:
            fault = f"is a folder; write {source.path}/*" if is_folder else "does not exist"
            wanted = source.path if server else self._folder / file_name
            self.absent = f"sources[{index}]: {wanted} {fault}"

    def files(self, known: set[str]) -> Iterator[SourceFile]:
        series: dict[object, list[_Match]] = {}
        places = []
        for match in self.matches:
            members = series.setdefault(match.reader.series(match.found), [])
            if match.name not in known:
                places.append((match, members, len(members)))
            members.append(match)
        path = cache(self._folder.joinpath)
        for match, members, at in places:
            neighbours = tuple(self._remote(one) or path(one.below) for one in around(members, at))
            file = SourceFile(
                path(match.below),
                match.name,
                self._index,
                match.stat.st_size,
                match.stat.st_mtime_ns,
                neighbours=neighbours,
                elsewhere=self._remote(match),
                below=match.below,
            )
            yield match.reader.read(file, match.found)

    def _remote(self, match: _Match) -> RemoteFile | None:
        path = (self._folder / match.below).as_posix() if self._server else ""
        return RemoteFile(self._server, path, match.stat.st_size) if self._server else None
