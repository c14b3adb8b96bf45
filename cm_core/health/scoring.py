"""The score stage: all turbines of one type, in order of time, so that each can see its sisters."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from cm_core.config import Fleet
from cm_core.health.assessor import channels_of, usable_readings
from cm_core.health.baseline.model import Baseline
from cm_core.health.evidence import Evidence
from cm_core.health.life import Estimate, LifeModel, Observation, Prognosis
from cm_core.health.monitor import Monitor
from cm_core.health.neighbours import culprit_for, echo_remark, sharing_a_channel
from cm_core.health.novelty import Comparison
from cm_core.health.readings import Reading
from cm_core.health.sisters import MOST_SISTERS, compare_with_sisters, shared_change
from cm_core.health.status import Status
from cm_core.health.watched import NAMES, Vector
from cm_core.records import Event, Row

# A sister that has sent nothing for this long is out of service.
IN_SERVICE = timedelta(days=30)
# A sister speaks for the present if it was scored within this many of the usual intervals.
PRESENT_INTERVALS = 3

_PASSED_ON = (
    "turbine",
    "component",
    "time",
    "novelty",
    "threshold",
    "model_version",
    "change",
    "ise_out_of_band",
    "zone",
    "damage_class",
    "damage_class_probability",
    "damage_class_reason",
)


@dataclass
class _Memory:
    monitors: dict[str, dict[str, Monitor]] = field(default_factory=dict)
    statuses: dict[str, dict[str, Status]] = field(default_factory=dict)
    prognoses: dict[str, Prognosis] = field(default_factory=dict)


_JSON = TypeAdapter(_Memory)


class Scorer:
    """Give it each moment's new baselines, then its assessments, then its events."""

    def __init__(self, fleet: Fleet, type_name: str, checkpoint: bytes | None = None) -> None:
        self._fleet, self._turbines = fleet, fleet.turbines_of(type_name)
        self._parts = fleet.turbine_types[type_name].components
        memory = _JSON.validate_json(checkpoint) if checkpoint else _Memory()
        self._monitors = memory.monitors or {
            turbine: {name: Monitor(turbine, name) for name in self._parts}
            for turbine in self._turbines
        }
        self._statuses = memory.statuses or {
            turbine: {name: Status() for name in self._parts} for turbine in self._turbines
        }
        self._prognoses = memory.prognoses or {
            name: Prognosis(part.life or fleet.life) for name, part in self._parts.items()
        }
        self.life_models: list[LifeModel] = []
        """Those that were fitted since this scorer was made."""

    def checkpoint(self) -> bytes:
        return _JSON.dump_json(_Memory(self._monitors, self._statuses, self._prognoses))

    def components(self) -> list[tuple[Monitor, Status]]:
        return [
            (monitor, self._statuses[turbine][name])
            for turbine, monitors in self._monitors.items()
            for name, monitor in monitors.items()
        ]

    def adopt(self, baseline: Baseline) -> None:
        self._monitors[baseline.turbine][baseline.component].baseline = baseline

    def apply(self, event: Event) -> None:
        monitor = self._monitors[event.turbine][event.component]
        prognosis = self._prognoses[event.component]
        if event.kind in ("failure", "replacement") and not monitor.failed:
            prognosis.end_life(event.turbine, event.time, failed=event.kind == "failure")
            self.life_models += filter(None, [prognosis.model()])
        elif event.kind == "false_alarm":
            prognosis.forget_onset(event.turbine)
        if event.kind == "replacement":
            for sibling in sharing_a_channel(monitor, self._monitors[event.turbine], self._parts):
                sibling.latch.expect_clearing()
        monitor.apply(event, self._fleet.alarms)
        self._statuses[event.turbine][event.component].apply(event)

    def score(self, assessments: Sequence[Mapping[str, Any]]) -> list[Row]:
        """The rows of `scores` for assessments that share one time."""
        received = [(row, self._receive(row)) for row in assessments]
        return [self._score(row, compared) for row, compared in received]

    def _receive(self, assessment: Mapping[str, Any]) -> list[tuple[Reading, Comparison | None]]:
        monitor = self._monitors[assessment["turbine"]][assessment["component"]]
        monitor.receive(assessment, self._fleet.alarms)
        compared = []
        for reading in usable_readings(assessment):
            baseline = monitor.baseline.channel_for(reading.setup) if monitor.baseline else None
            own = baseline.score(reading) if baseline else None
            if own:
                monitor.deviations[reading.channel] = (assessment["time"], own.deviations)
            # One name for a setup whose rate or length varies a little, so that it can persist.
            compared.append((replace(reading, setup=monitor.usual_setup(reading.setup)), own))
        return compared

    def _score(
        self, assessment: Mapping[str, Any], compared: Sequence[tuple[Reading, Comparison | None]]
    ) -> Row:
        time, siblings = assessment["time"], self._monitors[assessment["turbine"]]
        monitor = siblings[assessment["component"]]
        row = {key: assessment[key] for key in _PASSED_ON}
        evidence, with_sisters = [], []
        deviations: dict[str, float] = {}
        for reading, own in compared:
            theirs, version = None, ""
            if not assessment["skipped"]:  # Unknown conditions wait for its own baseline.
                theirs, version = self._with_sisters(monitor, reading, time)
            shared = self._shared(monitor, reading.channel, time, own, theirs)
            found = Evidence.weigh(reading.setup, own, theirs, shared, self._fleet.alarms)
            if found:
                evidence.append(found)
                deviations |= _named(reading.channel, (own or found.comparison).deviations)
            if theirs:
                with_sisters.append((theirs, version))
        culprit = culprit_for(monitor, siblings, self._parts)
        row |= monitor.judge(assessment, evidence, culprit, self._fleet.alarms)
        if row.get("fault") and (remark := echo_remark(monitor, siblings, self._parts)):
            row["reason"] += f" {remark}"
        row |= _fleet_columns(row, with_sisters, evidence)
        faults = (entry["sensor_fault"] for entry in assessment["channels"])
        row["sensor_fault"] = next(filter(None, faults), None)
        row |= _life_columns(self._estimate(monitor, row, deviations))
        self._statuses[monitor.turbine][monitor.component].see(row, channels_of(assessment))
        return row

    def _sisters(self, monitor: Monitor, time: datetime) -> Iterator[Monitor]:
        """Those in service, starting with the next by name."""
        place = self._turbines.index(monitor.turbine)
        for turbine in self._turbines[place + 1 :] + self._turbines[:place]:
            sister = self._monitors[turbine][monitor.component]
            last = self._statuses[turbine][monitor.component].last_snapshot
            if sister.baseline and not sister.failed and last and time - last <= IN_SERVICE:
                yield sister

    def _with_sisters(
        self, monitor: Monitor, reading: Reading, time: datetime
    ) -> tuple[Comparison | None, str]:
        """The comparison, and an id made of those of the baselines behind it."""
        alike = (
            (sister.baseline.version, baseline)
            for sister in (() if monitor.cleared else self._sisters(monitor, time))
            if sister.baseline and (baseline := sister.baseline.channel_for(reading.setup))
            if baseline.conditions.knows(reading.rpm, reading.power_kw)
        )
        chosen = dict(islice(alike, MOST_SISTERS))
        version = "sisters-" + hashlib.sha256("".join(chosen).encode()).hexdigest()[:12]
        return compare_with_sisters(reading, list(chosen.values())), version

    def _shared(
        self, monitor: Monitor, channel: str, time: datetime, *comparisons: Comparison | None
    ) -> Vector | None:
        """What the fleet shares of a raised novelty. A named fault is the bearing's own."""
        watch, interval = self._fleet.alarms.watch_ratio, monitor.data.cadences[channel].usual()
        if monitor.fault or not interval or not any(c and c.ratio >= watch for c in comparisons):
            return None
        latest = (sister.deviations.get(channel) for sister in self._sisters(monitor, time))
        since = time - PRESENT_INTERVALS * interval
        return shared_change([found for seen, found in filter(None, latest) if seen >= since])

    def _estimate(self, monitor: Monitor, row: Row, deviations: dict[str, float]) -> Estimate:
        if monitor.failed:
            return Estimate(None, None, None, "none: it has failed, and no replacement is recorded")
        if row["state"] == "skipped":
            return Estimate(None, None, None, "none: the snapshot was skipped")
        seen = Observation(row["time"], row["state"], deviations, row["novelty"], row["threshold"])
        return self._prognoses[monitor.component].observe(monitor.turbine, seen)


