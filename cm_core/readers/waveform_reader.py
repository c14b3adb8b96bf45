"""A file's contents as waveforms: which series, at which rate, in which unit, at which speed."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cm_core.config.sources import Channel, Source
from cm_core.config.text import listing, name_key
from cm_core.config.units import UNKNOWN, Sensitivity, Unit, parse_unit
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, Samples, Series
from cm_core.readers.metadata import facts
from cm_core.readers.metadata.calibration import (
    assumed_in_scale,
    check_quantity,
    check_samples,
    scale_to_ms2,
)
from cm_core.readers.problems import Unsettled, cut_short
from cm_core.readers.text.headings import columns_named, find_column
from cm_core.readers.text.numbers import are_readings
from cm_core.readers.text.stated_units import understood
from cm_core.readers.time.axes import Axes
from cm_core.readers.time.header_time import stated_start, stated_zone
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.sample_rate import agreed_rate
from cm_core.records import Waveform

_LABEL = re.compile(r"(channel|sensor|turbine)(id|name)?")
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

    def __init__(self, contents: Contents, source: Source) -> None:
        if contents.fault:
            raise contents.fault
        self.contents, self._source = contents, source
        self._names = [series.name for series in contents.series]
        self._others = self._series_with_other_uses()
        column, time = source.time_column, None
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
        raise Unsettled(f"it holds several series ({names})", "channels", "to choose")

    def unit(self, series: Series) -> Unit | None:
        """The unit that the file states. Raises ReadError if the series is not vibration."""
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
        for at, other in enumerate(self.contents.series):
            if other.is_words and _LABEL.fullmatch(name_key(other.name)):
                self.text(at, "channels")
        unit, samples = self.unit(series), self._samples(series)
        check_samples(samples, name)
        self._check_length(len(samples), facts.stated_length(stated))
        rate = self.rate(series)
        sensitivities = self._sensitivities(series, stated)
        scale = scale_to_ms2(name, unit, sensitivities, stated, self._source, channel)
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
            return RecordedSpeed(facts.stated_rpm(self.contents.facts))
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
            return facts.stated_power_kw(self.contents.facts)
        values, unit = self._values(column, "power_column")
        if (factor := facts.power_factor(unit)) is None:
            assert unit is not None
            raise Unsettled(f"{unit.text} is no unit of power", "power_column", verb="correct")
        return float(values.mean()) * factor if len(values) else None

    def start(self, style: TimeStyle) -> datetime | None:
        """When the recording began, if the file says."""
        header, column = self.contents.facts, self._source.time_column
        style = style.in_zone_of(stated_zone(header))
        named = None if column is None else self._fact_key(column)
        if named is None and (first := self._axes.start()):
            heading, text = first
            return style.in_zone_of(heading).parse(text)
        places = (header, *(series.facts for series in self.contents.series))
        start = next(filter(None, (stated_start(place, named) for place in places)), None)
        return style.in_zone_of(start.key, start.clock_key).parse(start.text) if start else None

    def text(self, column: int | str, key: str) -> str:
        """The one value of a header entry, or of a column that repeats it."""
        if fact := self._fact_key(column):
            return self.contents.facts[fact]
        series = self.find(column, key)
        texts = series.texts or [f"{value:.15g}" for value in np.unique(series.load())[:2]]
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

    def _check_length(self, length: int, stated: int | None) -> None:
        declared = self._source.samples
        # Some headers count the samples of all columns together.
        if stated and length < stated and stated != length * len(self.signals()):
            raise cut_short(f"it holds {length:,} of the {stated:,} samples that it states")
        if isinstance(declared, int) and length < declared:
            raise cut_short(f"it holds {length:,} of the {declared:,} samples that its source sets")
        if isinstance(declared, int) and length > declared:
            cause = f"it holds {length:,} samples, not {declared:,}"
            raise Unsettled(cause, "samples", verb="correct")

    def _fact_key(self, name: int | str) -> str | None:
        if isinstance(name, int) or self.named(name):
            return None
        keys = list(self.contents.facts)
        return next((keys[at] for at in columns_named(name, keys)), None)

    def _values(self, column: int | str, key: str) -> tuple[Samples, Unit | None]:
        """The numbers of a column, or the one of a header entry."""
        header = self.contents.facts
        if fact := self._fact_key(column):
            value, unit = facts.amount(fact, header[fact], header.get(facts.DECIMAL))
            values = np.array([value], dtype=np.float64)
        else:
            series = self.find(column, key)
            values, unit = self._samples(series), series.unit
        if key != "tachometer":
            unit = understood(unit, self._source.unit_spellings, repr(column))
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
