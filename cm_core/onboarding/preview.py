"""What a source matches and reads, tried on a few of its files, without storing anything."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.text import listing
from cm_core.errors import ReadError
from cm_core.health.quality.stuck import StuckCheck
from cm_core.onboarding.cadence import ADVISED_HOURS, RowPace
from cm_core.readers.account import Account
from cm_core.readers.sources.file_names import SourceFile
from cm_core.readers.sources.reading import read_source_file
from cm_core.records import OperatingData, Rejection, Snapshot

_MOST_FILES = 24
_MOST_WAVEFORMS_A_FILE = 300


@dataclass
class Preview:
    """What came of reading some of a source's files."""

    files_read: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    """How many snapshots and SCADA rows they gave."""
    times: list[datetime] = field(default_factory=list)
    """The earliest and the latest."""
    channels: set[tuple[str, str]] = field(default_factory=set)
    examples: dict[str, str] = field(default_factory=dict)
    """One snapshot of each channel, in words."""
    problems: list[str] = field(default_factory=list)
    cadence: RowPace = field(default_factory=RowPace)
    durations_s: dict[tuple[str, str], float] = field(default_factory=dict)
    """The length of a waveform of each turbine and channel."""
    top_rpm: dict[str, float] = field(default_factory=dict)
    """The highest speed reported for each turbine."""
    account: Account = field(default_factory=Account)
    """The layout of the first file that could be read, and what any of them passed over."""
    _feeds: dict[str, StuckCheck] = field(default_factory=lambda: defaultdict(StuckCheck))
    _stuck: dict[str, datetime] = field(default_factory=dict)
    _quantities: set[str] = field(default_factory=set)
    _extremes: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)

    def read(self, fleet: Fleet, file: SourceFile, whole: bool) -> None:
        self.files_read += 1
        waveforms, own = 0, Account(self.account.layouts)
        try:
            for record in read_source_file(fleet, file, account=own):
                if isinstance(record, Rejection):
                    self.problems.append(record.reason)
                elif isinstance(record, OperatingData):
                    self._add_operating(record)
                elif isinstance(record, Snapshot):
                    self._add_snapshot(record)
                    waveforms += record.waveform is not None
                if waveforms >= _MOST_WAVEFORMS_A_FILE and not whole:
                    break
        except ReadError as error:
            self.problems.append(str(error))
        else:
            self.account.terms = self.account.terms or own.terms
            self.account.passed_over |= own.passed_over
            self.account.ignored |= own.ignored

    def remarks(self, source: Source) -> list[str]:
        """What the source declares, and what it would do well to."""
        roles = ", ".join(f"{name} ({trend.role})" for name, trend in source.trends.items())
        remarks = [f"trends: {roles}"] * bool(roles)
        met = self._quantities | ({"power"} if "power_kw" in self._quantities else set())
        unmet = [name for name, tag in source.tags.items() if tag.quantity not in met]
        if unmet and self.counts:
            remarks.append(
                f"advice: no value came from the tags {listing(unmet)}; are they spelled so?"
            )
        remarks += [
            f"warning: a stuck feed repeats the {what} to the last digit from {time:%Y-%m-%d}"
            for what, time in self._stuck.items()
        ]
        if source.summarise_hours:
            remarks.append(f"summarised to one snapshot every {source.summarise_hours:g} hours")
        elif source.kind == "indicators" and self.cadence.is_fast:
            remarks.append(
                "advice: its rows come faster than hourly, so a baseline would be learned from "
                f"a few hours of weather; add summarise_hours: {ADVISED_HOURS} to this source"
            )
        return remarks

    def distinct_problems(self) -> list[str]:
        """One message for each kind of problem, however many files have it."""
        kinds: dict[str, list[str]] = {}
        for problem in self.problems:
            kinds.setdefault(re.sub(r"\b\d+", "", problem.partition(": ")[2]), []).append(problem)
        return [
            first + f" (and {len(others):,} like it)" * bool(others)
            for first, *others in kinds.values()
        ]

    def _add_snapshot(self, snapshot: Snapshot) -> None:
        self.counts["snapshots"] += 1
        self.channels.add((snapshot.turbine, snapshot.channel))
        self._span(snapshot.time)
        operating = {"rpm": snapshot.rpm, "power_kw": snapshot.power_kw}
        self._quantities.update(
            snapshot.indicators, (x for x in operating if operating[x] is not None)
        )
        self.cadence.add((snapshot.turbine, snapshot.channel), snapshot.time)
        self._note_speed(snapshot.turbine, snapshot.rpm or 0)
        self._note_repeats(snapshot)
        if waveform := snapshot.waveform:
            duration_s = waveform.samples.size / waveform.sample_rate_hz
            self.durations_s[snapshot.turbine, snapshot.channel] = duration_s
        if snapshot.channel not in self.examples:
            self.examples[snapshot.channel] = _describe(snapshot)

    def _add_operating(self, data: OperatingData) -> None:
        self.counts["SCADA rows"] += len(data.times)
        self._note_speed(data.turbine, float(np.fmax.reduce(np.abs(data.rpm), initial=0)))
        for time in data.times[[0, -1]].tolist():
            self._span(time.replace(tzinfo=UTC))
        extremes = self._extremes.setdefault(data.turbine, {})
        for name, unit, values in (("rpm", "rpm", data.rpm), ("power_kw", "kW", data.power_kw)):
            if known := [*extremes.get(unit, ()), *values[np.isfinite(values)]]:
                extremes[unit] = min(known), max(known)
                self._quantities.add(name)
        ranges = (f"{low:.5g} to {high:.5g} {unit}" for unit, (low, high) in extremes.items())
        self.examples[data.turbine] = ", ".join(ranges) or "no values"

    def _note_repeats(self, snapshot: Snapshot) -> None:
        whose, rpm = f"{snapshot.turbine} {snapshot.channel}", snapshot.rpm
        feed, found = self._feeds[whose], []
        if snapshot.indicators and rpm != 0:
            feed.values.see(list(snapshot.indicators.values()))
            found += ["values"] * feed.values.is_stuck
        found += ["speed"] * bool(rpm and feed.see_speed(abs(rpm), snapshot.power_kw))
        for what in found:
            self._stuck.setdefault(f"{what} of {whose}", snapshot.time)

    def _note_speed(self, turbine: str, rpm: float) -> None:
        self.top_rpm[turbine] = max(abs(rpm), self.top_rpm.get(turbine, 0))

    def _span(self, time: datetime) -> None:
        self.times = [min([time, *self.times]), max([time, *self.times])]


