"""The layout of any delimited text: its separator, its header, its headings and its first row.

What the keys state holds. Of the rest, a line that names the wanted columns shows where the rows
begin. Without one, the rows show it by their shape, and the headings are what stands above them.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from typing import Literal

from cm_core.config.layout import HeaderCell, LayoutKeys
from cm_core.config.units import parse_unit
from cm_core.readers.account import Account, Term
from cm_core.readers.metadata.facts import header_facts, is_rate_or_unit, role_of
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.delimiters import (
    NO_DELIMITER,
    SEPARATORS,
    SPACES,
    find_delimiter,
    is_blank,
    is_comment,
    split_cells,
    trimmed,
)
from cm_core.readers.text.headings import bracketed_units, columns_named, is_unit_row
from cm_core.readers.text.numbers import is_error_mark, is_missing, is_number, read_number
from cm_core.readers.time.parsing import DATE
from cm_core.readers.time.zones import named_zone

Kind = Literal["number", "clock", "words", "empty"]

_SAMPLE_ROWS = 24
_LONGEST_HEADING = 200
_MOST_SUBHEADINGS = 4
_MOST_EVENTS = 500
# No sample lies this many times as far from the middle as all the others do. A rate may.
_BARE_NUMBER = 5
_NUMERALS = b'0123456789+-eE.,;:| \t"'
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d|^\s*\d\d:\d\d[.,]\d|\d[T ]\d\d?:\d\d")
_BEGINS_WITH_NUMBER = re.compile(r"[\s\",;]*[-+−.,]?\d")
EVENTS_TITLE = re.compile(r"(?i)^\W*(event|marker|alarm|annotation|trigger|log|ereignis)[\w ]*\W*$")
# `rate: 12800`, `Site: north`, `unit=g`, a `[Section]` or a rule of dashes.
_NO_HEADINGS = re.compile(r"[:=][\s,;]*[-+]?\d|^[^,;\t]*[:=]\s|^\w+=|^\[\w{4,}\]$|^[-=*_\s]{3,}$")
# Above a lone column: `Sample rate 12800 Hz`, `Unit;g` or a bare number.
_ENTRY = re.compile(r"[,;\t ]\s*\d[\d.,]{2,}\s*(k?Hz|rpm)?$|^\w+[,;\t]\S|^[\d.]{2,}$")
_WORD_WITH_UNIT = re.compile(r"\"[^\"]*\"|\S+(?: [(\[][^)\]]*[)\]])?")


@dataclass(frozen=True)
class Shape:
    """What the rows look like, going by some of them."""

    delimiter: str
    columns: Sequence[Sequence[str]]
    kinds: Sequence[Kind]
    widest: int | None

    @classmethod
    def of(cls, rows: Sequence[str], delimiter: str, widest: int | None) -> "Shape":
        cells = [split_cells(line, delimiter)[:widest] for line in rows]
        width = Counter(map(len, reversed(cells))).most_common(1)[0][0] if cells else 0
        columns = list(zip(*(row for row in cells if len(row) == width), strict=True))
        return cls(delimiter, columns, [_kind(column) for column in columns], widest)

    @property
    def figures(self) -> list[int]:
        """The columns of numbers and times, which a row cannot leave out."""
        return [at for at, kind in enumerate(self.kinds) if kind in ("number", "clock")]

    def fits(self, line: str) -> bool:
        """A damaged first row is still a row, and must not pass for a heading."""
        cells, kinds = split_cells(line, self.delimiter)[: self.widest], self.kinds
        if is_blank(line) or is_comment(line) or len(cells) <= self.figures[-1]:
            return False
        first = cells[self.figures[0]]
        if kinds[self.figures[0]] == "clock":
            return bool(_CLOCK.search(first)) and not re.match(r"\W*[^\W\d]{4}", first)
        numbers = [cell for cell, kind in zip(cells, kinds, strict=False) if kind == "number"]
        if kinds[0] == "words" and len(cells) != len(kinds) and not DATE.match(cells[0]):
            return False
        if is_number(first) or (re.search(r"\d[.,]\d", first) and any(map(is_number, numbers))):
            return 2 * sum(bool(re.search(r"[^\W\d_eE]|:", x)) for x in numbers) <= len(numbers)
        is_dashes = all(cell.strip() == "-" for cell in numbers)  # A row of units without any.
        return not is_dashes and all(
            is_missing(x) or is_number(x) or is_error_mark(x) for x in numbers
        )

    def is_bare_number(self, line: str) -> bool:
        """Whether a line has only whole numbers, and one that is far too large for a sample."""
        if re.search(r"\.\d*[1-9](?!\d*[eE])", line):
            return False
        has_commas = "," in "".join(self.columns[-1])
        cells = re.split(r"[;|\s]+" if has_commas else r"[,;|\s]+", line.strip(",; \t"))
        values = [read_number(cell, None) for cell in cells]
        if not all(x is not None and x % 1 == 0 for x in values):
            return False
        low, high = self.range_of(min(len(values), len(self.columns)) - 1)
        return low < high and (values[-1] or 0) > max(high + _BARE_NUMBER * (high - low), 15)

    def range_of(self, at: int) -> tuple[float, float]:
        values = [x for cell in self.columns[at] if (x := read_number(cell, None)) is not None]
        return min(values, default=0), max(values, default=0)


@dataclass(frozen=True)
class TextLayout:
    """Lines count from 1, and 0 stands for none. A heading or a unit may be empty."""

    shape: Shape
    first_line: int
    headings: list[str]
    heading_line: int
    units: list[str]
    unit_line: int
    facts: dict[str, str]
    remarks: dict[int, str]
    """The lines above the rows that are neither headings, units nor entries."""

    def describe(self, account: Account, is_text: bool = True) -> None:
        delimiter = self.shape.delimiter
        lines = {"heading_line": self.heading_line, "unit_line": self.unit_line}
        parts = [
            f"from line {self.first_line}",
            *[SEPARATORS.get(delimiter, repr(delimiter))] * is_text,
        ]
        parts += [f"{key[:-5]}s on line {line}" for key, line in lines.items() if line]
        account.terms["rows"] = Term(", ".join(parts))
        account.keys |= {"separator": delimiter} if is_text and delimiter != NO_DELIMITER else {}
        account.keys |= {key: x for key, x in lines.items() if x or key == "heading_line"}
        account.keys["first_line"] = self.first_line
        for number, text in self.remarks.items():
            account.pass_over_line(number, text)


def find_layout(
    lines: Sequence[str], keys: LayoutKeys, wanted: Sequence[str] = (), widest: int | None = None
) -> TextLayout:
    """`lines` are a file's first. Cells past the `widest` are samples, and need no headings."""
    heading, delimiter = _named_line(lines, keys, wanted, widest)
    top = keys.first_line - 1 if keys.first_line else heading
    rows = _some_rows(lines[top:])
    is_named, delimiter = bool(delimiter), keys.separator or delimiter
    shape = Shape.of(rows, delimiter or find_delimiter(rows, lines, keys.decimal), widest)
    if is_named or not shape.figures:
        heading = heading or next((n for n, x in enumerate(lines, 1) if not is_blank(x)), 0)
        unit_line, first = _below_headings(lines, heading, shape.delimiter)
    else:
        first = top if keys.first_line else _first_row(lines, top, shape)
        found, unit_line = _above_rows(lines[:first], shape)
        heading = found if keys.heading_line is None else heading
    first, unit_line = (keys.first_line or first + 1) - 1, keys.unit_line or unit_line
    first = max(first, unit_line)
    if max(first, heading) > len(lines):
        raise Unsettled(f"it has only {len(lines)} lines", "first_line", verb="correct")

    def cells(number: int) -> list[str]:
        line = lines[number - 1].lstrip("#%/ ") if number else ""
        own = None if is_named else _heading_cells(line, shape)
        return own or trimmed([cell.strip(' "') for cell in split_cells(line, shape.delimiter)])

    width = len(cells(heading)[:widest]) if is_named or not shape.figures else len(shape.kinds)
    headings, units = ([*cells(n), *[""] * width][:width] for n in (heading, unit_line))
    if len(headings) > 1 and headings[0].casefold() == "name" and not is_named:
        headings = ["" if text == headings[0] else text for text in headings]
    above = {n: line[:1000] for n, line in enumerate(lines[:first], 1) if not is_blank(line)}
    # Above a recording, what passes for headings may be an entry all the same: `Unit;g`.
    if wanted or unit_line not in (0, heading) or not _is_entry(above.get(heading, "")):
        above = {n: line for n, line in above.items() if n not in (heading, unit_line)}
    facts, remarks = _header(above, lines, keys, shape.delimiter)
    if not heading and above and not re.search(r"\d\d|[:=]", last := above[max(above)]):
        # Headings that cannot be matched to the columns may still show what is measured.
        facts |= {"units": ";".join(x)} if (x := bracketed_units(last)) else {}
    return TextLayout(shape, first + 1, headings, heading, units, unit_line, facts, remarks)


