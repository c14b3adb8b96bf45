"""Spreadsheets. A sheet is written out as tab-separated text, and then read as any text is."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, BinaryIO

from cm_core.config.text import listing, match_name, suggest
from cm_core.readers.contents import Contents, ReadOptions
from cm_core.readers.files import BLOCK_BYTES, check_limit, check_unpacked, open_binary
from cm_core.readers.formats.text import read_blocks
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.typed_cells import as_lines

# A sheet with fewer rows than this is a cover or a list of settings.
_FEWEST_ROWS = 64
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^<>]*(?<!/)>')


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    every = sheets(path, options)
    long = [name for name, text in every.items() if text.count(b"\n") >= _FEWEST_ROWS]
    if len(long) > 1:
        raise Unsettled(f"it has samples on several sheets ({listing(long)})", "sheet")
    text = every[long[0]] if long else max(every.values(), key=len)
    for name in (name for name in every if every[name] is not text):
        options.account.pass_over(f"sheet {name!r}")
    yield read_blocks(lambda: iter([text]), options)


def sheets(path: Path, options: ReadOptions) -> dict[str, bytes]:
    """The text of each sheet, or only of the one that the options name."""
    from python_calamine import CalamineWorkbook

    with open_binary(path, options.limits) as file:
        if file.read(2) == b"PK":
            _check_archive(file, options)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
    names = book.sheet_names
    if options.keys.sheet is not None:
        if (name := match_name(options.keys.sheet, names)) is None:
            cause = f"it has no sheet {options.keys.sheet!r} ({suggest(options.keys.sheet, names)})"
            raise Unsettled(cause, "sheet", verb="correct")
        names = [name]
    texts = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        check_limit(options.limits, "samples", sheet.height * sheet.width)
        # Empty rows above a table are kept, so that a line's number is its row's.
        above = b"\n" * (sheet.start or (0, 0))[0]
        texts[name] = above + as_lines(sheet.to_python())
    return texts


def _check_archive(file: BinaryIO, options: ReadOptions) -> None:
    archive = zipfile.ZipFile(file)
    members = archive.infolist()
    check_unpacked(options.limits, sum(member.file_size for member in members), file.seek(0, 2))
    for member in members:
        if member.filename.startswith("xl/worksheets/"):
            check_limit(options.limits, "samples", _cells_spanned(archive.open(member)))


def _cells_spanned(sheet: IO[bytes]) -> int:
    """A sheet is loaded as a full rectangle, so one value in a far corner takes all memory."""
    rows = columns = 0
    while block := sheet.read(BLOCK_BYTES) + sheet.readline(200):
        if cells := _FILLED_CELL.findall(block):
            letters = max({column for column, _ in cells}, key=lambda name: (len(name), name))
            number = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
            rows, columns = max(rows, int(cells[-1][1])), max(columns, number)
    return rows * columns
