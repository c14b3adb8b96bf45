"""The columns that place a file's samples (times, an index, frequencies), and what they show."""

import re

import numpy as np

from cm_core.config.text import name_key
from cm_core.config.units import UNKNOWN, Unit
from cm_core.errors import ReadError
from cm_core.readers.contents import FEWEST_SAMPLES, Contents, Series
from cm_core.readers.metadata.facts import Rate, stated_axis_unit
from cm_core.readers.text.headings import bare_key
from cm_core.readers.time.parsing import DATE
from cm_core.readers.time.sample_rate import is_ramp, rate_from_times

_TIME = re.compile(
    r"(.*[./])?((elapsed|rel|relative|sample)?time(stamp)?(utc)?"
    r"|datetime|elapsed|xvalue|zeit|tiempo|temps|tempo)"
)
_INDEX = re.compile(r"n|i|#|no\.?|nr\.?|idx|index|sample(index|no|number)?|indexlevel0|unnamed:0")
_FREQUENCY = re.compile(r"(.*[./])?(f|freq|frequency|frequenz|frecuencia|fréquence|orders?|cpm)")


class Axes:
    """Finds them by name, by unit, or as a first column that only climbs."""

    def __init__(
        self, contents: Contents, named: Series | None, unit: Unit | None, others: set[Series]
    ) -> None:
        """`named` and `unit` are the user's word on the time. `others` have another use."""
        self._contents, self._named, self._unit = contents, named, unit
        self._stated = stated_axis_unit(contents.facts)
        self._rates: dict[Series, Rate | None] = {}
        found = [named] if named else []
        for at, series in enumerate(contents.series):
            is_first = at == 0 or (at == 1 and bool(found))
            # A scope's export has the times again before each channel.
            is_again = found and contents.is_table and not (series.name or series.texts)
            is_again = is_again and np.array_equal(series.load()[:64], found[0].load()[:64])
            if series not in (*found, *others) and (is_again or self._is_axis(series, is_first)):
                found.append(series)
        self._axes = sorted(found, key=lambda axis: not self._is_time(axis))

    def __contains__(self, series: Series) -> bool:
        return series in self._axes

    def refuse_frequencies(self) -> None:
        over = [axis.name for axis in self._axes if _is_frequency(axis)]
        over += [self._stated.text] if self._stated and self._stated.quantity == "frequency" else []
        if over:
            raise ReadError(
                f"it is a spectrum over {over[0]!r}, not an acceleration waveform; "
                "export the time signal"
            )

    def rate(self, series: Series, known_hz: float | None) -> Rate | None:
        """The rate that the axes of a series show. Raises ReadError if they show a gap."""
        parent = series.name.rpartition(".")[0] + "."
        axes = sorted(self._axes, key=lambda axis: not axis.name.startswith(parent))
        for axis in (axis for axis in axes if axis.size == series.size):
            if axis not in self._rates:
                self._rates[axis] = self._fit(axis, known_hz)
            if self._rates[axis]:
                return self._rates[axis]
        return None

    def start(self) -> tuple[str, str] | None:
        """The heading of the times and the first of them, where it comes with its date."""
        clock = next(filter(self._is_time, self._axes), None)
        text = clock and self._first_time(clock)
        return (f"{clock.name} {clock.facts.get('unit', '')}", text) if clock and text else None

    def _first_time(self, clock: Series) -> str | None:
        if not clock.is_clock:
            first = float(clock.load()[0])
            return f"{first:.6f}" if first > 3e8 else None  # Unix time
        if not re.match(r"\d\d?:", clock.texts[0]):
            return clock.texts[0]
        texts = (series.texts[0] for series in self._contents.series if series.texts)
        return next((f"{date} {clock.texts[0]}" for date in texts if DATE.fullmatch(date)), None)

    def _is_axis(self, series: Series, is_first: bool) -> bool:
        if series.is_words or series.size < FEWEST_SAMPLES:
            return False
        has_company = len(self._contents.series) > 1
        if series.is_clock or (has_company and _TIME.fullmatch(bare_key(series.name))):
            return True
        leads = is_first and has_company and self._contents.is_table and not _known_unit(series)
        return (leads or self._is_time(series) or _is_frequency(series)) and is_ramp(series.load())

    def _is_time(self, series: Series) -> bool:
        key, unit = bare_key(series.name), series.unit
        is_named = series is self._named or bool(
            re.fullmatch(r"(.*\.)?t", key) or _TIME.fullmatch(key)
        )
        return is_named or series.is_clock or (unit is not None and unit.quantity == "time")

    def _fit(self, axis: Series, known_hz: float | None) -> Rate | None:
        times = np.asarray(axis.load(), dtype=np.float64)
        if axis.is_clock:
            return rate_from_times(times, 1.0, known_hz)
        counts = _INDEX.fullmatch(name_key(axis.name)) or (times == times.round()).all()
        is_stated_time = self._stated and not _INDEX.fullmatch(name_key(axis.name))
        if counts and not self._is_time(axis) and not (is_stated_time and times[1] - times[0] != 1):
            # Whole numbers may count the samples, or be one field of a clock.
            if np.median(np.diff(times)) == 1:
                rate_from_times(times, 1.0, known_hz)
            return None
        unit = self._unit or _known_unit(axis) or self._stated
        unit_s = unit.factor if unit and unit.quantity == "time" else None
        return rate_from_times(times, unit_s, known_hz)


def _known_unit(series: Series) -> Unit | None:
    return series.unit if series.unit and series.unit.quantity != UNKNOWN else None


def _is_frequency(series: Series) -> bool:
    key, unit = bare_key(series.name), series.unit
    in_hz = unit is not None and unit.quantity == "frequency" and not re.search("speed|shaft", key)
    return in_hz or bool(_FREQUENCY.fullmatch(key))