def _is_entry(line: str) -> bool:
    entries = header_facts([line]).items()
    return any(text[:1].isdigit() or role_of(key) not in (None, "time") for key, text in entries)


def _named_line(
    lines: Sequence[str], keys: LayoutKeys, wanted: Sequence[str], widest: int | None
) -> tuple[int, str]:
    """The line that has most of the `wanted` names, and the separator that sets them apart."""

    @cache
    def is_wanted(cell: str) -> bool:
        is_name = len(cell) <= _LONGEST_HEADING and re.search(r"[^\W\d_eE]", cell)
        return bool(is_name) and any(columns_named(x, [cell.lstrip("#% ")]) for x in wanted)

    best, found = (0, 0), (keys.heading_line or 0, "")
    top = lines[: keys.heading_line or (keys.first_line and keys.first_line - 1)]
    for mark in (keys.separator or "\t;,| ") if wanted and keys.heading_line != 0 else "":
        if mark == SPACES and best[0] and found[1] in "".join(lines[found[0] :][-3:]):
            break  # Spaces occur inside cells too.
        rows = [trimmed([x.strip() for x in split_cells(line, mark)[:widest]]) for line in lines]
        for number, cells in enumerate(rows[: len(top)], 1):
            is_row = any(map(DATE.match, cells)) or is_number("".join(cells[:1]))
            if is_row and best[0] > 1 and len(cells) >= best[1]:
                break
            score = 0 if is_row or len(cells) < 2 else sum(map(is_wanted, set(cells)))
            # An entry such as `Turbine,T1` has one name too, but rows do not follow it.
            is_entry = score == 1 and len(cells) < max(map(len, rows[number:][:9]), default=0) - 1
            rank = (score, len(cells))
            if score and not is_entry and rank > best and keys.heading_line in (None, number):
                best, found = rank, (number, mark)
    return found


