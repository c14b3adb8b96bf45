"""The baseline stage: each snapshot of a component against that component's own past."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from cronsim import CronSim

from cm_core.config import Fleet
from cm_core.health import explanation
from cm_core.health.arrays import nullable
from cm_core.health.baseline.model import Baseline
from cm_core.health.channel import ChannelHistory, Finding
from cm_core.health.readings import Reading, Setup
from cm_core.health.watched import ISE, NAMES, POSITION, from_logs
from cm_core.health.zones import worst_zone
from cm_core.records import EventKind, Row

# Civera and Surace flag an ISE that leaves the baseline's mean ± 2σ.
ISE_BAND_SIGMAS = 2


@dataclass
class Assessor:
    """Fed in order of time, it gives the rows of `baselines` and `assessments`."""

    turbine: str
    component: str
    channels: dict[str, ChannelHistory] = field(default_factory=dict)
    model_version: str | None = None
    next_retraining: datetime | None = None

    def apply(self, event: EventKind, fleet: Fleet) -> None:
        if event in ("replacement", "sensor_change"):
            self.model_version = None
        if event == "replacement":
            self.channels = {}
        for history in self.channels.values():
            if event == "sensor_change":
                history.change_sensor()
            elif event == "false_alarm":
                history.accept_as_healthy(fleet)

    def see_replaced(self, channels: Collection[str]) -> None:
        """A component that is heard on these channels has been replaced."""
        for name in self.channels.keys() & set(channels):
            self.channels[name].forget_damage()

    def retrain(self, time: datetime, fleet: Fleet) -> Row | None:
        """Fit what is due before the snapshot at `time` is scored, and give the outcome."""
        scheduled = self.next_retraining is None or time >= self.next_retraining
        if scheduled:
            local = time.astimezone(fleet.zone)
            self.next_retraining = next(CronSim(fleet.schedule.retrain, local)).astimezone(UTC)
        trainers = [t for name in sorted(self.channels) for t in self.channels[name].trainers]
        candidates = [t.retrain() for t in trainers if t.is_due(fleet.baseline, scheduled)]
        if not candidates:
            return None
        accepted = any(candidate.accepted for candidate in candidates)
        fits = [t.baseline for t in trainers] if accepted else [c.baseline for c in candidates]
        channels = tuple(filter(None, fits))
        baseline = Baseline(self.turbine, self.component, channels, fleet.baseline)
        if accepted:
            self.model_version = baseline.version
        return self._row(time) | {
            "model_version": baseline.version,
            "trained_from": min(channel.trained_from for channel in channels),
            "trained_to": max(channel.trained_to for channel in channels),
            "snapshots": max(channel.conditions.rpms.size for channel in channels),
            "accepted": accepted,
            "verdict": " ".join(candidate.verdict for candidate in candidates),
            "model": baseline.to_json() if accepted else None,
        }

    def assess(self, time: datetime, features: Sequence[Mapping[str, Any]], fleet: Fleet) -> Row:
        """`features` are the rows of this component's channels at `time`."""
        findings = []
        for row in features:
            history = self.channels.setdefault(row["channel"], ChannelHistory())
            findings.append(history.assess(Reading.from_features(row, self.component), time, fleet))
        usable = [finding for finding in findings if finding.is_usable]
        readings = [finding.reading for finding in usable]
        zone, driver = worst_zone(readings, fleet.components(self.turbine)[self.component].zones)
        first = (usable or findings)[0].reading
        return {
            **self._row(time),
            "rpm": first.rpm,
            "power_kw": first.power_kw,
            "channels": [_channel_entry(finding) for finding in findings],
            "model_version": self.model_version,
            "zone": zone,
            "zone_driver": explanation.to_json([driver]) if driver and zone != "B" else None,
            **_indicator_columns(usable),
            **_verdict_columns(findings),
            **_fault_columns(readings, time),
        }

    def _row(self, time: datetime) -> Row:
        return {"turbine": self.turbine, "component": self.component, "time": time}


def channels_of(assessment: Mapping[str, Any]) -> list[str]:
    return sorted(entry["channel"] for entry in assessment["channels"])


def usable_readings(assessment: Mapping[str, Any]) -> list[Reading]:
    """The readings that a row of `assessments` was made from, less those that were unusable."""
    vectors: dict[str, Any] = {}
    for key, value in zip(assessment["indicators"], assessment["values"], strict=True):
        channel, _, name = key.rpartition(":")
        if channel not in vectors:
            vectors[channel] = np.full(len(NAMES), np.nan)
        vectors[channel][POSITION[name]] = value
    rpm, power_kw = assessment["rpm"], assessment["power_kw"]
    return [
        Reading(_setup_of(entry, rpm is not None), rpm, power_kw, vectors[entry["channel"]])
        for entry in assessment["channels"]
        if entry["channel"] in vectors
    ]


def _setup_of(entry: Mapping[str, Any], has_speed: bool) -> Setup:
    return Setup(
        entry["channel"], entry["sample_rate_hz"], entry["samples"], has_speed, entry["methods"]
    )


def _channel_entry(finding: Finding) -> Row:
    setup = finding.reading.setup
    return {
        "channel": setup.channel,
        "sample_rate_hz": setup.sample_rate_hz,
        "samples": setup.samples,
        "methods": setup.methods,
        "running": finding.running,
        "sensor_fault": finding.sensor_fault,
    }


def _indicator_columns(usable: Sequence[Finding]) -> Row:
    columns: Row = {key: [] for key in ("indicators", "values", "expected", "deviations", "sigmas")}
    for finding in usable:
        reading, found = finding.reading, finding.comparison
        given = np.flatnonzero(np.isfinite(reading.values))
        columns["indicators"] += [f"{reading.channel}:{NAMES[at]}" for at in given]
        columns["values"] += reading.values[given].tolist()
        vectors = (from_logs(found.expected), found.deviations, found.sigmas) if found else None
        for at, key in enumerate(("expected", "deviations", "sigmas")):
            columns[key] += nullable(vectors[at][given]) if vectors else [None] * given.size
    if not any(finding.comparison for finding in usable):
        columns |= {"expected": None, "deviations": None, "sigmas": None}
    return columns


def _verdict_columns(findings: Sequence[Finding]) -> Row:
    """The most novel channel speaks for the component."""
    comparisons = [finding.comparison for finding in findings if finding.comparison]
    if comparisons:
        worst = max(comparisons, key=lambda comparison: comparison.ratio)
        ise = [abs(sigmas) for c in comparisons if np.isfinite(sigmas := c.sigmas[ISE])]
        return {
            "novelty": worst.novelty,
            "threshold": worst.threshold,
            "change": worst.change,
            "ise_out_of_band": bool(max(ise) > ISE_BAND_SIGMAS) if ise else None,
        }
    if learning := next((finding.learning for finding in findings if finding.learning), None):
        return {"learning": learning}
    return {"skipped": " ".join(dict.fromkeys(finding.skipped or "" for finding in findings))}


def _fault_columns(readings: Sequence[Reading], time: datetime) -> Row:
    named = [reading for reading in readings if reading.diagnosis.get("fault")]
    if not named:
        return {}
    clearest = max(named, key=lambda r: r.diagnosis["strengths"].get(r.diagnosis["fault"], 0))
    evidence = {**clearest.diagnosis, "channel": clearest.channel, "time": time.isoformat()}
    return {"fault": clearest.diagnosis["fault"], "fault_evidence": json.dumps(evidence)}