def _named(channel: str, deviations: Vector) -> dict[str, float]:
    given = np.flatnonzero(np.isfinite(deviations)).tolist()
    return dict(
        zip((f"{channel}:{NAMES[at]}" for at in given), deviations[given].tolist(), strict=True)
    )


def _fleet_columns(
    row: Row, with_sisters: Sequence[tuple[Comparison, str]], evidence: Sequence[Evidence]
) -> Row:
    """Until a component has a baseline, its sisters' stand in for it."""
    columns: Row = {"fleet_wide": any(each.fleet_wide for each in evidence) if evidence else None}
    if with_sisters:
        worst, version = max(with_sisters, key=lambda each: each[0].ratio)
        columns["fleet_novelty"] = worst.ratio * (row["threshold"] or worst.threshold)
        if row["novelty"] is None:
            columns |= {"novelty": worst.novelty, "threshold": worst.threshold}
            columns |= {"change": worst.change, "model_version": version}
    return columns


def _life_columns(estimate: Estimate) -> Row:
    chances = {f"{days:g}": chance for days, chance in estimate.chances.items()}
    return {
        "rul_days_p10": estimate.p10,
        "rul_days_p50": estimate.p50,
        "rul_days_p90": estimate.p90,
        "rul_basis": estimate.basis,
        "failure_chances": json.dumps(chances) if chances else None,
        "health_indicator": estimate.health_indicator,
        "rul_model_version": estimate.model_version,
    }
