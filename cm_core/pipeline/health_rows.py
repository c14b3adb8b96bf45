"""The typed values of `health` as rows of the tables, and back."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cm_core.health.arrays import nullable
from cm_core.health.assessment import (
    Assessment,
    ChannelAssessment,
    DamageClass,
    NamedFault,
    Novelty,
    Zone,
)
from cm_core.health.assessor import Retraining
from cm_core.health.life import Estimate
from cm_core.health.readings import Reading, shared_setup
from cm_core.health.reasons import REASON_JSON, Driver
from cm_core.health.state.monitor import Monitor
from cm_core.health.state.status import Score
from cm_core.health.watchlist import watch_list
from cm_core.health.wording import reason_in_words, remarks_in_words
from cm_core.records import Row

COMPARED_COLUMNS = ("expected", "deviations", "sigmas")
"""Columns of `assessments` that are for the report and the analyst. Scoring does without them."""

_SETUP_COLUMNS = ("channel", "sample_rate_hz", "samples", "methods")
_NOVELTY_COLUMNS = tuple(vars(Novelty()))
_LIMIT_COLUMNS = ("limit_days_p10", "limit_days_p50", "limit_days_p90")
_CLASS_COLUMNS = ("damage_class", "damage_class_probability", "damage_class_reason")


def baseline_row(retraining: Retraining) -> Row:
    baseline = retraining.baseline
    return {
        "turbine": baseline.turbine,
        "component": baseline.component,
        "time": retraining.time,
        "model_version": baseline.version,
        "trained_from": min(channel.trained_from for channel in baseline.channels),
        "trained_to": max(channel.trained_to for channel in baseline.channels),
        "snapshots": max(channel.conditions.rpms.size for channel in baseline.channels),
        "accepted": retraining.accepted,
        "verdict": retraining.verdict,
        "model": baseline.to_json() if retraining.accepted else None,
    }


def assessment_row(assessment: Assessment) -> Row:
    usable = [channel for channel in assessment.channels if channel.is_usable]
    first, zone = (usable or assessment.channels)[0].reading, assessment.zone
    return {
        "turbine": assessment.turbine,
        "component": assessment.component,
        "time": assessment.time,
        "rpm": first.rpm,
        "power_kw": first.power_kw,
        "channels": [
            {name: getattr(each.reading.setup, name) for name in _SETUP_COLUMNS}
            | {"running": each.running, "sensor_fault": each.sensor_fault}
            for each in assessment.channels
        ],
        "skipped": assessment.skipped,
        "learning": assessment.learning,
        "zone": zone and zone.letter,
        "zone_share": zone and zone.share,
        "zone_driver": _drivers_json(zone.drivers) if zone and zone.drivers else None,
        **_indicator_columns(usable),
        **_shared_columns(assessment.novelty, assessment.named, assessment.damage_class),
    }


def assessment_from(row: Row, names: tuple[str, ...]) -> Assessment:
    """`names` are those of the indicators that the row's component watches."""
    position, rpm = watch_list(names).position, row["rpm"]
    values: dict[str, list[float]] = defaultdict(lambda: [math.nan] * len(names))
    for key, value in zip(row["indicators"], row["values"], strict=True):
        channel, _, name = key.rpartition(":")
        if name in position:
            values[channel][position[name]] = value
    channels = []
    for entry in row["channels"]:
        channel, rate, samples, methods = (entry[name] for name in _SETUP_COLUMNS)
        setup = shared_setup(channel, rate, samples, rpm is not None, methods, names)
        reading = Reading(setup, rpm, row["power_kw"], np.array(values[channel], float))
        channels.append(ChannelAssessment(reading, entry["running"], entry["sensor_fault"]))
    drivers = tuple(Driver(**each) for each in json.loads(row["zone_driver"] or "[]"))
    evidence = row["fault_evidence"]
    return Assessment(
        row["turbine"],
        row["component"],
        row["time"],
        tuple(channels),
        Novelty(*(row[name] for name in _NOVELTY_COLUMNS)),
        row["skipped"],
        row["learning"],
        row["zone"] and Zone(row["zone"], drivers, row.get("zone_share")),
        row["fault"] and NamedFault(row["fault"], json.loads(evidence)["channel"], evidence),
        DamageClass(*(row[name] for name in _CLASS_COLUMNS)),
    )


def score_row(turbine: str, component: str, score: Score) -> Row:
    reason = score.verdict.reason
    return {
        "turbine": turbine,
        "component": component,
        "time": score.time,
        "state": score.verdict.state,
        "reason": reason_in_words(reason) or None,
        "drivers": reason.cause and _drivers_json(reason.cause.drivers),
        "fleet_novelty": score.fleet_novelty,
        "fleet_wide": score.fleet_wide,
        "zone": score.zone,
        "sensor_fault": score.sensor_fault,
        **_shared_columns(score.novelty, score.verdict.named, score.damage_class),
        **(_life_columns(score.life) if score.life else {}),
    }


def status_row(monitor: Monitor) -> Row:
    status = monitor.status
    return score_row(monitor.turbine, monitor.component, status.score) | {
        "since": status.since,
        "act_by": status.act_by,
        "last_snapshot": status.last_snapshot,
        "failed": monitor.failed,
        "note": remarks_in_words(monitor.notes()) or None,
        "reason_parts": REASON_JSON.dump_json(status.score.verdict.reason).decode(),
    }


def _shared_columns(novelty: Novelty, named: NamedFault | None, found: DamageClass) -> Row:
    fault = {"fault": named.fault, "fault_evidence": named.evidence} if named else {}
    return vars(novelty) | fault | dict(zip(_CLASS_COLUMNS, vars(found).values(), strict=True))


def _indicator_columns(usable: Sequence[ChannelAssessment]) -> Row:
    columns: Row = {key: [] for key in ("indicators", "values", *COMPARED_COLUMNS)}
    for channel in usable:
        reading, found, watched = channel.reading, channel.comparison, channel.reading.watched
        given = np.isfinite(reading.values).nonzero()[0]
        columns["indicators"] += [f"{reading.channel}:{watched.names[at]}" for at in given.tolist()]
        columns["values"] += reading.values[given].tolist()
        vectors = found and (watched.from_logs(found.expected), found.deviations, found.sigmas)
        for at, key in enumerate(COMPARED_COLUMNS):
            columns[key] += nullable(vectors[at][given]) if vectors else [None] * given.size
    is_compared = any(channel.comparison for channel in usable)
    return columns if is_compared else columns | dict.fromkeys(COMPARED_COLUMNS)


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
        "urgency": estimate.urgency,
        **dict(zip(_LIMIT_COLUMNS, estimate.limit_days or (None,) * 3, strict=True)),
        "limit_basis": estimate.limit_basis,
    }


def _drivers_json(drivers: Sequence[Driver]) -> str:
    return json.dumps(list(map(vars, drivers)))
