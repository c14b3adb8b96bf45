"""Whether a component can be heard at all, which the `sensor` and `no_data` alarms are about."""

import math
from dataclasses import dataclass, field

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.block import DAY, Block, Column, as_datetime
from cm_core.health.quality.refusals import NOT_RUNNING
from cm_core.health.reasons import Reason, Remark, why_unscored
from cm_core.health.state import constants
from cm_core.health.state.alarms import Episodes
from cm_core.health.state.effects import fire


@dataclass
class Cadence:
    """The rhythm of one channel's snapshots."""

    last: int
    awaited_since: int
    """The last snapshot, or the end of a stop that had a known cause."""
    intervals: list[int] = field(default_factory=list)
    usual: int | None = None

    def see(self, time: int) -> None:
        self.intervals.append(time - self.awaited_since)
        del self.intervals[: -constants.REMEMBERED_INTERVALS]
        self.usual = sorted(self.intervals)[len(self.intervals) // 2]
        self.last = self.awaited_since = time

    def overdue_from(self, settings: AlarmSettings) -> float:
        """Never after a first snapshot, which shows no rhythm yet."""
        if settings.silence_days:
            return self.awaited_since + round(settings.silence_days * DAY)
        missed = constants.MISSED_SNAPSHOTS * (self.usual or math.inf)
        return self.awaited_since + max(missed, constants.LEAST_SILENCE_DAYS * DAY)


@dataclass
class Arrivals:
    cadences: dict[str, Cadence] = field(default_factory=dict)
    checks: dict[str, list[Remark | None]] = field(default_factory=dict)
    """Each channel's latest sensor checks, None for one that passed."""
    faults: dict[str, Remark] = field(default_factory=dict)
    """The channels that count as faulty, with the latest fault of each."""
    is_partly_silent: bool = False
    is_awaited: bool = True
    """No data is expected of a component that has failed."""

    def see(self, rows: Block, episodes: Episodes, settings: AlarmSettings) -> dict[str, Column]:
        """For each row, its channel's usual `interval`, and whether any sensor `is_distrusted`."""
        intervals, is_distrusted, times = [], [], [None, *rows["time"].tolist(), None]
        for at, (time, channel, reason, is_faulty) in enumerate(
            rows.each("time", "channel", "unscored", "is_faulty")
        ):
            if time != times[at]:
                self.wait_until(time, episodes, settings)
            if channel in self.cadences:
                self.cadences[channel].see(time)
            else:
                self.cadences[channel] = Cadence(time, time)
            if is_faulty or (reason not in NOT_RUNNING and channel in self.checks):
                self._check(channel, why_unscored(rows, at) if is_faulty else None, settings)
            if time != times[at + 2] and (self.faults or episodes.open):
                if "no_data" in episodes.open and not self._overdue(time, settings):
                    fire("heard", episodes, time)
                if self.faults or "sensor" in episodes.open:
                    fire(
                        "spoiled" if self.faults else "sound",
                        episodes,
                        time,
                        Reason(remarks=tuple(self.faults.values())),
                    )
            intervals.append(self.cadences[channel].usual)
            is_distrusted.append(bool(self.faults))
        return {
            "interval": np.array(intervals, float),
            "is_distrusted": np.array(is_distrusted, bool),
        }

    def wait_until(self, time: int, episodes: Episodes, settings: AlarmSettings) -> None:
        """Open `no_data`, dated when the silence grew too long, if that was before `time`."""
        if self.is_awaited and (overdue := self._overdue(time, settings)):
            last = max(self.cadences[name].last for name in overdue)
            which = "" if len(overdue) == len(self.cadences) else ", ".join(overdue)
            reason = Reason(remarks=(Remark("silent", which, time=as_datetime(last)),))
            if "no_data" in episodes.open and self.is_partly_silent and not which:
                # From then on nobody watches it, which is news.
                fire("total silence", episodes, max(overdue.values()), reason)
            else:
                fire("silence", episodes, min(overdue.values()), reason)
            self.is_partly_silent = bool(which)

    def await_from(self, time: int) -> None:
        self.is_awaited = True
        for cadence in self.cadences.values():
            cadence.awaited_since = time

    def _overdue(self, time: int, settings: AlarmSettings) -> dict[str, int]:
        return {
            name: int(due)
            for name, each in self.cadences.items()
            if (due := each.overdue_from(settings)) < time
        }

    def _check(self, channel: str, fault: Remark | None, settings: AlarmSettings) -> None:
        remembered = constants.CLEARING_FACTOR * settings.persistence_snapshots
        self.checks[channel] = [*self.checks.get(channel, []), fault][-remembered:]
        spoiled = list(filter(None, self.checks[channel]))
        if len(spoiled) >= constants.LEAST_SPOILED:
            self.faults[channel] = spoiled[-1]
        elif not spoiled:
            self.faults.pop(channel, None)
            del self.checks[channel]
