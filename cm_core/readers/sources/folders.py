"""The files in a folder of this machine."""

import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from cm_core.readers.files import HIDDEN

Listing = list[tuple[str, os.stat_result]]
"""The path of each file below a folder, with its status."""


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
    """Lists each folder once, however many sources share it."""

    def __init__(self, own: list[Path]) -> None:
        self._own = {_identity(path.stat()) for path in own if path.exists()}
        self._listed: dict[tuple[Path, bool], Listing] = {}
        self.missing: list[str] = []

    def files(self, folder: Path, source: int, deep: bool) -> Listing:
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
            self.missing.append(f"sources[{source}]: the folder {printable(folder)} {fault}")
            return
        for entry in entries:
            if HIDDEN.match(entry.name):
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