def _some_rows(lines: Sequence[str]) -> list[str]:
    """Lines from deep enough in the file to be rows."""
    end = len(lines)
    while end and is_blank(lines[end - 1]):
        end -= 1
    deep = lines[end // 2 : end - (end > _SAMPLE_ROWS)]  # The last one may be a count.
    rows = [x for x in deep[:: len(deep) // _SAMPLE_ROWS | 1] if not (is_blank(x) or is_comment(x))]
    rows = [line for line in rows if re.search(r"\d", line)] or rows
    return list(filter(_BEGINS_WITH_NUMBER.match, rows)) or rows


def _kind(column: Sequence[str]) -> Kind:
    filled = [cell for cell in column[:: len(column) // 8 + 1] if not is_missing(cell)]
    if not filled:
        return "number" if any(cell.strip() for cell in column) else "empty"
    if 2 * sum(map(is_number, filled)) >= len(filled):
        return "number"
    return "clock" if _CLOCK.search(filled[0]) else "words"


def _below_headings(lines: Sequence[str], heading: int, delimiter: str) -> tuple[int, int]:
    """The line of the units, and the last line above the rows."""

    def is_unit(cell: str) -> bool:
        return bool(parse_unit(cell) or (named_zone(cell) and not re.search(r"\d{4}|\d/", cell)))

    def count(row: list[str]) -> int:
        return sum(is_unit(cell) for cell in row if len(cell) > 1)

    near = (
        lines[max(heading - 2, 0) : heading - 1] or [""],
        lines[heading:][: 1 + _MOST_SUBHEADINGS],
    )
    (above,), below = ([[x.strip() for x in split_cells(y, delimiter)] for y in z] for z in near)
    # A logger may put several lines there, and spell some units in its own way.
    wordy = list(takewhile(lambda r: all(is_unit(x) or not re.search(r"\d", x) for x in r), below))
    is_dated = any(DATE.match(cell) for row in below[len(wordy) :] for cell in row)
    if is_dated and count(units := max(wordy, key=count, default=[])):
        return heading + 1 + wordy.index(units), heading + len(wordy)
    if below and is_unit_row(below[0]) and not any(map(is_number, below[0])):
        return heading + 1, heading + 1
    is_above = len(above) > 1 and any(above) and all(parse_unit(cell) for cell in above if cell)
    return (heading - 1) * is_above, heading


def _first_row(lines: Sequence[str], start: int, shape: Shape) -> int:
    """The number of lines above the rows."""
    for at, line in enumerate(lines[start:], start):
        if not shape.fits(line) or shape.is_bare_number(line):
            continue
        below = [other for other in lines[at + 1 : at + 4] if not is_blank(other)]
        if re.fullmatch(r"[\d\s,;]*", line) and not all(map(shape.fits, below)):
            continue
        if end := _end_of_events(lines, at, shape):
            return _first_row(lines, end, shape)
        return at + _is_numbering(lines[at:], shape)
    raise Unsettled(f"its first {len(lines)} lines hold no row of numbers", "first_line")


def _end_of_events(lines: Sequence[str], first: int, shape: Shape) -> int:
    """Where the rows from `first` on end, if they are a short table before the samples. Else 0.

    Words amid the samples must not pass for a new heading, so the table has a title that says what
    it is, or the samples are set apart from it and have other headings.
    """

    def next_line(start: int, is_row: bool) -> int:
        numbers = range(start, min(len(lines), start + len(lines) // 5))
        return next((at for at in numbers if shape.fits(lines[at]) == is_row), 0)

    above = [line for line in lines[:first] if not is_blank(line)]
    words_below = "".join(lines[first : first + _MOST_EVENTS]).encode().translate(None, _NUMERALS)
    if not (above and words_below):
        return 0
    end = next_line(first, is_row=False)
    between = lines[end : next_line(end, is_row=True)] if end else []
    words = [line for line in between if not is_blank(line)]
    if not words or words[-1] in above:
        return 0
    is_headed = len(set(split_cells(words[-1], shape.delimiter))) > max(1, shape.figures[-1])
    is_apart = len(between) > 1 and is_headed and not is_comment(words[-1])
    return end if is_apart or any(map(EVENTS_TITLE.search, above[-2:])) else 0


def _is_numbering(lines: Sequence[str], shape: Shape) -> bool:
    """Whether a first row is `0`, `0,1,2` or `,0`, as pandas heads columns."""
    cells = [cell.strip(' "') for cell in split_cells(lines[0], shape.delimiter)]
    named = [cell for cell in cells if cell]
    if cells == ["1"] or not any(named == [str(n + x) for n in range(len(named))] for x in (0, 1)):
        return False
    rows = [row for x in lines[1:] if len(row := split_cells(x, shape.delimiter)) == len(cells)]
    if not (named and rows) or not cells[0] or len(named) > 2:
        return bool(named and rows)
    # One or two such numbers may be a sample, but not one that is unlike all the others.
    low, high = shape.range_of(len(named) - 1)
    is_among = 2 * low - high <= int(named[-1]) <= 2 * high - low
    is_twice = len(named) == 2 and read_number(rows[0][0], None) == 0 != read_number(
        rows[-1][0], None
    )
    is_alike = any(row[len(named) - 1].strip().lstrip("-").isdecimal() for row in rows)
    return is_twice or not (is_among and is_alike)


def _above_rows(lines: Sequence[str], shape: Shape) -> tuple[int, int]:
    """The lines of the headings and of the units."""
    numbers = [n for n, line in enumerate(lines, 1) if not is_blank(line)]
    rows = {n: _heading_cells(lines[n - 1].lstrip("#%/ "), shape) for n in numbers[-30:]}
    *_, before, at = 0, 0, *numbers
    names, last = rows.get(before), rows.get(at)
    if names and last and sum(map(bool, names)) < sum(map(bool, last)):
        names = None  # It is a title that a spreadsheet has padded.
    if last is None or any(map(is_number, last)) or is_rate_or_unit(last[0]):
        # A block may describe each column, from its `Name` down.
        named = [n for n, row in rows.items() if row and row[0].casefold() == "name" and row[1:]]
        if named or last is None:
            return max(named, default=0), 0
    if (
        names
        and is_unit_row(last)
        and (not is_rate_or_unit(names[0]) or all(map(parse_unit, last)))
    ):
        return before, at
    if (
        names
        and (top := rows.get(before - 1))
        and is_unit_row(names)
        and not is_rate_or_unit(top[0])
    ):
        return (before - 1, before) if not is_rate_or_unit(names[0]) else (at, 0)
    # Alone, `h,v` are more likely names than hours and volts.
    return at, at * (is_unit_row(last) and all(len(cell) != 1 or cell in "gs" for cell in last))


def _heading_cells(text: str, shape: Shape) -> list[str] | None:
    """The line's cells, if they can stand above the columns."""
    width = len(shape.kinds)
    if _NO_HEADINGS.search(text) or not shape.figures or shape.is_bare_number(text):
        return None
    if shape.delimiter in (SPACES, NO_DELIMITER) and width == 1:
        return None if _ENTRY.search(text) else [text.strip(',; \t"')]
    options = [split_cells(text, shape.delimiter)]
    if shape.delimiter == SPACES:
        options = [re.split(r"\s{2,}|\t", text.strip()), _WORD_WITH_UNIT.findall(text), *options]
    filled = max(at for at, kind in enumerate(shape.kinds) if kind != "empty") + 1
    for option in [*options, re.split("[,;\t]", text)]:
        cells = [cell.strip().strip('"') for cell in option][: shape.widest]
        # LabVIEW heads a last column for comments that its rows do not have.
        while len(cells) > width and cells[-1].casefold() in ("", "comment"):
            cells.pop()
        is_entry = len(cells) > 1 and cells[0] and is_number(cells[1]) and len(cells[1]) > 2
        if filled <= len(cells) <= width and not is_entry:
            return cells + [""] * (width - len(cells))
    return None


def _header(
    above: dict[int, str], lines: Sequence[str], keys: LayoutKeys, delimiter: str
) -> tuple[dict[str, str], dict[int, str]]:
    """The entries, with the cells that the key `header` names, and the lines that have none."""
    facts = header_facts(above.values())
    remarks = {n: line for n, line in above.items() if not header_facts([line])}
    for name, place in keys.header.items():
        if isinstance(place, HeaderCell):
            line = "".join(lines[place.line - 1 : place.line])
            marks = (mark for mark in (delimiter.strip(), *";\t,") if mark and mark in line)
            if place.cell >= len(cells := split_cells(line, next(marks, SPACES))):
                cause = f"its line {place.line} has no cell {place.cell}, counted from 0"
                raise Unsettled(cause, f"header.{name}", verb="correct")
            facts[name] = cells[place.cell].strip()
            remarks.pop(place.line, None)
    return facts, remarks
