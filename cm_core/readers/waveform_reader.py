"""A file's contents as waveforms: which series, at which rate, in which unit, at which speed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from cm_core.config.sources import Channel, Source
from cm_core.config.text import listing
from cm_core.config.units import UNKNOWN, Sensitivity, Unit, parse_unit
from cm_core.errors import ReadError
from cm_core.readers.account import Account, Term
from cm_core.readers.contents import Contents, Samples, Series
from cm_core.readers.metadata import facts
from cm_core.readers.metadata.calibration import (
    assumed_in_scale,
    check_quantity,
    check_samples,
    scale_to_ms2,
    scaled,
)
from cm_core.readers.problems import Unsettled
from cm_core.readers.recording_checks import (
    cells_of,
    check_bare_numbers,
    check_length,
    check_other_columns,
)
from cm_core.readers.sources.other_columns import places
from cm_core.readers.sources.trend_units import OPERATING, are_marks
from cm_core.readers.text.headings import bare_key, columns_named, find_column
from cm_core.readers.text.numbers import are_readings
from cm_core.readers.text.stated_units import understood
from cm_core.readers.time.axes import Axes
from cm_core.readers.time.header_time import stated_start, stated_zone
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.sample_rate import agreed_rate
from cm_core.records import Waveform

_HEEDED = (*facts.SETTINGS, "unit of the axis", "samples", "quantity")
_NO_SIGNAL = ("time", "speed", "frequency", "power", "temperature", "a percentage")


@dataclass(frozen=True)
class RecordedSpeed:
    """The shaft's speed during a recording, as far as the file shows it."""

    rpm: float | None = None
    variation: float | None = None
    pulse_times_s: Samples | None = None
    pulses_per_revolution: float | None = None


