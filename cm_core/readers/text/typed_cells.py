"""Typed cells as tab-separated text, so that one reader of tables serves every format."""

import re
from collections.abc import Iterable
from datetime import datetime, time, timedelta

_LOOKS_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def as_lines(rows: Iterable[Iterable[object]]) -> bytes:
    return "".join("\t".join(map(_text, row)) + "\n" for row in rows).encode()


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if _LOOKS_GROUPED.fullmatch(text) else text
    if isinstance(cell, str):
        text = " ".join(cell.split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, list):
        return "\t".join(map(_text, cell))
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return _text(cell.total_seconds())
    return "" if cell is None else str(cell)
