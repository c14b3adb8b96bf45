"""LabVIEW's measurement files: text in segments, each below a header with a cell for each column.

A segment that starts where the one before it ended carries that recording on.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from cm_core.config.layout import LayoutKeys
from cm_core.config.text import decode
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions, Samples, Series
from cm_core.readers.files import check_shape, text_blocks
from cm_core.readers.formats import text
from cm_core.readers.metadata.facts import DECIMAL, header_facts
from cm_core.readers.problems import cut_short
from cm_core.readers.text.numbers import read_number
from cm_core.readers.time.parsing import TimeStyle

_SEGMENT = re.compile(rb"(?m)^(?=Channels[\t,])")
_HEADINGS = re.compile(rb"(?m)^X_Value.*\n")
_AFTER_ROWS = re.compile(rb"\n(Notes|\*\*\*)")
_AXIS = "X_Value"
# A gap is longer than this many samples, and than this share of a segment: Delta_X is rounded.
_GAP_SAMPLES, _GAP_SHARE = 1.5, 0.005


@dataclass(frozen=True)
class _Segment:
    series: list[Series]
    start: datetime | None
    x0_s: float
    step_s: float

    def is_followed_by(self, other: "_Segment") -> bool:
        channels = [[(one.name, one.facts) for one in each.series] for each in (self, other)]
        if channels[0] != channels[1]:
            return False
        elapsed = (other.start - self.start).total_seconds() if self.start and other.start else 0
        return self.lasts(elapsed) or self.lasts(other.x0_s - self.x0_s)

    def lasts(self, seconds: float) -> bool:
        size = self.series[-1].size
        return (
            abs(seconds - size * self.step_s) < max(_GAP_SAMPLES, _GAP_SHARE * size) * self.step_s
        )


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    blocks, lines = [], 0
    for block in text_blocks(path, options.limits):
        lines += block.count(b"\n")
        check_shape(options.limits, 1, lines)
        blocks.append(block)
    top, *texts = _SEGMENT.split(b"".join(blocks))
    del blocks
    if not texts or not _HEADINGS.search(texts[0]):
        yield from text.read(path, options)
        return
    facts = header_facts(decode(top).split("\n"))
    decimal = options.keys.decimal or ("," if re.search(rb"Decimal_Separator\s,", top) else None)
    keys = LayoutKeys.model_validate({"decimal": decimal, "heading_line": 1})
    runs: list[list[_Segment]] = []
    for one in texts:
        segment = _segment(one, facts, ReadOptions(options.limits, keys, options.expected))
        if not runs or not runs[-1][-1].is_followed_by(segment):
            runs.append([])
        runs[-1].append(segment)
    for number, run in enumerate(runs, 1):
        contents = _joined(run, runs[0][0], {**facts, DECIMAL: decimal or "."})
        yield replace(contents, part=f"recording {number}" * (len(runs) > 1))


def _segment(raw: bytes, top: dict[str, str], options: ReadOptions) -> _Segment:
    if not (headings := _HEADINGS.search(raw)):
        raise cut_short("its last segment has no samples")
    mark = chr(raw[len("Channels")])
    lines = (
        line.split(mark) for line in decode(raw[: headings.end()], options.expected).split("\n")
    )
    header = {cells[0]: [cell.strip() for cell in cells] for cells in lines}
    names = header[_AXIS]
    while names[-1] in ("", "Comment"):
        names.pop()

    def stated(key: str, at: int = 1) -> str:
        cells = [*header.get(key, ()), *[""] * (at + 2)]
        return cells[at] if cells[at] or key == "Y_Unit_Label" else cells[1]

    columns = _columns(raw[headings.end() :], mark, len(names), options)
    if columns[-1].size < (length := int(stated("Samples") or 0)):
        raise cut_short(f"it holds {columns[-1].size:,} of the {length:,} samples that it states")
    series = []
    for at, (name, column) in enumerate(zip(names, columns, strict=True)):
        facts = {"unit": stated("Y_Unit_Label", at), "dt": stated("Delta_X", at)}
        facts["dt"] += f" {stated('X_Unit_Label', at) or 's'}"
        facts |= {"domain": "spectrum"} if stated("X_Dimension", at) == "Frequency" else {}
        series.append(replace(column, name=name, facts={} if name == _AXIS else facts))
    start = None
    with suppress(ReadError):
        start = TimeStyle().read(
            " ".join(stated(key) or top.get(key, "") for key in ("Date", "Time"))
        )
    x0_s, step_s = (
        read_number(stated(key) or "0", options.keys.decimal or ".") for key in ("X0", "Delta_X")
    )
    return _Segment(series, start, x0_s or 0, step_s or 0)


def _columns(rows: bytes, mark: str, width: int, options: ReadOptions) -> list[Series]:
    """The rows without their comments. Where they have no times, their first cell is empty."""
    separator = mark.encode()
    if after := _AFTER_ROWS.search(rows):
        rows = rows[: after.start() + 1]
    if rows.count(separator) != (rows.rstrip(b"\n").count(b"\n") + 1) * (width - 1):
        cell = f"[^{mark}\n]*"
        rows = re.sub(f"(?m)^((?:{cell}{mark}){{{width - 1}}}{cell}).*".encode(), rb"\1", rows)
    has_times = not rows.startswith(separator)
    if not has_times:
        rows = rows[1:].replace(b"\n" + separator, b"\n")
    headed = separator.join([b"column"] * (width - (not has_times))) + b"\n" + rows
    columns = list(text.read_blocks(partial(iter, [headed]), options).series)
    return columns if has_times else [_no_times(columns[0]), *columns]


def _no_times(like: Series) -> Series:
    """It holds the place of the times, so that the other columns keep their numbers."""
    return replace(like, texts=[""])


def _joined(run: list[_Segment], first: _Segment, top: dict[str, str]) -> Contents:
    def load(at: int) -> Samples:
        return np.concatenate([segment.series[at].load() for segment in run])

    size = sum(segment.series[-1].size for segment in run)
    series = [
        replace(one, load=partial(load, at), size=size) for at, one in enumerate(run[0].series)
    ]
    if len(run) > 1 and not run[0].lasts(run[1].x0_s - run[0].x0_s):  # Its times start anew.
        series = [_no_times(one) if one.name == _AXIS else one for one in series]
    facts = dict(top)
    if start := run[0].start:
        start += timedelta(seconds=run[0].x0_s - first.x0_s if start == first.start else 0)
        facts |= {"Date": start.date().isoformat(), "Time": start.time().isoformat()}
    return Contents(series, facts | {"Samples": str(size)}, is_table=True)
