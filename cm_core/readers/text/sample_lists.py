"""The samples on one long line: in the cells from some column on, or as a list in one cell."""

import re
from collections.abc import Iterator

from cm_core.readers.problems import cut_short
from cm_core.readers.text.delimiters import SPACES, pieces, split_cells

LIST_MARK = "\x01"

_LEADING_BYTES = 16 << 10
# A cell that is long enough to hold a list, in quotes, in brackets or between commas.
_LIST = re.compile(rb'"[^"]{30,}"|\[[^]["]{30,}\]|\{[^}{"]{30,}\}|(?<=,)[-+\d.eE;| ]{60,}(?=,|$)')
_NUMBERS = re.compile(rb"\W*([-+\d.eE]+[,;|' ]+){7}")


def shortened(line: bytes) -> bytes:
    """Enough of the line to hold all its cells that are no samples."""
    top = line[:_LEADING_BYTES]
    may_have_list = re.search(rb'["\[{]|,[-+\d.eE;| ]{60}', top)
    return _without_lists(line)[0][:_LEADING_BYTES] if may_have_list else top


def sample_cells(line: bytes, delimiter: str, at: int, is_list: bool) -> Iterator[list[str]]:
    """The cells of the samples, a piece at a time. A list has a separator of its own."""
    if not is_list:
        return _cells(line, delimiter, at)
    short, lists = _without_lists(line)
    cells = split_cells(short[:_LEADING_BYTES].decode(errors="replace"), delimiter)
    if not (found := re.fullmatch(rf"\s*{LIST_MARK}(\d+)\s*", "".join(cells[at : at + 1]))):
        raise cut_short("it has no whole list of samples")
    numbers = lists[int(found[1])].strip(b'"[](){} ').replace(b"'", b"")
    top = numbers[:1000]
    if b";" not in top and b"|" not in top and re.search(rb"[\d.] +[-+\d]", top):
        return _cells(numbers, SPACES)
    return _cells(numbers.replace(b" ", b""), next((m for m in ";|" if m.encode() in top), ","))


def _without_lists(line: bytes) -> tuple[bytes, list[bytes]]:
    """The line with a numbered mark for each list, and the lists."""
    lists: list[bytes] = []

    def mark(found: re.Match[bytes]) -> bytes:
        if not _NUMBERS.match(found[0]):
            return found[0]
        lists.append(found[0])
        return f"{LIST_MARK}{len(lists) - 1}".encode()

    return _LIST.sub(mark, line), lists


def _cells(text: bytes, delimiter: str, leading: int = 0) -> Iterator[list[str]]:
    for piece in pieces(text.rstrip(b"\n \t" + delimiter.encode()), delimiter):
        yield split_cells(piece.decode(errors="replace"), delimiter)[leading:]
        leading = 0
