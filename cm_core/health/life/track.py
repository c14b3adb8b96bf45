"""What is remembered of one running life: its level, its onset, and a thinned history since."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cm_core.health.life.constants import KEPT, LATELY, LEAST_RISE, LEAST_SNAPSHOTS
from cm_core.health.life.course import LevelCourse
from cm_core.health.life.drift import BaselineDrift
from cm_core.health.life.levels import ChannelLevel, Smoothed, level_weights, log_level
from cm_core.health.life.records import CONFIRMED, FailedLife, Numbers, Observation, Symptoms
from cm_core.health.life.urgency import Deadline
from cm_core.health.state.states import RAISED

if TYPE_CHECKING:  # It loads numba, which reading a stored estimate does not need.
    from cm_core.health.baseline.model import Baseline


@dataclass
class DamagedStretch:
    """A life from its onset on. Days count from the life's first snapshot."""

    onset_day: float
    last_raised_day: float = 0.0
    readings: list[Symptoms] = field(default_factory=list)
    """From the first warning on: every `stride`-th reading, and the latest."""
    stride: int = 1
    count: int = 0

    def keep(self, symptoms: Symptoms) -> None:
        if self.readings and (self.count - 1) % self.stride:
            self.readings.pop()
        if len(self.readings) == KEPT:
            self.readings, self.stride = self.readings[::2], 2 * self.stride
        self.readings.append(symptoms)
        self.count += 1


