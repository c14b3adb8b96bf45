"""The stored waveforms of one channel, for the few snapshots that a page shows."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path

from cm_core.drivetrain.speed import at_steady_speed
from cm_core.dsp import SignalError
from cm_core.dsp.drift import find_drift
from cm_core.records import Waveform
from cm_core.store import Row, Store, month_of
from cm_core.store.rows import to_rows
from cm_core.store.tables import MonthlyTable
from cm_core.store.waveforms import corrected, read_waveforms

Key = tuple[datetime, str]
"""A snapshot's time and channel."""


@dataclass(frozen=True, eq=False)
class KeptRecording:
    time: datetime
    waveform: Waveform
    shaft_hz: float | None
    """The speed of the bearing's own shaft."""
    features: Row

    @property
    def was_searched(self) -> bool:
        """Whether its speed was sought in its vibration."""
        return "speed" in json.loads(self.features.get("methods") or "{}")

    @cached_property
    def steady(self) -> Waveform:
        """With changes of speed taken out, if they were for its diagnosis."""
        drift, samples = None, self.waveform.samples
        if self.was_searched:
            with suppress(SignalError):
                drift = find_drift([samples], samples.size / self.waveform.sample_rate_hz)
        return at_steady_speed(self.waveform, drift)


class Archive:
    """What is kept of one turbine's snapshots. A month is opened once for all of its pages."""

    def __init__(self, store: Store, turbine: str) -> None:
        self.store, self.turbine = store, turbine
        self.files = cache(self._files)
        recording = ["content", "samples", "sample_rate_hz", "scale_correction"]
        self.snapshots = cache(partial(self._by_key, store.snapshots, recording))
        speed = ["methods", "rpm", "rpm_source", "rpm_note"]
        self.features = cache(partial(self._by_key, store.features, speed))

    def _files(self, month: str) -> dict[str, Path]:
        contents = [row["content"] for row in self.snapshots(month).values() if row["samples"]]
        return self.store.waveforms.find(self.turbine, month, contents)

    def _by_key(self, table: MonthlyTable, columns: list[str], month: str) -> dict[Key, Row]:
        found = table.part(self.turbine, month).arrow(["time", "channel", *columns])
        return {(row["time"], row["channel"]): row for row in to_rows(found)}


class Recordings:
    """Retention may have deleted any of them, and a source of indicators never had any."""

    def __init__(self, archive: Archive, channel: str, speed_ratio: float) -> None:
        self.archive, self.channel, self.speed_ratio = archive, channel, speed_ratio
        self._shown: dict[datetime, KeptRecording] = {}

    def first_kept(self, snapshots: Iterable[tuple[datetime, float]]) -> KeptRecording | None:
        """Snapshots are given by their time and the rpm that was used."""
        kept = (snapshot for snapshot in snapshots if self._place(snapshot[0]))
        found = next(self.read(islice(kept, 1)), None)
        if found:
            self._shown[found.time] = found
        return found

    def read(self, snapshots: Iterable[tuple[datetime, float]]) -> Iterator[KeptRecording]:
        wanted: dict[Path, dict[str, tuple[datetime, float]]] = defaultdict(dict)
        for time, rpm in snapshots:
            if time in self._shown:
                yield self._shown[time]
            elif place := self._place(time):
                wanted[place[0]][place[1]] = time, rpm
        for path, own in wanted.items():
            for content, waveform in read_waveforms(path, set(own)):
                time, rpm = own[content]
                shaft_hz = rpm * self.speed_ratio / 60 if rpm > 0 else None
                features = self.archive.features(month_of(time)).get((time, self.channel), {})
                snapshot = self.archive.snapshots(month_of(time))[time, self.channel]
                yield KeptRecording(time, corrected(waveform, snapshot), shaft_hz, features)

    def _place(self, time: datetime) -> tuple[Path, str] | None:
        """The file that keeps a snapshot's waveform, and its id there."""
        files = self.archive.files(month := month_of(time))
        row = self.archive.snapshots(month).get((time, self.channel)) if files else None
        return (files[row["content"]], row["content"]) if row and row["content"] in files else None
