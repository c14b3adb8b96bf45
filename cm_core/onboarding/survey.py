"""A look into one file of a family: its kind, the keys that it settles and those it leaves open."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from cm_core.config.sources import Source
from cm_core.config.text import listing
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.onboarding.cadence import ADVISED_HOURS, Cadence
from cm_core.readers.contents import ReadOptions, Series
from cm_core.readers.formats import open_contents
from cm_core.readers.metadata.facts import stated_sensitivities
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_HEADINGS
from cm_core.readers.problems import Origin, Unsettled
from cm_core.readers.sources.trend_columns import wanted
from cm_core.readers.text.headings import columns_named, split_heading
from cm_core.readers.text.numbers import is_number
from cm_core.readers.text.tables import Table, open_table
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.row_times import TIME_HEADINGS, TimeColumn
from cm_core.readers.waveform_reader import WaveformReader

_ROWS_SEEN = 100_000
_UNIT = "the unit of the samples: g, mg, m/s2, or V or mV with a sensitivity"
_OF_SCADA = re.compile(r"(?i)temp|°|wind|power|tower|nacelle")
_RATE = "samples a second; the files do not state it"
# What vendors call their own indicators. The first role that fits is suggested.
_ROLES = {
    "outer_race": "outer|bpfo",
    "inner_race": "inner|bpfi",
    "rolling_element": "ball|bsf|roller|element",
    "cage": "cage|ftf",
    "impacts": "kurt|crest|shock|spm|impact|impuls",
    "level": r"rms|vibra|envel|overall|peak|(?<![a-z])(band|env|hf|lf|acc|vel|vib|iso)",
}


@dataclass
class Survey:
    """`keys` are settled. `guesses` and `open_keys` hold YAML, and a question for the user."""

    kind: str = "waveforms"
    keys: dict[str, object] = field(default_factory=dict)
    guesses: dict[str, tuple[str, str]] = field(default_factory=dict)
    open_keys: dict[str, tuple[str, str]] = field(default_factory=dict)
    turbines: list[str] = field(default_factory=list)
    channels: dict[str, int | str] = field(default_factory=dict)
    seen: str = ""
    has_time: bool = True
    has_zone: bool = False


def survey(path: Path, name: str) -> Survey:
    """Raises ReadError if the file is of no use."""
    with Origin(name, "in the fleet file").reading():
        with suppress(ReadError):
            names = [*wanted(Source(path="file", kind="indicators")), *TIME_HEADINGS, "event"]
            if found := _table(open_table(path, ReadOptions(), names)):
                return found
        try:
            with open_contents(path, ReadOptions()) as contents:
                return _waveforms(WaveformReader(contents, Source(path="file")))
        except Unsettled as error:
            if error.key != "kind":
                raise
            return _rows()


def _waveforms(file: WaveformReader) -> Survey:
    found, facts = Survey(), file.contents.facts
    signals, refusal = [], ReadError("it holds no series of samples")
    for series in file.signals():
        try:
            unit = file.unit(series)
            if not re.search("(?i)tach|pulse", series.name) and not _is_clock_field(series):
                signals.append((series, unit))
        except ReadError as error:
            refusal = error
    if not signals:
        raise refusal
    for series, _ in signals:
        at = file.contents.series.index(series)
        name = re.sub(r"\W+", "_", split_heading(series.name)[0].rpartition("/")[2]).strip("_")
        is_new = name and name not in found.channels
        found.channels[name if is_new else f"ch{at}"] = series.name if is_new else at
    found.seen = f"{signals[0][0].size:,} samples"
    try:
        found.seen += f" at {file.rate(signals[0][0]):g} Hz"
    except Unsettled:
        found.open_keys["sample_rate_hz"] = ("25600", _RATE)
    units = [unit for _, unit in signals if unit]
    if len(units) < len(signals):
        found.open_keys["unit"] = ("g", _UNIT)
    elif raw := [unit for unit in units if unit.quantity != "acceleration"]:
        example = {"full scale": "50 g/FS", "counts": "4096 counts/g"}.get(raw[0].quantity)
        if not stated_sensitivities(facts):
            found.open_keys["sensitivity"] = (example or "100 mV/g", "from the data sheet")
    else:
        found.seen += f", in {units[0].text}"
    for pulses in (s for s in file.contents.series if re.search("(?i)tach|pulse", s.name)):
        key = "column" if pulses.size == signals[0][0].size else "pulse_times"
        example = f'{{{key}: "{pulses.name}", pulses_per_revolution: 1}}'
        found.open_keys["tachometer"] = (example, "the pulses in one turn of the shaft")
    with suppress(ReadError):
        found.has_time = file.start(TimeStyle("UTC")) is not None
    return found


def _is_clock_field(series: Series) -> bool:
    """Whether a column without a name stands still or climbs, as hours or microseconds do."""
    return not series.name and (np.diff(series.load()[:4096]) >= 0).mean() > 0.95


def _rows() -> Survey:
    questions = {
        "time_column": ("0", "the column of the time, counted from 0"),
        "rpm_column": ("1", "the column of the speed, if there is one"),
        "first_sample_column": ("2", "the column where the samples start"),
        "sample_rate_hz": ("12800", _RATE),
        "unit": ("g", _UNIT),
    }
    return Survey("rows", open_keys=questions, seen="a snapshot on each line")


def _table(table: Table) -> Survey | None:
    """What a table is, or None if its rows are not a second or more apart, as samples are not."""
    headings = table.headings
    if table.first_of(["event"]) is not None and table.first_of(TURBINE_HEADINGS) is not None:
        return Survey("events")
    if len(headings) > ReadOptions().limits.channels * 2:
        return None
    found = Survey(seen=f"the columns {listing(headings, 8)}")
    times = TimeColumn(table, None, TimeStyle())
    rows = list(islice(table.rows(), 50))
    try:
        stamps = sorted({times.read(row) for row in rows})
        if len(stamps) < 2 or (stamps[-1] - stamps[0]).total_seconds() < len(rows):
            return None
        found.has_zone = stamps[0].tzinfo is not None or times.style.zone is not None
    except Unsettled as error:
        if error.key != "date_order" or len({tuple(row.cells[:1]) for row in rows}) < 2:
            raise
        found.open_keys["date_order"] = ("day_first", "or month_first; no date shows which")
    found.turbines = _names(table, TURBINE_HEADINGS)
    named = [name for name in INDICATORS if columns_named(name, headings)]
    speeds = [h for h in headings if re.search(r"(?i)rpm|(gen|rotor).*speed|drehzahl", h)]
    if len(speeds) > 1:
        found.open_keys["rpm_column"] = (f'"{speeds[0]}"', f"one of {listing(speeds, 4)}")
    elif speeds:
        found.keys["rpm_column"] = speeds[0]
    trends = _trends(table, {at for name in named for at in columns_named(name, headings)})
    is_vibration = named or any(not _OF_SCADA.search(name) for name in trends)
    found.kind = "indicators" if is_vibration else "scada"
    if not is_vibration:
        if not speeds and not re.search("(?i)power", " ".join(headings)):
            raise ReadError("it has no column for vibration, speed or power")
        return found
    found.channels = dict.fromkeys(_names(table, CHANNEL_HEADINGS), "")
    places = {name: columns_named(name, headings) for name in named}
    if any(len(at) > 1 for at in places.values()):
        found.open_keys["indicators"] = ("{rms: …, kurtosis: …}", "our name: their column")
    if any(INDICATORS[n].amplitude_power and not table.unit(places[n][0]) for n in named):
        found.open_keys["unit"] = ("g", "the unit of the levels: g, mg or m/s2")
    if trends := {name: role for name, role in trends.items() if not _OF_SCADA.search(name)}:
        pairs = (f"{json.dumps(name, ensure_ascii=False)}: {role}" for name, role in trends.items())
        question = "confirm what each column shows: level, impacts, or the part of a fault line"
        found.guesses["trends"] = (f"{{{', '.join(pairs)}}}", question)
    if _is_fast(table, times):
        question = "the rows come faster than hourly; confirm the hours that make one snapshot"
        found.guesses["summarise_hours"] = (str(ADVISED_HOURS), question)
    return found


def _trends(table: Table, taken: set[int]) -> dict[str, str]:
    """The likely role of each column of numbers that is named as vendors name indicators."""
    roles = {
        heading: next(
            (role for role, words in _ROLES.items() if re.search(f"(?i){words}", heading)), ""
        )
        for at, heading in enumerate(table.headings)
        if at not in taken and any(is_number(row[at]) for row in table.first_rows)
    }
    return {heading: role for heading, role in roles.items() if role}


def _is_fast(table: Table, times: TimeColumn) -> bool:
    columns = [table.first_of(names) for names in (TURBINE_HEADINGS, CHANNEL_HEADINGS)]
    cadence = Cadence()
    for row in islice(table.rows(), _ROWS_SEEN // 10):
        with suppress(ReadError):
            cadence.add(tuple(row.cells[at] for at in columns if at is not None), times.read(row))
    return cadence.is_fast


def _names(table: Table, headings: tuple[str, ...]) -> list[str]:
    at = table.first_of(headings)
    return [] if at is None else sorted(set(islice(table.column(at), _ROWS_SEEN)) - {""})
