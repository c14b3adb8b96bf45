"""A component now: its last word on the bearing, and whether that word is getting old."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from cm_core.health.monitor import Monitor
from cm_core.health.state.states import RAISED, STALE, WARNING
from cm_core.records import Event, Row

_NO_LIFE: Row = dict.fromkeys(["rul_days_p10", "rul_days_p50", "rul_days_p90", "failure_chances"])


@dataclass
class Status:
    time: datetime | None = None
    score: dict[str, str | bool | float | None] = field(default_factory=dict)
    """The last score that was not skipped, as later events leave it."""
    since: datetime | None = None
    last_snapshot: datetime | None = None
    last_skip: str = ""
    novelties: dict[str, tuple[float, float]] = field(default_factory=dict)
    """While the state is raised, each channel's latest with its threshold."""

    def see(self, row: Row, channels: Sequence[str]) -> None:
        self.last_snapshot = row["time"]
        is_skipped = row["state"] == "skipped"
        self.last_skip = row["reason"] if is_skipped else ""
        if not is_skipped or self.score.get("state") in (None, "skipped"):
            self._set(row["time"], {key: value for key, value in row.items() if key != "time"})
        if row["state"] in RAISED and row["novelty"] is not None:
            # A sound channel that is recorded later must not speak for the damaged one.
            self.novelties |= dict.fromkeys(channels, (row["novelty"], row["threshold"]))
            worst = max(self.novelties.values(), key=lambda pair: pair[0] / pair[1])
            self.score["novelty"], self.score["threshold"] = worst

    def apply(self, event: Event) -> None:
        if event.kind == "failure":
            self.score |= _NO_LIFE | {"rul_basis": "none: it has failed"}
        elif event.kind == "replacement":
            reason = "Replaced: learning a new baseline."
            self._set(event.time, {"state": "learning", "reason": reason})
        elif event.kind == "false_alarm" and self.score.get("state") in RAISED:
            reason, version = "The alarm was found false.", self.score["model_version"]
            self._set(event.time, {"state": "normal", "reason": reason, "model_version": version})

    def row(self, monitor: Monitor) -> Row:
        days, act_by = self.score.get("rul_days_p10"), None
        if self.time and isinstance(days, float) and self.score["state"] in RAISED:
            act_by = self.time + timedelta(seconds=round(days * 86_400))
        return self.score | {
            "turbine": monitor.turbine,
            "component": monitor.component,
            "time": self.time,
            "state": self.score.get("state"),
            "since": self.since,
            "act_by": act_by,
            "last_snapshot": self.last_snapshot,
            "failed": monitor.failed,
            "note": self._note(monitor),
        }

    def _set(self, time: datetime, score: Row) -> None:
        if score["state"] != self.score.get("state"):
            self.since = time
        self.time, self.score = time, score
        if score["state"] not in RAISED:
            self.novelties = {}

    def _note(self, monitor: Monitor) -> str | None:
        if self.last_snapshot is None:
            return "No snapshot yet."
        notes = [each.reason for kind, each in monitor.episodes.open.items() if kind != "damage"]
        if (
            not notes
            and self.time
            and self.last_snapshot - self.time >= STALE
            and not monitor.failed
        ):
            since = f"{self.time:%Y-%m-%d %H:%M} UTC"
            notes.append(f"Every snapshot after {since} was skipped. {self.last_skip}")
        if monitor.latch.lacks_proof and monitor.latch.level >= WARNING and not monitor.failed:
            notes.append("What raised it is no longer measured, so it cannot clear by itself.")
        if monitor.has_lost_speed and not monitor.failed:
            notes.append("It is scored without the speed that it used to have, so less sharply.")
        return " ".join(notes) or None
