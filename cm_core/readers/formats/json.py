"""JSON and JSON Lines. A list of numbers is a series, and any single value is a fact."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cm_core.config.text import decode, listing
from cm_core.errors import ReadError
from cm_core.readers.contents import FEWEST_SAMPLES, Contents, ReadOptions, Series
from cm_core.readers.files import BLOCK_BYTES, LONGEST_LINE_BYTES, Lines, Place, text_blocks
from cm_core.readers.formats.text import read_blocks
from cm_core.readers.formats.variables import DEEPEST, flatten, gather
from cm_core.readers.metadata.facts import is_rate_or_unit, role_of
from cm_core.readers.problems import INCOMPLETE_ROW, Unfinished, cut_short
from cm_core.readers.text.arrow_columns import clock_seconds
from cm_core.readers.text.typed_cells import as_lines

# An object or a list takes some 200 bytes of memory, however few it takes in the file.
_MOST_CONTAINERS = 2_000_000
_LIST_IN_TEXT = re.compile(r"\[?([-+\d.eE]+[,; ] ?){16}")
_TOO_DEEP = f"it is nested more than {DEEPEST} levels deep; export it flatter"


@dataclass(frozen=True)
class _Document:
    """A whole file, or one line of JSON Lines. Its value is a ReadError if it is no JSON."""

    value: Any
    end: Place
    is_whole: bool = True


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    documents = _documents(path, options)
    first = list(islice(documents, 2))
    is_lines = len(first) > 1 or options.start.line > 0
    if len(first) > 1 and not options.start.line and all(_is_flat(one.value) for one in first):
        yield read_blocks(table_view(path, options), options)  # A line is one sample.
        return
    for document in chain(first, documents):
        line = [f"line {document.end.line}"] * is_lines
        try:
            if isinstance(document.value, ReadError):
                raise document.value
            records = _records(_plain(document.value))
            found = [gather(flatten("", record), options.limits) for record in records]
        except ReadError as error:
            found = [Contents([], fault=error)]
        for number, contents in enumerate(found, 1):
            part = ", ".join(line + [f"record {number}"] * (len(found) > 1))
            is_last = is_lines and document.is_whole and number == len(found)
            yield replace(contents, part=part, end=document.end if is_last else None)


def table_view(path: Path, options: ReadOptions) -> Callable[[], Iterator[bytes]]:
    """The records as lines of text, below headings that have all their keys. Lists come last."""

    def rows() -> Iterator[dict[str, Any]]:
        for document in _documents(path, options):
            if not isinstance(document.value, ReadError):
                yield from _rows(document.value)
            elif document.is_whole:
                yield {"": str(document.value)}

    is_list = {key: isinstance(value, list) for row in rows() for key, value in row.items() if key}
    headings = sorted(is_list, key=is_list.__getitem__)

    def blocks() -> Iterator[bytes]:
        block = bytearray(as_lines([headings]))
        for row in rows():
            # A line that is no JSON becomes a row that is refused, with the reason in each cell.
            block += as_lines([[row.get(key, row.get("")) for key in headings]])
            if len(block) > BLOCK_BYTES:
                yield bytes(block)
                block.clear()
        yield bytes(block)

    return blocks


def _documents(path: Path, options: ReadOptions) -> Iterator[_Document]:
    """The file is JSON Lines if one of its first two lines is an object on its own."""
    filled = filter(bytes.strip, Lines(text_blocks(path, options.limits), Place()))
    top = list(islice(filled, 2))
    if not any(re.fullmatch(rb"\{.*\}\s*", line) for line in top) or top[0].strip() == b"[":
        text = bytearray()
        for block in text_blocks(path, options.limits):
            text += block
            if len(text) > LONGEST_LINE_BYTES:
                size = f"{LONGEST_LINE_BYTES >> 20} MB"
                raise ReadError(f"it is over {size} of JSON; export JSON Lines, a record a line")
        yield _Document(_parse(bytes(text), options), Place())
        return
    lines = Lines(text_blocks(path, options.limits), options.start)
    for line in filter(bytes.strip, lines):
        try:
            value = _parse(line, options)
        except ReadError as error:
            is_cut = isinstance(error, Unfinished) and not lines.is_whole
            value = Unfinished(INCOMPLETE_ROW) if is_cut else error
        yield _Document(value, lines.place, lines.is_whole)


def _parse(raw: bytes, options: ReadOptions) -> Any:
    if raw.count(b"[") + raw.count(b"{") > _MOST_CONTAINERS:
        raise ReadError(f"it has over {_MOST_CONTAINERS:,} objects and lists; export JSON Lines")
    text = decode(raw, options.expected).rstrip()
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise ReadError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        if error.pos == len(text) or not text.endswith(("}", "]")):
            raise cut_short("its JSON has no end") from None
        place = f"line {error.lineno}, " * ("\n" in text) + f"column {error.colno}"
        raise ReadError(f"it is no valid JSON ({error.msg} at {place}); export it again") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    for key, value in pairs if len(values) < len(pairs) else ():
        if values[key] != value:
            raise ReadError(f"an object has two values for {key!r}; export it again")
    return values


def _is_flat(value: Any) -> bool:
    inner = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list) and not any(isinstance(x, dict | list) for x in inner)


def _as_columns(value: dict[str, Any]) -> dict[str, Any] | list[Any]:
    """pandas writes a column as an object with numbered keys, or headings apart from rows."""
    if len(value) > 1 and all(key == str(at) for at, key in enumerate(value)):
        return list(value.values())
    names, rows = value.get("columns"), value.get("data")
    if not (isinstance(names, list) and isinstance(rows, list) and rows):
        return value
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return value
    rest = {key: inner for key, inner in value.items() if key not in ("columns", "data", "index")}
    return rest | {str(name): [row[at] for row in rows] for at, name in enumerate(names)}


def _plain(value: Any, key: str = "", depth: int = 0) -> Any:
    """The value with arrays for its lists of numbers, and texts for its single values."""
    if depth > DEEPEST:
        raise ReadError(_TOO_DEEP)
    value = _as_columns(value) if isinstance(value, dict) else value
    if isinstance(value, str) and _LIST_IN_TEXT.match(value):
        value = re.split(r"\s*[,;]\s*|\s+", value.strip("[] "))
    if isinstance(value, list) and (series := _as_series(value, key)) is not None:
        return series
    if isinstance(value, list) and len(value) >= FEWEST_SAMPLES and all(map(_is_flat, value)):
        rows = [row if isinstance(row, dict) else dict(enumerate(row)) for row in value]
        value = {str(name): [row.get(name) for row in rows] for name in rows[0]}
    if isinstance(value, list):
        return [_plain(inner, key, depth + 1) for inner in value]
    if not isinstance(value, dict):
        return value if value is None else str(value)
    if value.keys() in ({"value", "unit"}, {"value", "units"}) and _is_flat(value):
        return f"{value['value']} {value.get('unit') or value.get('units') or ''}".strip()
    return {name: _plain(inner, name, depth + 1) for name, inner in value.items()}


def _as_series(values: list[Any], key: str) -> Any:
    """An array or a column of times, if the list is long enough to be one."""
    is_long = any(len(x) >= FEWEST_SAMPLES for x in (values, *values[:1]) if isinstance(x, list))
    if not is_long or isinstance(values[0], dict | bool):
        return None
    if is_rate_or_unit(key) and values.count(values[0]) == len(values):
        return str(values[0])
    try:
        return np.array(values, np.float64)
    except (ValueError, TypeError, OverflowError):
        if isinstance(values[0], list):
            return None
    if isinstance(values[0], str) and values[0].count(":") >= 2:
        times = pa.chunked_array([list(map(str, values))])
        return Series(
            "", lambda: clock_seconds(times), len(values), texts=values[:1], is_clock=True
        )
    if isinstance(values[0], str):
        return None
    return np.array([x if isinstance(x, int | float) else np.nan for x in values], np.float64)


def _records(value: Any) -> list[Any]:
    """The items of a list are recordings if their times or turbines differ, and else channels."""
    is_sequence = isinstance(value, list) and len(set(map(_when_and_where, value))) > 1
    if is_sequence and not all(isinstance(found, tuple) for found in flatten("", value)):
        return [record for item in value for record in _records(item)]
    if not isinstance(value, dict):
        return [value]
    lists = {key: found for key, inner in value.items() if len(found := _records(inner)) > 1}
    if len(lists) > 1:
        raise ReadError(f"it has several lists of recordings ({listing(lists)}); export one a file")
    for key, records in lists.items():
        outer = {name: inner for name, inner in value.items() if name != key}
        return [outer | (one if isinstance(one, dict) else {key: one}) for one in records]
    return [value]


def _when_and_where(item: Any) -> tuple[str, ...]:
    facts = (found for found in flatten("", item) if isinstance(found, tuple))
    return tuple(text for key, text in facts if role_of(key) in ("time", "turbine"))


def _rows(value: Any, prefix: str = "", depth: int = 0) -> Iterator[dict[str, Any]]:
    """A row for each record, or for each time in a list, with the values around it."""
    if depth > DEEPEST:
        raise ReadError(_TOO_DEEP)
    value = _as_columns(value) if isinstance(value, dict) else value
    if isinstance(value, list):
        for item in value:
            yield from _rows(
                dict(enumerate(item)) if isinstance(item, list) else item, "", depth + 1
            )
        return
    row = dict(_cells(value, prefix, depth))
    lists = {key: cell for key, cell in row.items() if isinstance(cell, list)}
    around = {key: cell for key, cell in row.items() if key not in lists}
    records = [cell for cell in lists.values() if cell and isinstance(cell[0], dict)]
    if len(records) > 1:
        raise ReadError(f"it has several lists of records ({listing(lists)}); export one a file")
    if records:
        yield from (around | inner for inner in _rows(records[0], "", depth + 1))
    elif "time" in map(role_of, lists):
        for cells in zip(*lists.values(), strict=True):
            yield around | dict(zip(lists, cells, strict=True))
    else:
        yield row


def _cells(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > DEEPEST:
        raise ReadError(_TOO_DEEP)
    value = _as_columns(value) if isinstance(value, dict) and name else value
    if not isinstance(value, dict):
        yield name, value
        return
    for key, inner in value.items():
        yield from _cells(inner, f"{name}.{key}".removeprefix("."), depth + 1)
