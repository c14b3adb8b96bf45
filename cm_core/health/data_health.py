"""Whether a component can be seen at all: the `sensor` and `no_data` alarms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from cm_core.config.health import AlarmSettings
from cm_core.health.persistence import CLEARING_FACTOR
from cm_core.health.silence import Cadence
from cm_core.health.state.alarms import Episodes

# One spoiled recording is no reason to climb. Loose cables come and go, so the second need not
# follow at once.
LEAST_SPOILED = 2


@dataclass
class DataHealth:
    cadences: dict[str, Cadence] = field(default_factory=dict)
    checks: dict[str, list[str | None]] = field(default_factory=dict)
    """Each channel's latest sensor checks, None for one that passed."""
    faults: dict[str, str] = field(default_factory=dict)
    """The channels that count as faulty, with the latest fault of each."""
    is_partly_silent: bool = False

    def see(
        self,
        time: datetime,
        channels: Sequence[Mapping[str, Any]],
        episodes: Episodes,
        settings: AlarmSettings,
    ) -> None:
        """`channels` are the entries of an assessment."""
        for entry in channels:
            name = entry["channel"]
            if name in self.cadences:
                self.cadences[name].see(time)
            else:
                self.cadences[name] = Cadence(time)
            if entry["running"]:
                self._check(name, entry["sensor_fault"], settings)
        if not self._overdue(time, settings):
            episodes.close("no_data", time, "recovered")
        if self.faults:
            reason = " ".join(f"Sensor {name}: {fault}." for name, fault in self.faults.items())
            episodes.keep_open("sensor", time, reason)
        else:
            episodes.close("sensor", time, "recovered")

    def wait_until(self, time: datetime, episodes: Episodes, settings: AlarmSettings) -> None:
        """Open `no_data`, dated when the silence grew too long, if that was before `time`."""
        if overdue := self._overdue(time, settings):
            last = max(self.cadences[name].last for name in overdue)
            which = "" if len(overdue) == len(self.cadences) else f" from {', '.join(overdue)}"
            reason = f"No snapshot{which} since {last:%Y-%m-%d %H:%M} UTC."
            due = min(overdue.values())
            if "no_data" in episodes.open and self.is_partly_silent and not which:
                due = max(overdue.values())  # From then on nobody watches it, which is news.
                episodes.close("no_data", due, "total silence")
            episodes.keep_open("no_data", due, reason)
            self.is_partly_silent = bool(which)

    def _overdue(self, time: datetime, settings: AlarmSettings) -> dict[str, datetime]:
        dues = {name: cadence.overdue_from(settings) for name, cadence in self.cadences.items()}
        return {name: due for name, due in dues.items() if due and due < time}

    def _check(self, channel: str, fault: str | None, settings: AlarmSettings) -> None:
        remembered = CLEARING_FACTOR * settings.persistence_snapshots
        self.checks[channel] = [*self.checks.get(channel, []), fault][-remembered:]
        spoiled = list(filter(None, self.checks[channel]))
        if len(spoiled) >= LEAST_SPOILED:
            self.faults[channel] = spoiled[-1]
        elif not spoiled:
            self.faults.pop(channel, None)