def describe_account(account: Account) -> Iterator[str]:
    """A layout, and all that it leaves out, as lines of text."""
    lines = [f"{part}: {term.text}" for part, term in account.terms.items()]
    yield from ["layout:"] * bool(lines) + [f"  {line}" for line in lines]
    for title, counts in (
        ("passed over", account.passed_over),
        ("left out by a key", account.ignored),
    ):
        kinds = {re.sub(r"\d+", "", x) if x.startswith("line") else x: x for x in reversed(counts)}
        items = [x + f" ({counts[x]:,} times)" * (counts[x] > 1) for x in reversed(kinds.values())]
        yield from [f"{title}:"] * bool(items) + [f"  {item}" for item in items]


def some_of(files: Sequence[SourceFile]) -> list[SourceFile]:
    """The first and the last file of each turbine and channel, thinned where those are many."""
    series: dict[tuple[str | None, str | None], list[SourceFile]] = {}
    for file in files:
        if not file.problem:
            series.setdefault((file.turbine, file.channel), []).append(file)
    count = max(2, _MOST_FILES // max(len(series), 1))
    chosen = [
        group[at]
        for group in series.values()
        for at in np.unique(np.linspace(0, len(group) - 1, count).astype(int))
    ]
    return chosen[:: len(chosen) // (4 * _MOST_FILES) * 2 + 1]


def _describe(snapshot: Snapshot) -> str:
    parts = [f"{name} {value:.4g}" for name, value in snapshot.indicators.items()]
    if waveform := snapshot.waveform:
        size, rate = len(waveform.samples), waveform.sample_rate_hz
        parts.append(f"{size:,} samples at {rate:,g} Hz ({size / rate:.3g} s)")
        parts.append(f"RMS {waveform.acceleration.std():.4g} m/s²")
    parts.append("no speed" if snapshot.rpm is None else f"{snapshot.rpm:.5g} rpm")
    parts += [] if snapshot.power_kw is None else [f"{snapshot.power_kw:.5g} kW"]
    return ", ".join(parts)
