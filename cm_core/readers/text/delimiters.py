"""Lines of numbers into cells: which separator they use, and which lines are not rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cm_core.errors import ReadError
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.numbers import is_error_mark

SPACES = " "
NO_DELIMITER = "\x1f"
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "\x1f": "one column"}
COMMENT_MARKS = ("#", "%", "//", "```")
DATE_THEN_CLOCK = r"(\d[-/.]\w+[-/.]\d+) +(\d\d?:\d\d)"
# A cell takes some 60 bytes of memory, so no more of a line than this is ever split at once.
LONGEST_SPLIT = 1 << 18

_COMMA_NUMBER = re.compile(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
# No whole number is written -0 or 012.
_ONLY_AS_FRACTION = re.compile(r"(?:^|,)\s*-0,|,0\d+(?:,|$|[eE])")
# What a comma stands next to only when it separates.
_SEPARATING_COMMA = r", |,\"|\",|\.\d*,|,-|,\d*\.|,$|:\d\d,\d+,|:\d\d,\d+$|,[A-Za-df-z]|[A-Za-z],"


def pieces(line: bytes, delimiter: str) -> Iterator[bytes]:
    """A line of any length in pieces of whole cells, each short enough for `split_cells`."""
    mark, start = re.compile(rb"\s" if delimiter == SPACES else re.escape(delimiter.encode())), 0
    while cut := mark.search(line, start + LONGEST_SPLIT // 4):
        yield line[start : cut.start()]
        start = cut.end()
    yield line[start:]


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line[:LONGEST_SPLIT]
    if delimiter == SPACES:
        line = re.sub(DATE_THEN_CLOCK, r"\1T\2", line) if ":" in line else line
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def is_blank(line: str) -> bool:
    return not line.strip(" \t,;|\xa0\r\n")


def is_comment(line: str) -> bool:
    """A spreadsheet's `#DIV/0!` begins as a comment does, but stands for a value."""
    if not line.startswith(COMMENT_MARKS):
        return False
    return not is_error_mark(re.split(r"[,;\t |]", line, maxsplit=1)[0])


def find_delimiter(rows: Sequence[str], head: Sequence[str], decimal: str | None) -> str:
    """The separator of some `rows` of numbers. The file's `head` may settle a doubt."""
    rows = [re.sub(DATE_THEN_CLOCK, r"\1T\2", row) if ":" in row else row for row in rows]

    def mostly(pattern: str) -> bool:
        return 2 * list(map(re.compile(pattern).search, rows)).count(None) < len(rows)

    if not mostly(r"[\s,;|]") or mostly(r"^\s*\"[^\"]*\"\s*$"):
        return NO_DELIMITER
    if mostly(r"\t") and mostly(r"\d +[-+]?\d+[.,]\d") and not mostly("[:;]"):
        return SPACES
    for delimiter in ";\t|":
        if mostly(re.escape(delimiter)):
            return delimiter
    if mostly(r"\d +[-+−]?\d") and not mostly(_SEPARATING_COMMA):
        return SPACES
    if not mostly(","):
        return SPACES
    if all(_COMMA_NUMBER.fullmatch(row) for row in rows):
        return _one_column_or_two(rows, head, decimal)
    if not mostly(r"[.\":]") and sum(bool(_ONLY_AS_FRACTION.search(row)) for row in rows) > 2:
        raise ReadError(
            f"commas both separate its columns and mark decimals, as in {rows[0][:40]!r}; "
            "export it with semicolons or with decimal points"
        )
    return ","


def _one_column_or_two(rows: Sequence[str], head: Sequence[str], decimal: str | None) -> str:
    """`1,25` is one number with a decimal comma, or two whole numbers."""
    if decimal:
        return NO_DELIMITER if decimal == "," else ","
    if head[0] == ",0":  # pandas heads an index and one column so.
        return ","
    if any(_ONLY_AS_FRACTION.search(row) or not re.search(r",\d+\s*$", row) for row in rows):
        return NO_DELIMITER
    for line, below in pairwise(head):
        if re.fullmatch(r"\W*[^\W\d][^:=]*", line) and _COMMA_NUMBER.fullmatch(below):
            return "," if "," in line else NO_DELIMITER
    cause = f"{rows[0].strip()!r} may be one number with a decimal comma, or two columns"
    raise Unsettled(cause, "decimal", 'to "," or "."')
