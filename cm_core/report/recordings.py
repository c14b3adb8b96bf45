"""The stored waveforms of one channel, for the few snapshots that a page shows."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property, partial
from itertools import groupby

import pyarrow.compute as pc

from cm_core.drivetrain.speed import at_steady_speed
from cm_core.dsp import SignalError
from cm_core.dsp.drift import find_drift
from cm_core.records import Waveform
from cm_core.store import Row, Store, month_of
from cm_core.store.tables import MonthlyTable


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


class Recordings:
    """Retention may have deleted any of them, and a source of indicators never had any."""

    def __init__(self, store: Store, turbine: str, channel: str, speed_ratio: float) -> None:
        self.store, self.turbine, self.channel = store, turbine, channel
        self.speed_ratio = speed_ratio
        self._snapshots = cache(partial(self._by_time, store.snapshots, ["content"]))
        speed = ["methods", "rpm", "rpm_source", "rpm_note"]
        self._features = cache(partial(self._by_time, store.features, speed))
        self._kept = cache(lambda month: store.waveforms.contents(turbine, month))

    def first_kept(self, snapshots: Iterable[tuple[datetime, float]]) -> KeptRecording | None:
        """Snapshots are given by their time and the rpm that was used."""
        found = next((snapshot for snapshot in snapshots if self._is_kept(snapshot[0])), None)
        return next(self.read([found]), None) if found else None

    def read(self, snapshots: Iterable[tuple[datetime, float]]) -> Iterator[KeptRecording]:
        for month, group in groupby(sorted(snapshots), lambda snapshot: month_of(snapshot[0])):
            if not self.store.waveforms.files(self.turbine, month):
                continue
            wanted = {self._content(time) or "": (time, rpm) for time, rpm in group}
            for content, waveform in self.store.waveforms.read(self.turbine, month, wanted):
                time, rpm = wanted[content]
                shaft_hz = rpm * self.speed_ratio / 60 if rpm > 0 else None
                yield KeptRecording(time, waveform, shaft_hz, self._features(month).get(time, {}))

    def _content(self, time: datetime) -> str | None:
        return self._snapshots(month_of(time)).get(time, {}).get("content")

    def _is_kept(self, time: datetime) -> bool:
        return self._content(time) in self._kept(month_of(time))

    def _by_time(self, table: MonthlyTable, columns: list[str], month: str) -> dict[datetime, Row]:
        found = table.part(self.turbine, month).arrow(["channel", "time", *columns])
        rows = found.filter(pc.equal(found["channel"], self.channel)).to_pylist()
        return {row["time"]: row for row in rows}
