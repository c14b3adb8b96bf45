"""ZIP archives. A member is read as any file is, from a temporary copy with a name of our own."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from cm_core.config.sources import Limits
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions
from cm_core.readers.files import HIDDEN, check_limit, check_unpacked, open_binary, temporary_path
from cm_core.readers.formats import format_of, recordings

_ENCRYPTED = 0x1
_NOTES = re.compile(r"(?i)(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf)$")


@dataclass(frozen=True)
class Member:
    """A file in an open archive."""

    name: str
    size: int
    _archive: zipfile.ZipFile
    _info: zipfile.ZipInfo
    _limits: Limits

    @contextmanager
    def fetched(self) -> Iterator[Path]:
        if self._info.flag_bits & _ENCRYPTED:
            raise ReadError("it is encrypted; pack it without a password")
        # The other methods unpack without a bound on memory.
        if self._info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ReadError("it is packed by an unusual method; pack it with Deflate")
        with temporary_path() as path:
            try:
                with self._archive.open(self._info) as member, path.open("wb") as copy:
                    shutil.copyfileobj(member, copy)
            except (zipfile.BadZipFile, zlib.error, EOFError) as error:
                raise ReadError(f"it is damaged ({error}); copy the archive again") from None
            if self.size and format_of(path, self._limits) == "archive":
                raise ReadError("it is an archive within an archive; unpack the outer one")
            yield path


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    with members(path, options.limits) as every:
        for member in every:
            name = member.name if len(every) > 1 else ""
            try:
                with member.fetched() as copy:
                    for contents in recordings(copy, options):
                        yield replace(contents, part=f"{name} {contents.part}".strip(), end=None)
            except ReadError as error:
                yield Contents([], part=name, fault=error)


@contextmanager
def members(path: Path, limits: Limits) -> Iterator[list[Member]]:
    """The files in order of name, without hidden ones and notes."""
    with open_binary(path, limits) as file, zipfile.ZipFile(file) as archive:
        infos = archive.infolist()
        check_limit(limits, "members", len(infos))
        # No more is ever unpacked from a member than its stated size.
        check_unpacked(limits, sum(info.file_size for info in infos), file.seek(0, 2))
        found = []
        for info in infos:
            parts = [part for part in re.split(r"[/\\]", info.filename) if part.strip(".")]
            name = "/".join(parts)
            if not (info.is_dir() or _NOTES.search(name) or any(map(HIDDEN.match, parts))):
                found.append(Member(name, info.file_size, archive, info, limits))
        if not found:
            raise ReadError("its ZIP archive holds no file")
        yield sorted(found, key=lambda member: member.name)
