"""A look into one file of a family: its kind, the keys that it settles and those it leaves open."""

import re
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from cm_core.config.sources import Source
from cm_core.errors import ReadError
from cm_core.onboarding.findings import RATE_QUESTION, UNIT_QUESTION, Survey, mapping
from cm_core.onboarding.log_survey import survey_log
from cm_core.onboarding.path_patterns import TURBINE_NAME
from cm_core.onboarding.table_survey import survey_table
from cm_core.readers.contents import Contents, ReadOptions, Series
from cm_core.readers.formats import recordings
from cm_core.readers.metadata.facts import stated_sensitivities
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_ENTRIES, entry_key
from cm_core.readers.problems import Origin, Unsettled
from cm_core.readers.sources.quantities import wanted
from cm_core.readers.sources.waveforms import unnamed_cells
from cm_core.readers.text.headings import split_heading
from cm_core.readers.text.tables import open_table
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.waveform_reader import WaveformReader

_RECORDINGS_SEEN = 300


def survey(path: Path, name: str) -> Survey:
    """Raises ReadError if the file is of no use."""
    with Origin(name, "in the fleet file").reading():
        with suppress(ReadError):
            names = [*wanted(Source(path="file", kind="indicators")), "event"]
            table = open_table(path, ReadOptions(), names)
            if found := survey_log(table) or survey_table(table):
                return found
        try:
            with closing(recordings(path, ReadOptions())) as every:
                found = _waveforms(WaveformReader(first := next(every), Source(path="file")))
                for contents in chain([first], islice(every, _RECORDINGS_SEEN)):
                    _note_names(found, contents)
                return found
        except Unsettled as error:
            if error.key != "kind":
                raise
            return _rows()


def _note_names(found: Survey, contents: Contents) -> None:
    """The turbine in a header, and the channel of one recording among several."""
    if key := entry_key(contents.facts, TURBINE_ENTRIES):
        found.keys["turbine_column"] = key
        found.turbines = sorted({*found.turbines, contents.facts[key]})
    if contents.part and (key := entry_key(contents.facts, CHANNEL_HEADINGS)):
        found.channels = found.channels if "channel_column" in found.keys else {}
        found.keys["channel_column"], found.channels[contents.facts[key]] = key, ""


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
            if isinstance(error, Unsettled) and series.unit:
                found.ask_about(series.unit)
                signals.append((series, None))
    if not signals:
        raise refusal
    for series, _ in signals:
        at = file.contents.series.index(series)
        name = re.sub(r"\W+", "_", split_heading(series.title)[0].rpartition("/")[2]).strip("_")
        is_new = name and name not in found.channels
        found.channels[name if is_new else f"ch{at}"] = series.title if is_new else at
    found.seen = f"{signals[0][0].size:,} samples"
    try:
        found.seen += f" at {file.rate(signals[0][0]):g} Hz"
    except Unsettled:
        found.open_keys["sample_rate_hz"] = ("25600", RATE_QUESTION)
    units = [unit for _, unit in signals if unit]
    if len(units) < len(signals):
        found.open_keys["unit"] = ("g", UNIT_QUESTION)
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
    names = TURBINE_NAME.findall(" ".join(file.contents.remarks.values()))
    cells = unnamed_cells(file.contents.remarks, names, ())
    if "time" in cells and not found.has_time:
        places = {name: {"line": line, "cell": cell} for name, (line, cell, _) in cells.items()}
        found.guesses["header"] = (mapping(places), "confirm what these cells without a name are")
        found.has_time, found.turbines = True, [cells[x][2] for x in cells if x == "turbine"]
    return found


def _is_clock_field(series: Series) -> bool:
    """Whether a column without a name stands still or climbs, as hours or microseconds do."""
    return not series.name and (np.diff(series.load()[:4096]) >= 0).mean() > 0.95


def _rows() -> Survey:
    questions = {
        "time_column": ("0", "the column of the time, counted from 0"),
        "rpm_column": ("1", "the column of the speed, if there is one"),
        "first_sample_column": ("2", "the column where the samples start"),
        "sample_rate_hz": ("12800", RATE_QUESTION),
        "unit": ("g", UNIT_QUESTION),
    }
    return Survey("rows", open_keys=questions, seen="a snapshot on each line")
