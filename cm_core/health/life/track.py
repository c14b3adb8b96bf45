"""What is remembered of one running life: its age, its onset, and a thinned history since."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

from cm_core.health.baseline.model import Baseline
from cm_core.health.life import constants as tuned
from cm_core.health.life.drift import BaselineDrift
from cm_core.health.life.growth import Spells
from cm_core.health.life.levels import ChannelLevel, RunningMean, Smoothed
from cm_core.health.life.records import CONFIRMED, FailedLife, Observation, Symptoms
from cm_core.health.life.urgency import HeldUrgency
from cm_core.health.state.states import RAISED

SECONDS_PER_DAY = 86_400
SHORTEST_DAYS = 1 / SECONDS_PER_DAY
# Deviations are logarithms, so this is a tenth of a percent. It keeps saved states small.
DECIMALS = 3


@dataclass
class DamagedStretch:
    """A life from its onset on. Days count from the start of the life."""

    onset_day: float
    last_raised_day: float
    highest_rise: float = 0.0
    urgency: HeldUrgency = field(default_factory=HeldUrgency)
    readings: list[Symptoms] = field(default_factory=list)
    """From the first warning on: every `stride`-th reading, and the latest."""
    stride: int = 1
    count: int = 0

    def keep(self, symptoms: Symptoms) -> None:
        if self.readings and (self.count - 1) % self.stride:
            self.readings.pop()
        if len(self.readings) == tuned.READINGS_KEPT:
            self.readings = self.readings[::2]
            self.stride *= 2
        self.readings.append(symptoms)
        self.count += 1

    def is_over(self, day: float) -> bool:
        """Faults heal for a while, so it takes a quiet spell as long as the stretch to end it."""
        return day - self.last_raised_day > self.last_raised_day - self.onset_day


@dataclass
class RecentSnapshots:
    """One channel's last few snapshots. Channels need not be recorded at the same times."""

    day: float
    is_learning: bool
    deviations: list[dict[str, float]] = field(default_factory=list)
    level: ChannelLevel = field(default_factory=ChannelLevel)