class WaveformReader:
    """Applies a source's settings to one file's contents, and refuses where they disagree."""

    def __init__(self, contents: Contents, source: Source, account: Account | None = None) -> None:
        if contents.fault:
            raise contents.fault
        contents = replace(contents, facts=facts.as_declared(contents.facts, source, source.units))
        self.contents, self._source, self._account = contents, source, account or Account()
        self.zone_setting = source.timezone
        self._units: dict[Series, Unit | None] = {}
        self._used: set[str] = set()
        """The entries that have given a time, a name, a speed or a power."""
        self._names = [series.name for series in contents.series]
        self._others = self._series_with_other_uses()
        column, time = next(reversed(source.time_columns), None), None
        if column is not None and not self._fact_key(column):
            time = self.find(column, "time_column")
        self._axes = Axes(contents, time, parse_unit(source.time_unit or ""), self._others)

    def named(self, name: str) -> list[Series]:
        """Those that `name` spells, or else those that the file calls so in another place."""
        every = self.contents.series
        found = [every[at] for at in columns_named(name, self._names)]
        others = [one for one in every if columns_named(name, one.other_names)]
        return others if len(others) == 1 and len(found) != 1 else found or others

    def find(self, column: int | str, key: str = "channels") -> Series:
        if isinstance(column, str) and len(found := self.named(column)) == 1:
            return found[0]
        return self.contents.series[
            find_column(column, [s.title for s in self.contents.series], key)
        ]

    def label(self, series: Series) -> str:
        return series.title or f"column {self.contents.series.index(series)}"

    def signals(self) -> list[Series]:
        """The series that may be vibration, as opposed to times, speeds and words."""
        return [
            series
            for series in self._measured()
            if series not in self._others
            and not (series.unit and series.unit.quantity in _NO_SIGNAL)
        ]

    def only_signal(self, channel: str | None = None) -> Series:
        """The series that is named as the channel is, or else the only one there is."""
        self._axes.refuse_frequencies()
        signals = self.signals()
        named = [one for one in self.named(channel) if one in signals] if channel else []
        if len(named) == 1 or len(signals) == 1:
            return (named or signals)[0]
        if not signals:
            raise ReadError("it holds no series of samples")
        names = listing(map(self.label, signals))
        advice = "to choose" + ", or wrapped if they are one" * (not any(x.title for x in signals))
        raise Unsettled(f"it holds several series ({names})", "channels", advice)

    def unit(self, series: Series) -> Unit | None:
        """The unit that the file states. Raises ReadError if the series is not vibration."""
        if series not in self._units:
            self._units[series] = self._stated_unit(series)
        return self._units[series]

    def _stated_unit(self, series: Series) -> Unit | None:
        self._axes.refuse_frequencies()
        stated = {**self.contents.facts, **series.facts}
        unit, name = series.unit, self.label(series)
        # Where the header gives a unit, an unknown word in a heading is a remark.
        if unit is None or (unit.quantity == UNKNOWN and "unit" not in series.facts):
            unit = self._unit_in_header(series, facts.stated_units(stated)) or unit
        try:
            unit = understood(unit, self._source.unit_spellings, name)
        except Unsettled:  # There is no need to explain the unit of what is refused anyway.
            check_quantity(name, None, facts.stated_quantity(stated))
            raise
        check_quantity(name, unit, facts.stated_quantity(stated))
        return unit

    def waveform(self, series: Series, channel: Channel | None, speed: RecordedSpeed) -> Waveform:
        name, stated = self.label(series), {**self.contents.facts, **series.facts}
        if series not in self._measured():
            self._axes.refuse_frequencies()
            cause = f"{name} holds {'words' if series.is_words else 'times or an index'}"
            raise Unsettled(cause, "channels", "(columns count from 0)", "correct")
        unit, samples = self.unit(series), self._samples(series)
        check_other_columns(series, self.contents, self._source)
        check_samples(samples, name, self._source.no_value)
        check_length(len(samples), signals := self.signals(), stated, self._source)
        rate = self.rate(series)
        counts = (len(samples), len(signals), len(self._names))
        check_bare_numbers(self.contents, self._source, (rate, *counts))
        sensitivities = self._sensitivities(series, stated)
        scale = scale_to_ms2(name, unit, sensitivities, stated, self._source, channel)
        scale = scaled(scale, samples, stated, self._source, channel)
        return Waveform(samples, rate, scale, speed.pulse_times_s, speed.pulses_per_revolution)

    def assumed(self, series: Series) -> set[str]:
        """The settings that a series' waveform rests on."""
        stated = {**self.contents.facts, **series.facts}
        assumed = assumed_in_scale(self.unit(series), self._sensitivities(series, stated))
        declared = self._source.sample_rate_hz
        if declared and not (facts.stated_rate(stated) or self._axes.rate(series, declared)):
            assumed.add("sample_rate_hz")
        return assumed

    def rate(self, series: Series) -> float:
        declared = self._source.sample_rate_hz
        stated = facts.stated_rate(series.facts) or facts.stated_rate(self.contents.facts)
        fitted = self._axes.rate(series, declared or (stated.hz if stated else None))
        return agreed_rate(declared, stated, fitted)

    def speed(self) -> RecordedSpeed:
        """From a tachometer, a column or the header, in that order."""
        if self._source.tachometer:
            return self._tachometer_speed()
        column = self._column_of("speed", self._source.rpm_column)
        if column is None:
            rpm = _unless_mark("rpm", facts.stated_rpm(self.contents.facts))
            self._used |= {k for k in self.contents.facts if rpm and facts.role_of(k) == "speed"}
            return RecordedSpeed(rpm)
        values, unit = self._values(column, "rpm_column")
        if (factor := facts.rpm_factor(unit)) is None:
            raise Unsettled(f"{column!r} is no speed of rotation", "rpm_column", verb="correct")
        if not len(values):
            return RecordedSpeed()
        mean = abs(float(values.mean()))
        variation = float(np.ptp(values)) / mean if mean and len(values) > 1 else None
        return RecordedSpeed(mean * factor, variation)

    def power_kw(self) -> float | None:
        column = self._column_of("power", self._source.power_column)
        if column is None:
            power = _unless_mark("power_kw", facts.stated_power_kw(self.contents.facts))
            self._used |= {k for k in self.contents.facts if power and facts.role_of(k) == "power"}
            return power
        values, unit = self._values(column, "power_column")
        if (factor := facts.power_factor(unit)) is None:
            assert unit is not None
            raise Unsettled(f"{unit.text} is no unit of power", "power_column", verb="correct")
        return float(values.mean()) * factor if len(values) else None

    def start(self, style: TimeStyle) -> datetime | None:
        """When the recording began, if the file says."""
        header, column = self.contents.facts, next(iter(self._source.time_columns), None)
        style = style.in_zone_of(entry=stated_zone(header))
        named = None if column is None else self._fact_key(column)
        if named is None and (first := self._axes.start()):
            heading, text = first
            return self._placed(text, style.in_zone_of(heading), f"column {heading.strip()!r}")
        places = (header, *(series.facts for series in self.contents.series))
        start = next(filter(None, (stated_start(place, named) for place in places)), None)
        if start is None:
            return None
        where = " and ".join(map(repr, filter(None, (start.key, start.clock_key))))
        self._used |= {start.key, start.clock_key}
        return self._placed(
            start.text, style.in_zone_of(start.key, start.clock_key), f"entry {where}"
        )

    def _placed(self, text: str, style: TimeStyle, where: str) -> datetime:
        time = style.parse(text)
        self._account.terms["time"] = Term(where)
        self._account.terms["zone"] = style.zone_term(style.read(text), self.zone_setting)
        return time

    def describe(self, chosen: Mapping[str, Series], turbine: str = "") -> None:
        """Note the layout of the `chosen` channels, and whatever is left over."""
        account, every, source = self._account, self.contents.series, self._source
        labels = {x: f"column {(x.title or at)!r}" for at, x in enumerate(every)}
        for name, series in chosen.items():
            own = source.channels.get(name)
            width = "" if series.title else f" of {len(every)}"
            # A long number in a name counts the files, as in X105_DE_time.
            meaning = re.sub(r"\d{3,}", "", bare_key(series.title)) or width
            is_sure = not self.contents.is_table or bool(own and isinstance(own.column, str))
            account.terms[f"{turbine} {name}".strip()] = Term(
                labels[series] + width, meaning, is_sure, "channels"
            )
            unit, declared = (
                self.unit(series),
                (own and own.unit) or source.unit or source.sensitivity,
            )
            text = f"{unit.text}, as the file states" if unit else f"{declared}, by a key"
            account.terms[f"unit of {name}"] = Term(text)
        if axes := [labels[x] for x in every if x in self._axes]:
            account.terms["times and counts"] = Term(", ".join(axes))
        idle = [
            x for x in every if x not in {*chosen.values(), *self._others} and x not in self._axes
        ]
        account.other_columns = [labels[x] for x in idle if x.name not in self.contents.facts]
        for label in account.other_columns:
            account.pass_over(label)
        if not self.contents.part:
            unused = {k: x for k, x in self.contents.facts.items() if k not in self._used}
            account.terms |= places(unused, " ".join([turbine, *chosen]))
        for key in (key for key in self.contents.facts if key != facts.DECIMAL):
            if (role := facts.role_of(key)) in _HEEDED or key in self._used:
                account.terms.setdefault(role or key, Term(f"entry {key!r}"))
            else:
                account.pass_over(f"entry {key!r}")

    def text(self, column: int | str, key: str) -> str:
        """The one value of a header entry, or of a column that repeats it."""
        if fact := self._fact_key(column):
            self._used.add(fact)
            return self.contents.facts[fact]
        series = self.find(column, key)
        texts = cells_of(series)
        if len(texts) > 1:
            raise ReadError(f"it mixes {texts[0]} and {texts[1]}; export one recording a file")
        return texts[0]

    def _measured(self) -> list[Series]:
        return [one for one in self.contents.series if one not in self._axes and not one.texts]

    def _column_of(self, quantity: str, declared: int | str | None) -> int | str | None:
        """The `declared` column, or else the only one whose unit is of that quantity."""
        if declared is not None:
            return declared
        found = [one for one in self._measured() if one.unit and one.unit.quantity == quantity]
        return self.contents.series.index(found[0]) if len(found) == 1 else None

    def _series_with_other_uses(self) -> set[Series]:
        source, tachometer = self._source, self._source.tachometer
        columns = [source.rpm_column, source.power_column, source.turbine_column]
        columns += [tachometer.column, tachometer.pulse_times] if tachometer else []
        named = {one for column in columns if isinstance(column, str) for one in self.named(column)}
        return named | {series for at, series in enumerate(self.contents.series) if at in columns}

    def _unit_in_header(self, series: Series, units: list[Unit]) -> Unit | None:
        """A header states one unit for all, or one for each series."""
        measured = self._measured()
        if len(units) == len(measured) > 1:
            return units[measured.index(series)]
        distinct = list(dict.fromkeys(u for u in units if u.quantity not in _NO_SIGNAL))
        if len(distinct) > 1:
            raise ReadError(
                f"its header lists the units {listing(unit.text for unit in distinct)} without "
                "saying which column has which; put each in its column's heading"
            )
        return distinct[0] if distinct else None

    def _sensitivities(self, series: Series, stated: facts.Facts) -> list[Sensitivity]:
        """A header states one sensitivity for all, or one for each signal."""
        listed, signals = facts.stated_sensitivities(stated), self.signals()
        is_each = len(listed) == len(signals) and series in signals
        return [listed[signals.index(series)]] if is_each else listed

    def _samples(self, series: Series) -> Samples:
        values = series.load()
        if np.iscomplexobj(values):
            raise ReadError(f"{self.label(series)} is complex: a spectrum, not a waveform")
        return np.ascontiguousarray(values, dtype=np.float64)

    def _fact_key(self, name: int | str) -> str | None:
        if isinstance(name, int) or self.named(name):
            return None
        keys = list(self.contents.facts)
        return next((keys[at] for at in columns_named(name, keys)), None)

    def _values(self, column: int | str, key: str) -> tuple[Samples, Unit | None]:
        """The numbers of a column, or the one of a header entry."""
        header = self.contents.facts
        if fact := self._fact_key(column):
            self._used.add(fact)
            value, unit = facts.amount(fact, header[fact], header.get(facts.DECIMAL))
            values = np.array([value], dtype=np.float64)
        else:
            series = self.find(column, key)
            values, unit = np.zeros(0), series.unit
            self._others.add(series)
            try:
                values = self._samples(series)
            except ReadError as error:  # A word among the speeds costs no samples.
                self._account.pass_over(f"column {column!r}: {str(error).partition(';')[0]}")
        if name := next((name for name in OPERATING if OPERATING[name] == key), None):
            unit = understood(unit, self._source.unit_spellings, repr(column))
            unit = unit or parse_unit(self._source.units.get(name, ""))
            values = values[~are_marks(name, values, np.ones(1))]
            text, meaning = (
                (f"in {unit.text}", f"{unit.factor:g}") if unit else ("without a unit", "1")
            )
            self._account.terms[name] = Term(f"{column!r}, {text}", meaning, bool(unit), "units")
        return values[are_readings(values)], unit

    def _tachometer_speed(self) -> RecordedSpeed:
        from cm_core.dsp import SignalError, pulse_times, speed_from_pulses

        tachometer = self._source.tachometer
        assert tachometer is not None
        try:
            if tachometer.column is not None:
                series = self.find(tachometer.column, "tachometer")
                pulses = pulse_times(self._samples(series), self.rate(series))
            else:
                pulses = self._pulse_list(tachometer.pulse_times or 0)
            speed = speed_from_pulses(pulses, tachometer.pulses_per_revolution)
        except SignalError:  # A shaft at rest gives no pulses, and its recording is still kept.
            return RecordedSpeed()
        return RecordedSpeed(
            speed.mean_rpm, speed.variation, pulses, tachometer.pulses_per_revolution
        )

    def _pulse_list(self, column: int | str) -> Samples:
        pulses, _ = self._values(column, "tachometer")
        if (np.diff(pulses) <= 0).any():
            cause = f"{column!r} does not rise, so it is no list of times"
            raise Unsettled(cause, "tachometer", "(a pulse train is a column)", "correct")
        return pulses


def _unless_mark(name: str, value: float | None) -> float | None:
    return None if value is None or are_marks(name, np.array([value]), np.ones(1))[0] else value
