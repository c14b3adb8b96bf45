"""Sources of `kind: rows`: a snapshot on each line of one big, growing file, read in a stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from cm_core.config.fleet import Fleet
from cm_core.config.units import UNKNOWN
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions, Samples
from cm_core.readers.files import Lines, Place, check_limit, has_only_grown
from cm_core.readers.metadata import facts
from cm_core.readers.metadata.calibration import (
    assumed_in_scale,
    check_quantity,
    check_samples,
    scale_to_ms2,
)
from cm_core.readers.metadata.names import UnaskedNames, find_channel, find_turbine, only_turbine
from cm_core.readers.problems import INCOMPLETE_ROW, Unsettled, concerns_every_row
from cm_core.readers.sources.bookmarks import Resume
from cm_core.readers.sources.file_names import SourceFile, origin_of
from cm_core.readers.sources.quality import QualityFlags
from cm_core.readers.sources.row_layout import find_row_layout
from cm_core.readers.text.delimiters import is_blank, is_comment
from cm_core.readers.text.headings import find_column
from cm_core.readers.text.numbers import is_cut, is_error_mark, is_reading, read_number
from cm_core.readers.text.stated_units import understood
from cm_core.readers.text.tables import text_views
from cm_core.readers.time.header_time import stated_zone
from cm_core.readers.time.parsing import TimeStyle, assumed_in
from cm_core.readers.time.row_times import TimeCells
from cm_core.readers.time.sample_rate import agreed_rate
from cm_core.records import Bookmark, Rejection, Snapshot, Waveform

_LEADING = ("time", "turbine", "channel", "rpm", "power")
_SAMPLE_ROWS = 3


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
    reader = _RowReader(fleet, file, options)
    resume = Resume.of(bookmark, lambda place: has_only_grown(reader.blocks(), place))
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
            if line.is_whole:
                yield Resume(line.end, usual).bookmark()
    if doubtful and (usual or not doubtful.is_whole):
        yield reader.odd_length(doubtful, usual)
    elif doubtful:
        yield doubtful.snapshot


class _RowReader:
    def __init__(self, fleet: Fleet, file: SourceFile, options: ReadOptions) -> None:
        self._fleet, self._file, self._limits = fleet, file, options.limits
        self._source = source = fleet.sources[file.source]
        self._origin = origin_of(fleet, file.name, file.source)
        views, _ = text_views(file.path, options)
        self.blocks = max(views.values(), key=lambda view: len(next(view(), b"")))
        first = source.first_sample_column or 0
        self._layout = layout = find_row_layout(Lines(self.blocks(), Place()), first, options)
        self.has_lists = layout.list_column is not None
        self._columns = {
            what: find_column(column, layout.names[:-1], f"{what}_column")
            for what in _LEADING
            if (column := getattr(source, f"{what}_column")) is not None
        }
        if "time" not in self._columns:
            raise Unsettled("nothing says which column holds the time", "time_column")
        first_rows = list(islice(self._leading(), _SAMPLE_ROWS))
        self._time = TimeCells.around(self._columns["time"], layout.names[:-1], first_rows)
        style = TimeStyle.of(source, fleet).for_file(file.name)
        style = style.in_zone_of(*self._time.of(layout.names), stated_zone(layout.facts))
        times = map(self._time.text, self._leading())
        self._style = style.suited_to(self._time.text(first_rows[0]), times)
        self._turbine = (
            None if "turbine" in self._columns else only_turbine(fleet, file.turbine, layout.facts)
        )
        self._unasked = UnaskedNames(fleet, layout.names[:-1], first_rows, self._columns)
        self._flags = QualityFlags(layout.names[:-1], first_rows, source)
        self._settings = [at for at, x in enumerate(layout.names[:-1]) if facts.is_rate_or_unit(x)]
        self._rate_and_scale = cache(self._rate_and_scale_of)
        # A missing or contradicted setting refuses the file, not each of its rows.
        self._rate_and_scale(*(first_rows[0][at] for at in self._settings))

    def lines(self, start: Place) -> Iterator[_Line | Rejection]:
        lines = Lines(self.blocks(), start)
        for text in self._rows(lines):
            try:
                samples = self._samples(text, lines.is_whole)
                snapshot = self._snapshot(self._layout.leading(text), samples)
            except ReadError as error:
                if concerns_every_row(error):
                    raise
                yield self._rejection(lines.place, self._origin.explain(error))
            else:
                yield _Line(lines.place, lines.is_whole, snapshot, len(samples))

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

    def _rows(self, lines: Lines) -> Iterator[bytes]:
        for line in lines:
            start = line[:200].decode(errors="replace")
            if lines.place.line > self._layout.lines_above and not (
                is_blank(start) or is_comment(start)
            ):
                yield line

    def _leading(self) -> Iterator[list[str]]:
        return map(self._layout.leading, self._rows(Lines(self.blocks(), Place())))

    def _rate_and_scale_of(self, *settings: str) -> tuple[float, float, set[str]]:
        """`settings` are a row's cells under headings such as Sample rate and Unit."""
        layout, source = self._layout, self._source
        own = {layout.names[at]: text for at, text in zip(self._settings, settings, strict=True)}
        stated = {**layout.facts, **own}
        units = [*facts.stated_units(own), layout.units[-1], *facts.stated_units(layout.facts)]
        known = (unit for unit in units if unit and unit.quantity != UNKNOWN)
        unit = units[0] or next(known, None) or next(filter(None, units), None)
        unit = understood(unit, source.unit_spellings, "its signal")
        check_quantity(layout.names[-1] or "its signal", unit, facts.stated_quantity(stated))
        sensitivities = facts.stated_sensitivities(stated)
        scale = scale_to_ms2("its signal", unit, sensitivities, stated, source)
        rate = facts.stated_rate(own) or facts.stated_rate(layout.facts)
        assumed = assumed_in_scale(unit, sensitivities) | (set() if rate else {"sample_rate_hz"})
        assumed |= set() if source.rpm is None else {"rpm"}
        return agreed_rate(source.sample_rate_hz, rate, None), scale, assumed

    def _samples(self, line: bytes, is_whole: bool) -> Samples:
        parts, count = [], 0
        for cells in self._layout.sample_cells(line):
            count += len(cells)
            check_limit(self._limits, "samples", count)
            parts.append(self._layout.numbers(cells))
        if not (is_whole or self.has_lists) and (not cells or is_cut(cells[-1], cells[-33:-1])):
            raise ReadError(INCOMPLETE_ROW)
        if isinstance(expected := self._source.samples, int) and count != expected:
            cause = f"it has {count:,} samples, not the {expected:,} that its source sets"
            raise ReadError(cause if is_whole else INCOMPLETE_ROW)
        samples = np.concatenate(parts)
        check_samples(samples, "it")
        return samples

    def _snapshot(self, cells: list[str], samples: Samples) -> Snapshot:
        fleet, file = self._fleet, self._file
        text = {what: cells[at] for what, at in self._columns.items()}
        turbine = self._turbine or find_turbine(fleet, text["turbine"])
        channel = find_channel(fleet, turbine, text.get("channel", file.channel))
        self._unasked.check(cells, turbine, channel)
        self._flags.check(cells, len(cells))
        rpm = self._value(text, "rpm") if "rpm" in text else file.rpm
        power_kw = self._value(text, "power") if "power" in text else file.power_kw
        rate, scale, assumed = self._rate_and_scale(*(cells[at] for at in self._settings))
        waveform = Waveform(samples, rate, scale)
        time = self._style.parse(self._time.text(cells))
        return Snapshot(
            turbine, channel, time, waveform, {}, rpm, power_kw, None, assumed_in(time) | assumed
        )

    def _value(self, text: dict[str, str], what: str) -> float | None:
        at = self._columns[what]
        unit = understood(
            self._layout.units[at], self._source.unit_spellings, self._layout.names[at]
        )
        factor = facts.rpm_factor(unit) if what == "rpm" else facts.power_factor(unit)
        if is_error_mark(text[what]):
            return None
        value = read_number(text[what], self._layout.decimal_of([text[what]]))
        if value is None or factor is None:
            raise ReadError(f"{text[what][:40]!r} is no value for {what}_column")
        return value * factor if is_reading(value) else None
