"""The recordings that an entropy study joins, from files or from a workspace."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cm_core.config.campaign import ReadingKeys
from cm_core.errors import ConfigError, ReadError
from cm_core.records import Waveform
from cm_core.store import Store
from cm_core.studies.recordings import only_waveform, read, require_signal

# Snapshots within this share of one speed are compared. The paper's span 706 to 836 rpm, and
# those at the ends gave its false alarms.
SPEED_TOLERANCE = 0.05
# Files are picked by hand, and are few. A workspace has enough to show how healthy ones differ.
BASELINE_FILES, BASELINE_SNAPSHOTS = 5, 20


@dataclass(frozen=True, eq=False)
class Segment:
    """One of the recordings that are joined end to end."""

    name: str
    waveform: Waveform
    time: datetime | None = None
    rpm: float | None = None


@dataclass(frozen=True, eq=False)
class Chosen:
    segments: tuple[Segment, ...]
    baseline: int
    """How many of the first segments are the baseline."""
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Files:
    """Files in the order given, of which the first few are the baseline."""

    paths: tuple[Path, ...]
    baseline: int
    reading: ReadingKeys

    def choose(self) -> Chosen:
        return _gather([partial(self._segment, path) for path in self.paths], self.baseline)

    def _segment(self, path: Path) -> Segment:
        recording = read(path, self.reading)
        is_unique = sum(other.name == path.name for other in self.paths) == 1
        name = path.name if is_unique else str(path)
        return Segment(name, only_waveform(recording), recording.time, recording.rpm)


@dataclass(frozen=True)
class Stored:
    """A channel's snapshots at like speeds: the first few, and `tests` spread over the rest."""

    workspace: Path
    turbine: str
    channel: str
    baseline: int | None = None
    """Without it, `BASELINE_SNAPSHOTS`, or half of those that there are."""
    tests: int = 30
    since: datetime | None = None
    until: datetime | None = None
    rpm: float | None = None
    """Without it, the speed that most snapshots lie near."""

    def choose(self) -> Chosen:
        store = Store.open(self.workspace)
        rows = _at_like_speed(self._candidates(store), self.rpm)
        baseline = self.baseline or int(np.clip(len(rows) // 2, 1, BASELINE_SNAPSHOTS))
        if len(rows) <= baseline:
            raise ConfigError(
                f"{self.turbine}, {self.channel}: {len(rows)} waveforms at like speeds leave none "
                f"to test after a baseline of {baseline}; widen --since and --until, "
                "or choose another --rpm"
            )
        spread = np.linspace(len(rows) - 1, baseline, self.tests).round().astype(int)
        picked = rows.iloc[np.union1d(range(baseline), spread)]
        loaders = [partial(self._segment, store, row.time, row.rpm) for row in picked.itertuples()]
        return _gather(loaders, baseline)

    def _candidates(self, store: Store) -> pd.DataFrame:
        rows = store.snapshots.frame(self.turbine, ["channel", "time", "rpm", "samples"])
        wanted = (rows["channel"] == self.channel) & (rows["samples"] > 0) & (rows["rpm"] != 0)
        if self.since:
            wanted &= rows["time"] >= self.since
        if self.until:
            wanted &= rows["time"] <= self.until
        return rows[wanted]

    def _segment(self, store: Store, time: pd.Timestamp, rpm: float) -> Segment:
        name = f"{time:%Y-%m-%d %H:%M} UTC"
        waveform = store.waveform(self.turbine, self.channel, time.to_pydatetime())
        if waveform is None:
            raise ReadError(f"{name}: its waveform is no longer kept")
        require_signal(waveform, name)
        return Segment(name, waveform, time, None if np.isnan(rpm) else rpm)


def _at_like_speed(rows: pd.DataFrame, rpm: float | None) -> pd.DataFrame:
    speeds = np.sort(rows["rpm"].dropna().to_numpy())
    if rpm is None:
        if not speeds.size:
            return rows
        low, high = (np.searchsorted(speeds, speeds * (1 + s * SPEED_TOLERANCE)) for s in (-1, 1))
        rpm = float(speeds[(high - low).argmax()])
    return rows[(rows["rpm"] / rpm - 1).abs() <= SPEED_TOLERANCE]


def _gather(loaders: Sequence[Callable[[], Segment]], baseline: int) -> Chosen:
    """A baseline recording that is left out shortens the baseline: no test takes its place."""
    segments, problems = {}, []
    for index, load in enumerate(loaders):
        try:
            segments[index] = load()
        except ReadError as error:
            problems.append(f"Left out {error}")
    usable = sum(index < baseline for index in segments)
    if not 0 < usable < len(segments):
        lacking = "to test" if usable else "for the baseline"
        cause = problems[0] if problems else "Give more files, or lower --baseline."
        raise ConfigError(f"no recording is left {lacking}. {cause}")
    return Chosen(tuple(segments.values()), usable, tuple(problems))
