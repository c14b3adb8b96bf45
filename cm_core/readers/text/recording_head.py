"""The lines above a text recording's rows: its headings, a row of units, and a header block."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cm_core.config.units import parse_unit
from cm_core.readers.metadata.facts import header_facts, is_rate_or_unit
from cm_core.readers.text.delimiters import NO_DELIMITER, SPACES, split_cells
from cm_core.readers.text.headings import bracketed_units, is_unit_row
from cm_core.readers.text.numbers import is_number

# `rate: 12800`, `Site: north`, `unit=g`, a `[Section]` or a rule of dashes.
_NOT_HEADINGS = re.compile(r"[:=][\s,;]*[-+]?\d|^[^,;\t]*[:=]\s|^\w+=|^\[\w{4,}\]$|^[-=*_\s]{3,}$")
# Above a lone column: `Sample rate 12800 Hz` or `Unit;g`.
_ENTRY = re.compile(r"[,;\t ]\s*\d[\d.,]{2,}\s*(k?Hz|rpm)?$|^\w+[,;\t]\S")
_WORD_WITH_UNIT = re.compile(r"\"[^\"]*\"|\S+(?: [(\[][^)\]]*[)\]])?")


@dataclass(frozen=True)
class RecordingHead:
    """A name and a unit for each column, either of which may be empty, and the block's entries."""

    names: Sequence[str]
    units: Sequence[str]
    facts: dict[str, str]


def read_header(lines: Sequence[str], delimiter: str, width: int, filled: int) -> RecordingHead:
    """Read the lines above rows of `width` cells, of which the first `filled` are in use."""
    blank = [""] * width
    names, last = (
        _heading_cells(line, delimiter, width, filled) for line in ["=1", "=1", *lines][-2:]
    )
    if last is None:
        facts = header_facts(lines)
        # Headings that cannot be matched to the columns may still show what is measured.
        if lines and not re.search(r"\d\d|[:=]", lines[-1]):
            facts.setdefault("units", ";".join(bracketed_units(lines[-1])))
        return RecordingHead(blank, blank, facts)
    is_entry = names and is_rate_or_unit(names[0]) and not all(map(parse_unit, last))
    if is_unit_row(last) and names and not is_entry:
        return RecordingHead(names, last, header_facts(lines[:-2]))
    # Alone, `h,v` are more likely names than hours and volts.
    are_units = is_unit_row(last) and all(len(cell) != 1 or cell in "gs" for cell in last)
    return RecordingHead(last, last if are_units else blank, header_facts(lines))


def _heading_cells(line: str, delimiter: str, width: int, filled: int) -> list[str] | None:
    """The line's cells, if they can stand above the columns."""
    text = line.lstrip("#%/ ")
    if _NOT_HEADINGS.search(text):
        return None
    if delimiter in (SPACES, NO_DELIMITER) and width == 1:
        return None if _ENTRY.search(text) else [text.strip(',; \t"')]
    options = [split_cells(text, delimiter)]
    if delimiter == SPACES:
        options = [re.split(r"\s{2,}|\t", text.strip()), _WORD_WITH_UNIT.findall(text), *options]
    for option in [*options, re.split("[,;\t]", text)]:
        cells = [cell.strip().strip('"') for cell in option]
        # LabVIEW heads a last column for comments that its rows do not have.
        while len(cells) > width and cells[-1].casefold() in ("", "comment"):
            cells.pop()
        is_entry = len(cells) > 1 and cells[0] and is_number(cells[1]) and len(cells[1]) > 2
        if filled <= len(cells) <= width and not is_entry:
            return cells + [""] * (width - len(cells))
    return None