@dataclass
class Track:
    """One component's present life."""

    start_s: float
    age_days: float = 0.0
    gaps_days: list[float] = field(default_factory=list)
    suspect_since_day: float | None = None
    """When the novelty crossed its threshold, while the state waits for that to persist."""
    channels: dict[str, RecentSnapshots] = field(default_factory=dict)
    drifts: dict[str, BaselineDrift] = field(default_factory=dict)
    zone_margin: Smoothed = field(default_factory=lambda: Smoothed(tuned.LEVEL_NOISE))
    """ln(level / zone limit), as it would be near full load."""
    healthy_zone_rise: RunningMean = field(default_factory=RunningMean)
    rises: Spells = field(default_factory=Spells)
    """Since the level left its healthy value, which slow wear does well before the onset."""
    zone_margins: Spells = field(default_factory=Spells)
    stretch: DamagedStretch | None = None

    def age_at(self, time_s: float) -> float:
        return (time_s - self.start_s) / SECONDS_PER_DAY

    def add(self, seen: Observation) -> Symptoms | None:
        """Take in a snapshot. While damage is confirmed, return what an estimator needs."""
        before, self.age_days = self.age_days, self.age_at(seen.time.timestamp())
        heard, values = _by_channel(seen.deviations), _by_channel(seen.values)
        before = max((self.channels[c].day for c in heard if c in self.channels), default=before)
        if self.age_days > before:
            self.gaps_days = [*self.gaps_days[1 - tuned.GAPS_KEPT :], self.age_days - before]
        if seen.state == "learning":  # What was measured against another baseline is void.
            self.channels, heard = {}, {}
        for name in values if seen.is_learning else ():
            self.drifts.pop(name, None)
            if name in self.channels and name not in heard:
                self.channels[name].is_learning = True
        for name, deviations in heard.items():
            self._hear(name, deviations, values.get(name, {}), seen.is_learning)
        self._follow_onset(seen, before)
        self._follow_levels(seen, [self.channels[name].level for name in heard])
        stretch = self.stretch
        if stretch and seen.state in RAISED and (seen.state in CONFIRMED or stretch.readings):
            stretch.keep(symptoms := self.symptoms(seen.state))
            return symptoms
        return None

    def adopt(self, baseline: Baseline) -> None:
        self.drifts = {name: each for name, each in self.drifts.items() if each.follow(baseline)}
        for channel in baseline.channels:
            if channel.setup.channel not in self.drifts:
                self.drifts[channel.setup.channel] = BaselineDrift.starting_at(channel)

    def forget_onset(self) -> None:
        """What was taken for damage is the healthy level, so all is measured afresh."""
        self.stretch = self.suspect_since_day = None
        self.channels, self.drifts, self.healthy_zone_rise = {}, {}, RunningMean()

    def ended(self, time_s: float) -> FailedLife:
        readings = tuple(self.stretch.readings) if self.stretch else ()
        return FailedLife(self.age_at(time_s), readings)

    @property
    def rise(self) -> float | None:
        return worst.rise if (worst := self._worst()) else None

    @property
    def level(self) -> float | None:
        levels = (recent.level.level for recent in self.channels.values())
        return max((level for level in levels if level is not None), default=None)

    @property
    def zone_rise(self) -> float | None:
        """The rise at which the zone limit is met, if the level with the zone keeps in step.

        That level may hardly feel a bearing fault, so the limit stays no further off than it was
        in health.
        """
        if self.rise is None or not self.zone_margin.samples:
            return None
        healthy = self.healthy_zone_rise
        return min(self.rise - self.zone_margin.value, healthy.mean if healthy.count else math.inf)

    def symptoms(self, state: str) -> Symptoms:
        assert self.stretch is not None
        rise, course = self.rise, self.rises
        days = max(self.age_days - self.stretch.onset_day, SHORTEST_DAYS)
        interval_days = median(self.gaps_days) if self.gaps_days else 0.0
        if rise is None or not course.spells:
            return Symptoms(state, self.age_days, days, interval_days, None, self._smoothed())
        return Symptoms(
            state,
            self.age_days,
            days,
            interval_days,
            max(rise, 0.0),
            self._smoothed(),
            course.at(self.stretch.onset_day + tuned.EARLIER * days),
            self.level,
            self.zone_rise,
            course.growth(rise),
            self.stretch.highest_rise > tuned.LEAST_RISE and not course.stands_still(rise),
            self.stretch.highest_rise,
        )

    def _hear(
        self, name: str, deviations: dict[str, float], values: dict[str, float], is_learning: bool
    ) -> None:
        recent = self.channels.setdefault(name, RecentSnapshots(self.age_days, is_learning))
        rise_before = None
        if is_learning != recent.is_learning:  # It is now measured against another baseline.
            rise_before = recent.level.rise if self.stretch else None
            recent = self.channels[name] = RecentSnapshots(self.age_days, is_learning)
        recent.day = self.age_days
        recent.deviations = [*recent.deviations, deviations][-tuned.SMOOTHING_SNAPSHOTS :]
        drift = self.drifts.get(name)
        recent.level.add(deviations, values, drift.absorbed if drift else (0.0, 0.0))
        if rise_before is not None:
            recent.level.carried = max(rise_before - recent.level.rise, 0.0)

    def _follow_onset(self, seen: Observation, day_before: float) -> None:
        is_raised = seen.state in RAISED
        if not is_raised and (seen.novelty or 0) <= (seen.threshold or math.inf):
            self.suspect_since_day = None
        elif self.suspect_since_day is None:
            self.suspect_since_day = (day_before + self.age_days) / 2
        if is_raised:
            self.stretch = self.stretch or DamagedStretch(self.suspect_since_day or 0.0, 0.0)
            self.stretch.last_raised_day = self.age_days
        elif self.stretch and seen.state == "normal" and self.stretch.is_over(self.age_days):
            self.stretch = None
            for recent in self.channels.values():
                recent.level.carried = 0.0

    def _follow_levels(self, seen: Observation, heard: list[ChannelLevel]) -> None:
        worst, stretch = self._worst(), self.stretch
        is_heard = worst is not None and any(level is worst for level in heard)
        if not stretch and (not worst or worst.rise <= tuned.LEAST_RISE):
            self.rises, self.zone_margins = Spells(), Spells()
        if worst and is_heard:
            self.rises.add(self.age_days, worst.latest_rise)
            if stretch:
                stretch.highest_rise = max(stretch.highest_rise, worst.rise)
        # A snapshot of a sound channel alone must not speak for the damaged one.
        if seen.zone_share and (is_heard or not heard):
            to_full_load = worst.below_full_load if worst and is_heard else 0.0
            self.zone_margin.add(math.log(seen.zone_share) + to_full_load)
            self.zone_margins.add(self.age_days, self.zone_margin.latest)
            if worst and not stretch:
                self.healthy_zone_rise.add(worst.rise - self.zone_margin.value)

    def _worst(self) -> ChannelLevel | None:
        known = (recent.level for recent in self.channels.values() if recent.level.is_known)
        return max(known, key=lambda level: level.rise, default=None)

    def _smoothed(self) -> dict[str, float]:
        """Each indicator's running median, on the channel where that is highest."""
        found: dict[str, float] = {}
        for recent in (channel.deviations for channel in self.channels.values()):
            for name in recent[-1]:
                value = round(median([row[name] for row in recent if name in row]), DECIMALS)
                found[name] = max(value, found.get(name, value))
        return found


def _by_channel(numbers: Mapping[str, float]) -> dict[str, dict[str, float]]:
    channels: dict[str, dict[str, float]] = {}
    for key, value in numbers.items():
        if math.isfinite(value):
            channel, _, name = key.rpartition(":")
            channels.setdefault(channel, {})[name] = value
    return channels
