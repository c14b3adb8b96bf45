"""One component's state through time, with its alarms and the reasons for them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from cm_core.config.health import AlarmSettings
from cm_core.health import explanation
from cm_core.health.arrays import Array
from cm_core.health.assessor import channels_of
from cm_core.health.baseline.model import Baseline
from cm_core.health.data_health import DataHealth
from cm_core.health.evidence import Evidence
from cm_core.health.explanation import Driver, drivers_of, in_words
from cm_core.health.persistence import FaultVote, Latch, Testimony
from cm_core.health.readings import Setup
from cm_core.health.state.alarms import Episodes
from cm_core.health.state.states import ALARM, LEVELS, NORMAL, WARNING, WATCH
from cm_core.records import Event, Row

ZONE_LEVELS = {"B": NORMAL, "C": WARNING, "D": ALARM}


@dataclass
class Monitor:
    turbine: str
    component: str
    baseline: Baseline | None = None
    deviations: dict[str, tuple[datetime, Array]] = field(default_factory=dict)
    """Each channel's latest, which its sisters look at."""
    setups: list[Setup] = field(default_factory=list)
    has_speed: dict[str, bool] = field(default_factory=dict)
    """Whether each channel was last scored with a speed."""
    latch: Latch = field(default_factory=Latch)
    vote: FaultVote = field(default_factory=FaultVote)
    drivers: list[Driver] = field(default_factory=list)
    cause: str = ""
    data: DataHealth = field(default_factory=DataHealth)
    episodes: Episodes = field(default_factory=Episodes)
    failed: datetime | None = None
    cleared: bool = False
    """Someone looked and found nothing, so being unlike its sisters no longer counts."""
    harmless_line: str | None = None
    """The fault that was named at the time."""

    @property
    def fault(self) -> str | None:
        return None if self.vote.fault == self.harmless_line else self.vote.fault

    @property
    def has_lost_speed(self) -> bool:
        return any(s.has_speed and not self.has_speed.get(s.channel, True) for s in self.setups)

    def apply(self, event: Event, settings: AlarmSettings) -> None:
        if event.kind == "maintenance":
            return  # Fresh grease quietens a damaged bearing too, so nothing is forgotten.
        self.wait_until(event.time, settings)
        if event.kind == "failure":
            self.failed = self.failed or event.time
            self.episodes.close("no_data", event.time, event.kind)
            return
        self.episodes.close("sensor", event.time, event.kind)
        self.data.checks, self.data.faults, self.deviations = {}, {}, {}
        if event.kind in ("replacement", "sensor_change"):
            self.baseline, self.setups = None, []
        if event.kind == "sensor_change":
            self.latch.hold()
        if event.kind == "replacement":
            self.episodes.close("no_data", event.time, event.kind)
            self.failed = None
            for cadence in self.data.cadences.values():
                cadence.restarted = event.time
        if event.kind in ("replacement", "false_alarm"):
            is_false = event.kind == "false_alarm"
            self.cleared = is_false and (self.cleared or self.latch.level > NORMAL)
            self.harmless_line = (self.vote.fault or self.harmless_line) if is_false else None
            self.episodes.close("damage", event.time, event.kind)
            self.latch, self.vote, self.drivers, self.cause = Latch(), FaultVote(), [], ""

    def wait_until(self, time: datetime, settings: AlarmSettings) -> None:
        """Notice a silence. No data is expected of a component that has failed."""
        if not self.failed:
            self.data.wait_until(time, self.episodes, settings)

    def usual_setup(self, setup: Setup) -> Setup:
        """The first setup seen that matches this one."""
        usual = next((known for known in self.setups if known.matches(setup)), None)
        if usual is None:
            self.setups.append(setup)
        return usual or setup

    def receive(self, assessment: Mapping[str, Any], settings: AlarmSettings) -> None:
        """Note a snapshot's arrival, its sensor checks and its diagnosis."""
        self.wait_until(assessment["time"], settings)
        self.data.see(assessment["time"], assessment["channels"], self.episodes, settings)
        if assessment["indicators"]:
            in_episode = self.latch.level > NORMAL
            self.vote.add(assessment["fault"], assessment["fault_evidence"], in_episode=in_episode)

    def judge(
        self,
        assessment: Mapping[str, Any],
        evidence: Sequence[Evidence],
        culprit: str | None,
        settings: AlarmSettings,
    ) -> Row:
        """The state's columns. `culprit` shares this one's channel and has a named fault."""
        is_named = assessment["fault"] not in (None, self.harmless_line)
        testimonies = [each.testimony(is_named) for each in evidence]
        if assessment["zone"]:
            testimonies.append(_of_zone(assessment))
        if assessment["skipped"] and not any(each.level for each in testimonies):
            return {"state": "skipped", "reason": assessment["skipped"]}
        testimonies.append(_of_fault_lines(assessment, is_named))
        can_clear = self.latch.level > NORMAL and not self.data.faults and not self.failed
        measured = {name for each in evidence if can_clear for name in each.measured()}
        self.latch.step(testimonies, measured, settings)
        for each in evidence:
            self.has_speed[each.setup.channel] = each.setup.has_speed
        if culprit:
            self.latch.limit_to(WATCH)
        if self.latch.level == NORMAL:
            self._remember_cause(assessment, evidence)
            self.episodes.close("damage", assessment["time"], "recovered")
            if evidence and not assessment["learning"]:
                return {"state": "normal"}
            if evidence:
                return {"state": "normal", "reason": f"Like its sisters. {assessment['learning']}"}
            waiting = "skipped" if assessment["skipped"] else "learning"
            return {"state": waiting, "reason": assessment[waiting]}
        return self._raised(assessment, evidence, culprit)

    def _raised(
        self, assessment: Mapping[str, Any], evidence: Sequence[Evidence], culprit: str | None
    ) -> Row:
        time, state, fault = assessment["time"], LEVELS[self.latch.level], self.vote.fault
        is_current = self._remember_cause(assessment, evidence)
        reason = self.cause if is_current else f"Held from earlier snapshots. {self.cause}"
        if culprit:
            reason += f" The fault of {culprit}, on the same channel, explains it."
        if self.latch.level >= WARNING:
            episode = self.episodes.keep_open("damage", time, self.cause, state)
            episode.fault = fault
        else:
            self.episodes.close("damage", time, f"fault of {culprit}")
        return {
            "state": state,
            "reason": reason,
            "drivers": explanation.to_json(self.drivers),
            "fault": fault,
            "fault_evidence": self.vote.evidence.get(fault) if fault else None,
        }

    def _remember_cause(self, assessment: Mapping[str, Any], evidence: Sequence[Evidence]) -> bool:
        """Keep what stands out in this snapshot, and say whether anything does."""
        worst = max(evidence, key=lambda each: (each.level, each.comparison.ratio), default=None)
        level = worst.level if worst else NORMAL
        if ZONE_LEVELS.get(assessment["zone"], NORMAL) > level:
            self.drivers = explanation.from_json(assessment["zone_driver"])
            self.cause = f"In level zone {assessment['zone']}: {in_words(self.drivers)}."
        elif worst and level > NORMAL:
            self.drivers = drivers_of(worst.setup.channel, worst.comparison)
            reference = "its sister turbines" if worst.from_sisters else "its baseline"
            self.cause = f"Above {reference}: {in_words(self.drivers)}."
            if worst.fleet_wide:
                self.cause += " Most sister turbines have changed in the same way."
        elif assessment["fault"] and self.latch.level <= WATCH:
            self.drivers = _line_driver(assessment)
            place = assessment["fault"].replace("_", "-")
            self.cause = f"The envelope spectrum shows the lines of a fault at the {place} order."
        else:
            return False
        return True


def _of_zone(assessment: Mapping[str, Any]) -> Testimony:
    """Its source, like that of the lines, is these channels: others must not interrupt it."""
    drivers = explanation.from_json(assessment["zone_driver"] or "[]")
    channel = drivers[0].channel if drivers else ""
    return Testimony(f"zone of {channels_of(assessment)}", channel, ZONE_LEVELS[assessment["zone"]])


def _of_fault_lines(assessment: Mapping[str, Any], is_named: bool) -> Testimony:
    channel = json.loads(assessment["fault_evidence"])["channel"] if is_named else ""
    return Testimony(f"lines of {channels_of(assessment)}", channel, WATCH if is_named else NORMAL)


def _line_driver(assessment: Mapping[str, Any]) -> list[Driver]:
    """A line's strength is a multiple of the noise floor, so 1 stands in for its expectation."""
    lines = [
        Driver(channel, name, round(value, 2), 1.0, None)
        for key, value in zip(assessment["indicators"], assessment["values"], strict=True)
        for channel, _, name in [key.rpartition(":")]
        if name == f"{assessment['fault']}_line"
    ]
    return sorted(lines, key=lambda driver: -driver.value)[:1]
