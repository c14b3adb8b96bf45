"""Whether a component can be heard at all, which the `sensor` and `no_data` alarms are about."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from cm_core.config.health import AlarmSettings
from cm_core.health.assessment import Assessment
from cm_core.health.reasons import Reason, Remark
from cm_core.health.state import constants
from cm_core.health.state.alarms import Episodes


@dataclass
class Cadence:
    """The rhythm of one channel's snapshots."""

    last: datetime
    awaited_since: datetime
    """The last snapshot, or the end of a stop that had a known cause."""
    intervals: list[timedelta] = field(default_factory=list)

    def see(self, time: datetime) -> None:
        self.intervals = [*self.intervals, time - self.awaited_since][
            -constants.REMEMBERED_INTERVALS :
        ]
        self.last = self.awaited_since = time

    def usual(self) -> timedelta | None:
        return sorted(self.intervals)[len(self.intervals) // 2] if self.intervals else None

    def overdue_from(self, settings: AlarmSettings) -> datetime | None:
        """None after a first snapshot, which shows no rhythm yet."""
        if settings.silence_days:
            return self.awaited_since + timedelta(settings.silence_days)
        usual, least = self.usual(), timedelta(constants.LEAST_SILENCE_DAYS)
        return (
            self.awaited_since + max(constants.MISSED_SNAPSHOTS * usual, least) if usual else None
        )


@dataclass
class Reception:
    cadences: dict[str, Cadence] = field(default_factory=dict)
    checks: dict[str, list[str | None]] = field(default_factory=dict)
    """Each channel's latest sensor checks, None for one that passed."""
    faults: dict[str, str] = field(default_factory=dict)
    """The channels that count as faulty, with the latest fault of each."""
    is_partly_silent: bool = False

    def usual_interval(self, channel: str) -> timedelta | None:
        return self.cadences[channel].usual()

    def see(self, assessment: Assessment, episodes: Episodes, settings: AlarmSettings) -> None:
        time = assessment.time
        for channel in assessment.channels:
            name = channel.reading.channel
            if name in self.cadences:
                self.cadences[name].see(time)
            else:
                self.cadences[name] = Cadence(time, time)
            if channel.running:
                self._check(name, channel.sensor_fault, settings)
        if not self._overdue(time, settings):
            episodes.follow("heard", time)
        faults = tuple(Remark("sensor", name, fault) for name, fault in self.faults.items())
        episodes.follow("spoiled" if faults else "sound", time, Reason(remarks=faults))

    def wait_until(self, time: datetime, episodes: Episodes, settings: AlarmSettings) -> None:
        """Open `no_data`, dated when the silence grew too long, if that was before `time`."""
        if overdue := self._overdue(time, settings):
            last = max(self.cadences[name].last for name in overdue)
            which = "" if len(overdue) == len(self.cadences) else ", ".join(overdue)
            reason = Reason(remarks=(Remark("silent", which, time=last),))
            if "no_data" in episodes.open and self.is_partly_silent and not which:
                # From then on nobody watches it, which is news.
                episodes.follow("total silence", max(overdue.values()), reason)
            else:
                episodes.follow("silence", min(overdue.values()), reason)
            self.is_partly_silent = bool(which)

    def expect_from(self, time: datetime) -> None:
        for cadence in self.cadences.values():
            cadence.awaited_since = time

    def _overdue(self, time: datetime, settings: AlarmSettings) -> dict[str, datetime]:
        dues = {name: cadence.overdue_from(settings) for name, cadence in self.cadences.items()}
        return {name: due for name, due in dues.items() if due and due < time}

    def _check(self, channel: str, fault: str | None, settings: AlarmSettings) -> None:
        remembered = constants.CLEARING_FACTOR * settings.persistence_snapshots
        self.checks[channel] = [*self.checks.get(channel, []), fault][-remembered:]
        spoiled = list(filter(None, self.checks[channel]))
        if len(spoiled) >= constants.LEAST_SPOILED:
            self.faults[channel] = spoiled[-1]
        elif not spoiled:
            self.faults.pop(channel, None)