@dataclass
class Track:
    """One component's present life."""

    start_s: float
    day: float = 0.0
    state: str = "learning"
    gaps_days: list[float] = field(default_factory=list)
    suspect_since_day: float | None = None
    """When the novelty crossed its threshold, while the state waits for that to persist."""
    channels: dict[str, ChannelLevel] = field(default_factory=dict)
    drifts: dict[str, BaselineDrift] = field(default_factory=dict)
    rises: LevelCourse = field(default_factory=LevelCourse)
    """Since the level left its healthy value, which slow wear does well before the onset."""
    zone_margin: Smoothed = field(default_factory=Smoothed)
    """ln(level / zone limit), as it would be near full load."""
    zone_margins: LevelCourse = field(default_factory=LevelCourse)
    stretch: DamagedStretch | None = None
    deadline: Deadline = field(default_factory=Deadline)

    def add(self, seen: Observation) -> Symptoms | None:
        """Take in a snapshot. While damage is confirmed and has a level, return its symptoms."""
        before, self.day = self.day, (seen.time.timestamp() - self.start_s) / 86_400
        self.state, heard, values = seen.state, seen.deviations, seen.values
        before = max((self.channels[c].day for c in heard if c in self.channels), default=before)
        if self.day > before:
            self.gaps_days = [*self.gaps_days[-LEAST_SNAPSHOTS:], self.day - before]
        if seen.state == "learning":  # What was measured against another baseline is void.
            self.channels, heard = {}, {}
        for name in values if seen.is_learning else ():
            self.drifts.pop(name, None)
            if name in self.channels and name not in heard:
                self.channels[name].is_learning = True
        self._follow_onset(seen, before)
        for name, deviations in heard.items():
            self._hear(name, deviations, values.get(name, {}), seen.is_learning)
        worst = self._follow_levels(seen, bool(heard))
        if not (self.stretch and worst and seen.state in CONFIRMED):
            return None
        if not self.stretch.readings:  # Slow wear lifts the level long before it raises the state.
            half_way = self.rises.above_since(worst.rise.value / 2)
            self.stretch.onset_day = min(self.stretch.onset_day, half_way)
        self.stretch.keep(symptoms := self._symptoms(worst, self.stretch))
        return symptoms

    def adopt(self, baseline: "Baseline") -> None:
        self.drifts = {name: each for name, each in self.drifts.items() if each.follow(baseline)}
        for channel in baseline.channels:
            if channel.setup.channel not in self.drifts:
                self.drifts[channel.setup.channel] = BaselineDrift.starting_at(channel)

    def ended(self, time_s: float) -> FailedLife:
        readings = tuple(self.stretch.readings) if self.stretch else ()
        return FailedLife((time_s - self.start_s) / 86_400, readings)

    def stable_days(self, now: Symptoms) -> float | None:
        """For how long the level has been on a plateau, if it has been on one lately."""
        rise = self.worst.rise if self.worst else Smoothed()
        since = self.rises.stable_since(rise.value, rise.noise)
        days = 0.0 if since is None else self.day - since
        return days if days >= LATELY * now.damaged_days else None

    @property
    def worst(self) -> ChannelLevel | None:
        return max(self.channels.values(), key=lambda each: each.rise.value, default=None)

    @property
    def level(self) -> float | None:
        """ln(level) on the loudest channel, at the usual speed and power."""
        known = (c.usual + c.rise.value for c in self.channels.values() if c.usual is not None)
        return max(known, default=None)

    @property
    def zone_gap(self) -> float | None:
        return None if self.zone_margin.sample is None else -self.zone_margin.value

    def _symptoms(self, worst: ChannelLevel, stretch: DamagedStretch) -> Symptoms:
        rise, days = worst.rise.value, max(self.day - stretch.onset_day, 1 / 86_400)
        return Symptoms(
            self.state,
            self.day,
            days,
            sorted(self.gaps_days)[len(self.gaps_days) // 2] if self.gaps_days else 0.0,
            max(rise, 0.0),
            max(rise - self.rises.at(self.day - LATELY * days), 0.0),
            worst.deviations,
            self.level,
            self.zone_gap,
            self.rises.growth(self.day, rise),
            max(rise, stretch.readings[-1].highest_rise if stretch.readings else 0.0),
        )

    def _hear(self, name: str, deviations: Numbers, values: Numbers, is_learning: bool) -> None:
        if not (weights := level_weights(deviations)):
            return
        rise = sum(weight * deviations[each] for each, weight in weights.items())
        rise += self.drifts[name].absorbed if name in self.drifts else 0.0
        channel = self.channels.get(name)
        if channel is None or channel.is_learning != is_learning:  # It has another baseline now.
            carried = max(channel.rise.value - rise, 0.0) if channel and self.stretch else 0.0
            channel = self.channels[name] = ChannelLevel(is_learning, carried=carried)
        channel.day, earlier = self.day, channel.deviations
        channel.add(rise, log_level(weights, values))
        if self.stretch:
            channel.deviations = {n: (x + earlier.get(n, x)) / 2 for n, x in deviations.items()}

    def _follow_onset(self, seen: Observation, day_before: float) -> None:
        is_raised, stretch = seen.state in RAISED, self.stretch
        if not is_raised and (seen.novelty or 0) <= (seen.threshold or math.inf):
            self.suspect_since_day = None
        elif self.suspect_since_day is None:
            self.suspect_since_day = (day_before + self.day) / 2
        if is_raised:
            self.stretch = stretch or DamagedStretch(self.suspect_since_day or 0.0)
            self.stretch.last_raised_day = self.day
        # Faults heal for a while, so it takes a quiet spell as long as the stretch to end it.
        elif stretch and self.day > 2 * stretch.last_raised_day - stretch.onset_day:
            self.stretch, self.deadline = None, Deadline()
            for channel in self.channels.values():
                channel.carried = 0.0

    def _follow_levels(self, seen: Observation, is_compared: bool) -> ChannelLevel | None:
        worst = self.worst
        if not self.stretch and (not worst or worst.rise.value <= LEAST_RISE):
            self.rises, self.zone_margins = LevelCourse(), LevelCourse()
        # A snapshot of a sound channel alone must not speak for the damaged one.
        is_heard = worst is not None and worst.day == self.day
        if worst and (is_heard or not self.rises.spells):
            self.rises.add(self.day, worst.rise.latest)
        if seen.zone_share and (is_heard or not (worst and is_compared)):
            to_full_load = worst.below_full_load if worst and is_heard else 0.0
            self.zone_margin.add(math.log(seen.zone_share) + to_full_load)
            self.zone_margins.add(self.day, self.zone_margin.latest)
        return worst
