"""The files in a folder. One walk serves the folders of this machine and those of a server."""

import os
import posixpath
import unicodedata
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from cm_core.errors import WindcmError
from cm_core.readers.files import HIDDEN

Listing = list[tuple[str, os.stat_result]]
"""The path of each file below a folder, with its status."""


class FolderEntry(NamedTuple):
    """A file or a folder. A link stands for what it leads to."""

    name: str
    is_folder: bool
    stat: os.stat_result
    identity: Hashable
    """It is the same by whichever link a folder is reached."""


class Tree(Protocol):
    """Somewhere that has folders."""

    @property
    def address(self) -> str:
        """What stands before a folder's path in a message."""

    def read(self, folder: str) -> tuple[Hashable, list[FolderEntry]]:
        """The folder's identity and its entries.

        An OSError is the fault of this folder alone, and a WindcmError that of the whole tree.
        """


@dataclass(frozen=True)
class LocalTree:
    address: str = ""

    def read(self, folder: str) -> tuple[Hashable, list[FolderEntry]]:
        entries = []
        with os.scandir(folder) as listing:
            for entry in listing:
                try:
                    # On Windows a directory entry does not know its inode.
                    stat = entry.stat() if os.name != "nt" else Path(entry.path).stat()
                except OSError:  # It was renamed since the listing, or is a link to nothing.
                    continue
                if (is_folder := entry.is_dir()) or entry.is_file():
                    entries.append(FolderEntry(entry.name, is_folder, stat, _identity(stat)))
        return _identity(Path(folder).stat()), entries


LOCAL = LocalTree()


def name_prefix(base: Path, folder: str) -> str:
    path = Path(os.path.normpath(folder))
    if path.is_relative_to(base):
        path = path.relative_to(base)
    return "" if path == Path() else path.as_posix().rstrip("/") + "/"


def printable(name: str) -> str:
    """A name that can be stored as UTF-8, though an old archive may have left it in a code page."""
    if name.isascii():
        return name
    try:
        name.encode()
    except UnicodeEncodeError:
        name = os.fsencode(name).decode("cp1252", "replace")
    return unicodedata.normalize("NFC", name)


def find_folder(base: Path, folder: str) -> Path:
    """The folder, even if its letter case or its accents are stored in another way."""
    found = base
    for part in Path(folder).expanduser().parts:
        try:
            alike = [] if (found / part).exists() else [path.name for path in found.iterdir()]
        except OSError:
            alike = []
        alike = [name for name in alike if printable(name).casefold() == part.casefold()]
        found /= alike[0] if len(alike) == 1 else part
    return found


class FolderWalker:
    """Reads each folder once, however many sources share it. `own` paths are passed over."""

    def __init__(self, own: list[Path]) -> None:
        self._own: set[Hashable] = {_identity(path.stat()) for path in own if path.exists()}
        self._read: dict[tuple[Tree, str], tuple[Hashable, list[FolderEntry]] | None] = {}
        self.missing: list[str] = []
        """A message for each folder that is absent or cannot be listed."""

    def files(self, tree: Tree, folder: str, source: int, deep: bool) -> Listing | None:
        """None if the folder cannot be listed, or if its server fails on the way."""
        try:
            listing = list(self._walk(tree, folder, "", source, deep, self._own))
        except WindcmError as error:
            place = tree.address + printable(folder)
            self.missing.append(f"sources[{source}]: {place} cannot be listed: {error}")
            return None
        return listing if self._read[tree, folder] else None

    def has_subfolder(self, tree: Tree, folder: str, name: str, source: int) -> bool:
        try:
            _, entries = self._contents(tree, folder, source) or (None, [])
        except WindcmError:  # Listing its files reports that.
            return False
        return any(entry.is_folder and entry.name == name for entry in entries)

    def _walk(
        self, tree: Tree, folder: str, prefix: str, source: int, deep: bool, barred: set[Hashable]
    ) -> Iterator[tuple[str, os.stat_result]]:
        identity, entries = self._contents(tree, folder, source) or (None, [])
        barred = barred | {identity}  # A link may lead back up.
        for entry in entries:
            if HIDDEN.match(entry.name) or entry.identity in barred:
                continue
            if not entry.is_folder:
                yield prefix + entry.name, entry.stat
            elif deep:
                inner = posixpath.join(folder, entry.name)
                yield from self._walk(tree, inner, f"{prefix}{entry.name}/", source, deep, barred)

    def _contents(
        self, tree: Tree, folder: str, source: int
    ) -> tuple[Hashable, list[FolderEntry]] | None:
        if (tree, folder) not in self._read:
            try:
                identity, entries = tree.read(folder)
                self._read[tree, folder] = identity, sorted(entries, key=lambda entry: entry.name)
            except OSError as error:
                gone = isinstance(error, FileNotFoundError)
                fault = "does not exist" if gone else f"cannot be listed: {error.strerror}"
                place = tree.address + printable(folder)
                self.missing.append(f"sources[{source}]: the folder {place} {fault}")
                self._read[tree, folder] = None
        return self._read[tree, folder]


def _identity(stat: os.stat_result) -> tuple[int, int]:
    """Some network shares give every file the inode 0, which must not make them all one."""
    return stat.st_dev, stat.st_ino or -stat.st_mtime_ns
