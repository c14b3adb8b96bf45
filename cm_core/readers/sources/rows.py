"""Sources of `kind: rows`: a snapshot on each line of one big, growing file, read in a stream."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC
from functools import cache

import numpy as np
import pyarrow as pa

from cm_core.config.fleet import Fleet
from cm_core.config.units import UNKNOWN
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions, Samples
from cm_core.readers.files import Place, check_limit
from cm_core.readers.metadata import facts
from cm_core.readers.metadata.calibration import (
    assumed_in_scale,
    check_quantity,
    check_samples,
    scale_to_ms2,
    scaled,
)
from cm_core.readers.problems import INCOMPLETE_ROW, Unsettled, concerns_every_row
from cm_core.readers.sources.bookmarks import Resume
from cm_core.readers.sources.file_names import SourceFile, origin_of
from cm_core.readers.sources.refusals import RefusedRows
from cm_core.readers.sources.row_reader import RowReader
from cm_core.readers.text.batches import RowBatch, TableRow
from cm_core.readers.text.numbers import find_decimal, is_cut, is_number, read_number
from cm_core.readers.text.sample_lists import LIST_MARK, sample_cells
from cm_core.readers.text.stated_units import understood
from cm_core.readers.time.sample_rate import agreed_rate
from cm_core.records import Bookmark, Rejection, Snapshot, Waveform

# The leading cells of some lines are read together, as a table's are.
_BATCH_LINES, _BATCH_BYTES = 200, 4 << 20
_STATED = ("sample rate", "sample interval", "unit", "sensitivity", "quantity", "unit of the axis")


@dataclass(frozen=True)
class _Line:
    end: Place
    is_whole: bool
    snapshot: Snapshot
    samples: int


def read_rows(
    fleet: Fleet, file: SourceFile, options: ReadOptions, bookmark: Bookmark | None
) -> Iterator[Snapshot | Rejection | Bookmark]:
    """Each snapshot and a bookmark after it. A new length counts once the next row has it too."""
    reader = _SampleReader(fleet, file, options)
    resume = Resume.of(bookmark, reader.table.has_only_grown)
    yield from resume.notice()
    usual, doubtful = resume.kept, None
    is_settled = fleet.sources[file.source].samples is not None or reader.has_lists
    for line in reader.lines(resume.place):
        if isinstance(line, Rejection):
            yield line
            continue
        if doubtful:
            if line.samples == doubtful.samples or (not usual and line.samples < doubtful.samples):
                usual = doubtful.samples
                yield doubtful.snapshot
            else:
                yield reader.odd_length(doubtful, usual or line.samples)
        doubtful = None if is_settled or line.samples == usual else line
        if not doubtful:
            yield line.snapshot
            if line.is_whole and not reader.table.has_blocks:
                yield Resume(line.end, usual).bookmark()
    if doubtful and (usual or not doubtful.is_whole):
        yield reader.odd_length(doubtful, usual)
    elif doubtful:
        yield doubtful.snapshot


class _SampleReader:
    def __init__(self, fleet: Fleet, file: SourceFile, options: ReadOptions) -> None:
        self._file, self._limits, self._source = file, options.limits, fleet.sources[file.source]
        self._origin = origin_of(fleet, file.name, file.source)
        self._rows, self._at = (
            RowReader(fleet, file, options),
            self._source.first_sample_column or 0,
        )
        self.table = table = self._rows.table
        firsts = [cells[self._at] for cells in table.first_rows if len(table.headings) > self._at]
        self.has_lists = any(cell.startswith(LIST_MARK) for cell in firsts)
        if not (self.has_lists or any(map(is_number, firsts))):
            cause = f"no line has samples from column {self._at} on"
            raise Unsettled(cause, "first_sample_column", verb="correct")
        if not self.has_lists:
            self._check_last_headings(options)
        self._decimal: str | None = options.keys.decimal
        self._rate_and_scale = cache(self._rate_and_scale_of)
        # A missing or contradicted setting refuses the file, not each of its rows.
        self._rate_and_scale(*self._stated(table.first_rows[0]).items())

    def _check_last_headings(self, options: ReadOptions) -> None:
        """Headings that number the samples show where other columns follow them."""
        line = self.table.line(self.table.layout.heading_line)
        cells = sample_cells(line, self.table.delimiter, self._at, is_list=False)
        names = [name.strip(' "') for piece in cells for name in piece]
        kinds = [re.sub(r"[-+\d.,eE]+", "#", name) for name in names]
        if (last := self._source.last_sample_column) is not None:
            for name in names[last + 1 - self._at :] or ["(any)"]:
                options.account.ignored[f"column {name!r}, by last_sample_column"] = 1
        elif len(kinds) > 2 and kinds[0] == kinds[1] != kinds[-1]:
            last = self._at + kinds.count(kinds[0]) - 1
            cause = f"its last column, {names[-1]!r}, is not headed as its samples are"
            raise Unsettled(cause, "last_sample_column", f"to {last}")

    def lines(self, start: Place) -> Iterator[_Line | Rejection]:
        some: list[tuple[TableRow, bytes, Place]] = []
        for one in self.table.whole_rows(start):
            some.append(one)
            if len(some) >= _BATCH_LINES or sum(len(x[1]) for x in some) > _BATCH_BYTES:
                yield from self._of_batch(some)
                some = []
        yield from self._of_batch(some) if some else ()

    def _of_batch(self, some: list[tuple[TableRow, bytes, Place]]) -> Iterator[_Line | Rejection]:
        refused, file = RefusedRows(self._origin), self._file
        read = self._rows.read(RowBatch.of([row for row, _, _ in some], None), refused)
        by_line = {one[0].line: one for one in some}
        for at, line in enumerate(read.lines.tolist()):
            yield from refused.rejections(until=line)
            row, text, end = by_line[line]
            try:
                waveform, assumed = self._waveform(row, text)
            except ReadError as error:
                if concerns_every_row(error):
                    raise
                yield self._rejection(end, self._origin.explain(error))
                continue
            given = {
                x: float(values[at])
                for x, values in read.values.items()
                if values[at] == values[at]
            }
            rpm, power_kw = given.get("rpm", file.rpm), given.get("power_kw", file.power_kw)
            turbine, channel = read.owners[read.owner[at]]
            time, rests_on = read.times[at].item().replace(tzinfo=UTC), self._rows.assumed | assumed
            snapshot = Snapshot(turbine, channel, time, waveform, {}, rpm, power_kw, None, rests_on)
            yield _Line(end, text.endswith(b"\n"), snapshot, len(waveform.samples))
        yield from refused.rejections()

    def odd_length(self, line: _Line, usual: int) -> Rejection:
        if not line.is_whole and line.samples <= (usual or line.samples):
            return self._rejection(line.end, INCOMPLETE_ROW)
        return self._rejection(
            line.end,
            f"it has {line.samples:,} samples where the rows around it have {usual:,}, so it is "
            f"truncated or damaged; if it is whole, set samples: varying {self._origin.settings}",
        )

    def _rejection(self, place: Place, reason: str) -> Rejection:
        return Rejection(f"{self._file.name}, line {place.line}: {reason}")

    def _stated(self, cells: list[str]) -> dict[str, str]:
        """A row's cells under headings such as Sample rate and Unit, and the entries above it."""
        named = zip(self.table.heeded, cells, strict=True)
        return {name: cell for name, cell in named if facts.role_of(name) in _STATED}

    def _waveform(self, row: TableRow, line: bytes) -> tuple[Waveform, set[str]]:
        samples, stated = self._samples(line, line.endswith(b"\n")), self._stated(row.cells)
        rate, scale, assumed = self._rate_and_scale(*stated.items())
        named = dict(zip(self.table.heeded, row.cells, strict=True))
        return Waveform(samples, rate, scaled(scale, samples, named, self._source, None)), assumed

    def _rate_and_scale_of(self, *settings: tuple[str, str]) -> tuple[float, float, set[str]]:
        table, source, stated = self.table, self._source, dict(settings)
        own = {name: text for name, text in settings if name in table.headings}
        units = [*facts.stated_units(own), table.unit(self._at), *facts.stated_units(stated)]
        known = (unit for unit in units if unit and unit.quantity != UNKNOWN)
        unit = units[0] or next(known, None) or next(filter(None, units), None)
        unit = understood(unit, source.unit_spellings, "its signal")
        check_quantity(table.names[self._at] or "its signal", unit, facts.stated_quantity(stated))
        sensitivities = facts.stated_sensitivities(stated)
        scale = scale_to_ms2("its signal", unit, sensitivities, stated, source)
        rate = facts.stated_rate(own) or facts.stated_rate(stated)
        assumed = assumed_in_scale(unit, sensitivities) | (set() if rate else {"sample_rate_hz"})
        return agreed_rate(source.sample_rate_hz, rate, None), scale, assumed

    def _samples(self, line: bytes, is_whole: bool) -> Samples:
        parts, count = [], 0
        for cells in sample_cells(line, self.table.delimiter, self._at, self.has_lists):
            if (last := self._source.last_sample_column) is not None:
                cells = cells[: max(last + 1 - self._at - count, 0)]
            count += len(cells)
            check_limit(self._limits, "samples", count)
            parts.append(self._numbers(cells))
        if not (is_whole or self.has_lists) and (not cells or is_cut(cells[-1], cells[-33:-1])):
            raise ReadError(INCOMPLETE_ROW)
        if isinstance(expected := self._source.samples, int) and count != expected:
            cause = f"it has {count:,} samples, not the {expected:,} that its source sets"
            raise ReadError(cause if is_whole else INCOMPLETE_ROW)
        samples = np.concatenate(parts)
        check_samples(samples, "it", self._source.no_value)
        return samples

    def _numbers(self, cells: list[str]) -> Samples:
        """The cells' values, with NaN for whatever is no number."""
        self._decimal = self._decimal or find_decimal(cells, self.table.delimiter)
        plain = "\n".join(cells).replace(",", ".").split("\n") if self._decimal == "," else cells
        try:
            return pa.array(plain, pa.string()).cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return np.array([read_number(cell, self._decimal) for cell in cells], np.float64)
