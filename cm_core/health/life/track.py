"""What is remembered of one running life: its age, its onset, and a thinned history since."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from cm_core.health.life import constants as tuned
from cm_core.health.life.records import CONFIRMED, FailedLife, Observation, Symptoms
from cm_core.health.state.states import RAISED

SECONDS_PER_DAY = 86_400
SHORTEST_DAYS = 1 / SECONDS_PER_DAY
# Deviations are logarithms, so this is a tenth of a percent. It keeps saved states small.
DECIMALS = 3


@dataclass
class DamagedStretch:
    """A stretch of damage. Days count from the start of the life."""

    onset_day: float
    last_raised_day: float
    rise: float | None = None
    readings: list[Symptoms] = field(default_factory=list)
    """From the first warning on: every `stride`-th reading, and the latest."""
    stride: int = 1
    count: int = 0

    def keep(self, reading: Symptoms) -> None:
        if self.readings and (self.count - 1) % self.stride:
            self.readings.pop()
        if len(self.readings) == tuned.READINGS_KEPT:
            self.readings = self.readings[::2]
            self.stride *= 2
        self.readings.append(reading)
        self.count += 1

    def earlier_rise(self, damaged_days: float) -> float | None:
        if self.rise is None:
            return None
        past = [(seen.damaged_days, seen.rise) for seen in self.readings if seen.rise is not None]
        days, rises = zip((0.0, 0.0), *past, (damaged_days, self.rise), strict=True)
        return float(np.interp(tuned.EARLIER * damaged_days, days, rises))

    def is_over(self, day: float) -> bool:
        """Faults heal for a while, so it takes a quiet spell as long as the episode to end it."""
        return day - self.last_raised_day > self.last_raised_day - self.onset_day


@dataclass
class RecentSnapshots:
    """One channel's last few snapshots. Channels need not be recorded at the same times."""

    day: float
    deviations: list[dict[str, float]] = field(default_factory=list)
    rises: list[float] = field(default_factory=list)

    def add(self, day: float, deviations: dict[str, float]) -> None:
        self.day, self.deviations = (
            day,
            [*self.deviations, deviations][-tuned.SMOOTHING_SNAPSHOTS :],
        )
        if (rise := _rise(deviations)) is not None:
            self.rises = [*self.rises, rise][-tuned.SMOOTHING_SNAPSHOTS :]


@dataclass
class Track:
    """One component's present life."""

    start_s: float
    age_days: float = 0.0
    gaps_days: list[float] = field(default_factory=list)
    suspect_since_day: float | None = None
    """When the novelty crossed its threshold, while the state waits for that to persist."""
    channels: dict[str, RecentSnapshots] = field(default_factory=dict)
    episode: DamagedStretch | None = None

    def age_at(self, time_s: float) -> float:
        return (time_s - self.start_s) / SECONDS_PER_DAY

    @property
    def rise(self) -> float | None:
        """The smoothed ln(vibration / healthy vibration) now, on the worst channel."""
        return max((median(c.rises) for c in self.channels.values() if c.rises), default=None)

    def add(self, seen: Observation) -> Symptoms | None:
        """Take in a snapshot. While damage is confirmed, return what an estimator needs."""
        before, self.age_days = self.age_days, self.age_at(seen.time.timestamp())
        heard = _by_channel(seen.deviations)
        before = max((self.channels[c].day for c in heard if c in self.channels), default=before)
        if self.age_days > before:
            self.gaps_days = [*self.gaps_days[1 - tuned.GAPS_KEPT :], self.age_days - before]
        if seen.state == "learning":  # What was measured against another baseline is void.
            self.channels, heard = {}, {}
        for name, deviations in heard.items():
            self.channels.setdefault(name, RecentSnapshots(self.age_days)).add(
                self.age_days, deviations
            )
        raised = seen.state in RAISED
        if not raised and (seen.novelty or 0) <= (seen.threshold or math.inf):
            self.suspect_since_day = None
        elif self.suspect_since_day is None:
            self.suspect_since_day = (before + self.age_days) / 2
        if raised:
            return self._read(seen.state)
        if self.episode and seen.state == "normal" and self.episode.is_over(self.age_days):
            self.episode = None
        return None

    def forget_onset(self) -> None:
        self.episode = self.suspect_since_day = None

    def ended(self, time_s: float) -> FailedLife:
        readings = tuple(self.episode.readings) if self.episode else ()
        return FailedLife(self.age_at(time_s), readings)

    def smoothed(self, names: tuple[str, ...] | None = None) -> dict[str, float]:
        """Each indicator's running median, on the channel where that is highest."""
        found: dict[str, float] = {}
        for recent in (channel.deviations for channel in self.channels.values()):
            for name in recent[-1]:
                if names is None or name in names:
                    value = round(median([row[name] for row in recent if name in row]), DECIMALS)
                    found[name] = max(value, found.get(name, value))
        return found

    def _read(self, state: str) -> Symptoms | None:
        if self.episode is None:
            self.episode = DamagedStretch(self.suspect_since_day or 0.0, self.age_days)
        episode, rise = self.episode, self.rise
        episode.last_raised_day = self.age_days
        if rise is not None:
            episode.rise = max(rise, episode.rise or 0.0)
        if state not in CONFIRMED and not episode.readings:
            return None
        damaged_days = max(self.age_days - episode.onset_day, SHORTEST_DAYS)
        reading = Symptoms(
            state=state,
            age_days=self.age_days,
            damaged_days=damaged_days,
            interval_days=median(self.gaps_days) if self.gaps_days else 0.0,
            rise=episode.rise,
            deviations=self.smoothed(),
            earlier_rise=episode.earlier_rise(damaged_days),
        )
        episode.keep(reading)
        return reading


def _by_channel(deviations: Mapping[str, float]) -> dict[str, dict[str, float]]:
    channels: dict[str, dict[str, float]] = {}
    for key, value in deviations.items():
        if math.isfinite(value):
            channel, _, name = key.rpartition(":")
            channels.setdefault(channel, {})[name] = value
    return channels


def _rise(deviations: Mapping[str, float]) -> float | None:
    """ln(vibration / healthy vibration), from one channel's deviations by indicator.

    The vibration is the geometric mean of RMS and peak: wear raises the first and a spall's
    impacts the second. A channel with neither is judged by its other RMS levels.
    """
    if "rms" in deviations and "crest_factor" in deviations and "peak" not in deviations:
        return deviations["rms"] + deviations["crest_factor"] / 2  # peak = RMS × crest factor
    levels = [name for name in ("rms", "peak") if name in deviations]
    levels = levels or sorted(name for name in deviations if name.endswith("_rms"))
    return sum(deviations[name] * (1 / len(levels)) for name in levels) if levels else None
