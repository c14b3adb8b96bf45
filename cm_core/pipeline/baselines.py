"""Retrain a turbine's baselines, and assess each snapshot against the one then in force."""

import math
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from cm_core.config import Component, Fleet
from cm_core.config.resolved import ComponentSettings, TurbineSettings, summary_hours
from cm_core.entries.pins import Pin, pins
from cm_core.errors import ConfigError
from cm_core.health.assessor import Assessor, Pinned, Retraining
from cm_core.health.block import Block, Column, as_datetime, groups, microseconds, months_of
from cm_core.health.readings import NUMBERS, TEXTS, with_trends
from cm_core.health.scorer import CLASS_COLUMNS
from cm_core.health.state.effects import apply_to_baselines
from cm_core.health.summaries import summarised
from cm_core.health.verdicts import verdict_in_words
from cm_core.health.watchlist import watched_names
from cm_core.pipeline.blocks import as_block, as_lists, as_table, replace_months
from cm_core.pipeline.history import Timeline, batches, drop_other_months
from cm_core.pipeline.replay import Replay
from cm_core.store import Row, Store, month_of, schemas
from cm_core.store.files import digest
from cm_core.store.rows import from_rows
from cm_core.studies.forest import Classifier
from cm_core.tracking.champions import summary_of

_CHECKPOINT = TypeAdapter(dict[str, Assessor])


def update_baselines(fleet: Fleet, store: Store, turbine: str) -> None:
    classifiers, texts, problems = _load_classifiers(fleet, turbine)
    replay, timeline = _replay(store, fleet, turbine, texts)
    if not replay.is_current():
        checkpoint, due = replay.resume()
        assessors = {name: Assessor(turbine, name) for name in timeline.settings(turbine)}
        assessors |= _CHECKPOINT.validate_json(checkpoint) if checkpoint else {}
        chosen = pins(fleet, store, turbine)
        types = _columns(timeline.settings(turbine), classifiers)
        for months, tables in batches(replay, due, store.features, [turbine], list(types)):
            features = with_trends(as_block(tables[turbine], types))
            features = _summarised(fleet, store, turbine, features, timeline)
            fits: list[Row] = []
            assessments = []
            for start, end, events in timeline.spans(months):
                span, settings = features.between(start, end), timeline.settings(turbine, start)
                for name, own in settings.items():
                    if rows := span.take(np.isin(span["channel"], own.component.channels)):
                        pinned = _usable(chosen.get((turbine, name), []), own)
                        rows, retrainings = assessors[name].assess(rows, own, pinned)
                        rows |= _classes(classifiers.get(name), own.component, rows)
                        assessments.append(_as_assessments(turbine, name, rows))
                        fits += [_as_baseline(turbine, each) for each in retrainings]
                for event in events:
                    apply_to_baselines(event, assessors, settings)
            replace_months(store.baselines, turbine, months, [from_rows(fits, schemas.BASELINES)])
            replace_months(store.assessments, turbine, months, assessments)
            replay.save(months[-1], lambda: _CHECKPOINT.dump_json(assessors))
        for table in (store.baselines, store.assessments):
            drop_other_months(table, turbine, replay.months)
        replay.finish()
    if problems:
        raise ConfigError(f"{problems[0]} {turbine} is scored without it.")


def is_assessed(fleet: Fleet, store: Store, turbine: str) -> bool:
    """Whether the baselines and assessments cover all of the turbine's features and events."""
    _, texts, _ = _load_classifiers(fleet, turbine)
    return _replay(store, fleet, turbine, texts)[0].is_current()


def _replay(
    store: Store, fleet: Fleet, turbine: str, classifiers: list[str]
) -> tuple[Replay, Timeline]:
    def used(own: ComponentSettings) -> object:
        part, sections = own.component, (own.alarms, own.baseline, own.conditions, own.zones)
        return (
            sections,
            own.retrain,
            own.timezone,
            part.channels,
            part.classifier and part.speed_ratio,
        )

    timeline, stamps = Timeline(fleet, store, [turbine]), store.features.stamps(turbine)
    hours = [summary_hours(fleet, turbine, name) for name in sorted(fleet.channels(turbine))]
    # The newest month's last period may be waiting for rows, until a later month begins.
    waiting = {max(stamps): "newest"} if stamps and any(hours) else {}
    folder, inputs = (
        store.state_folder("baselines", turbine),
        timeline.inputs(used, stamps, waiting, _pin_stamps(fleet, store, turbine)),
    )
    return Replay(folder, digest(classifiers, hours), inputs), timeline


def _pin_stamps(fleet: Fleet, store: Store, turbine: str) -> dict[str, str]:
    """For each month in which a pin begins or ends, a text that says which and when."""
    stamps: dict[str, str] = {}
    for (_, name), own in sorted(pins(fleet, store, turbine).items()):
        for pin in own:
            for step, time in enumerate(filter(None, (pin.since, pin.until))):
                month = month_of(time)
                stamps[month] = digest(stamps.get(month), name, pin.version, step, time)
    return stamps


def _usable(chosen: list[Pin], settings: ComponentSettings) -> list[Pinned]:
    """Like an event, a pin applies after a snapshot with the same time."""
    return [
        Pinned(
            pin.baseline,
            microseconds(pin.since) + 1,
            microseconds(pin.until) + 1 if pin.until else math.inf,
            pin.entry.author,
        )
        for pin in chosen
        if pin.baseline.indicators == watched_names(settings)
    ]


def _columns(
    settings: TurbineSettings, classifiers: Mapping[str, Classifier]
) -> dict[str, pa.DataType]:
    """Those of `features` that a turbine's components read."""
    wanted = {"time", *TEXTS, *NUMBERS}.union(
        *map(watched_names, settings.values()), *(each.indicators for each in classifiers.values())
    )
    return {each.name: each.type for each in schemas.features() if each.name in wanted}


def _summarised(
    fleet: Fleet, store: Store, turbine: str, features: Block, timeline: Timeline
) -> Block:
    """Where components share a channel, a row is parked if it is for all of them."""
    parts, newest = [features.take([])], max(store.features.months(turbine), default="")
    for channel in sorted(fleet.channels(turbine)):
        own, hours = (
            features.take(features["channel"] == channel),
            summary_hours(fleet, turbine, channel),
        )
        if not hours:
            parts.append(own)
            continue
        for month, places in groups(months_of(own["time"])).items():
            settings = timeline.settings(turbine, own["time"][places[0]]).values()
            parked = min(
                s.conditions.parked_below_rpm for s in settings if channel in s.component.channels
            )
            parts.append(summarised(own.take(places), hours, parked, f"{month:%Y-%m}" < newest))
    return Block.joined(parts).in_order()


def _as_baseline(turbine: str, retraining: Retraining) -> Row:
    baseline = retraining.baseline
    figures = asdict(retraining.figures) if retraining.figures else {}
    return {
        "turbine": turbine,
        "component": baseline.component,
        "time": as_datetime(retraining.time),
        **(summary_of(baseline) if baseline.channels else {}),
        "accepted": retraining.accepted,
        "reason": retraining.reason,
        "verdict": verdict_in_words(retraining),
        "model": baseline.to_json() if retraining.accepted else None,
        **{name: x if math.isfinite(x) else None for name, x in figures.items()},
    }


def _as_assessments(turbine: str, component: str, rows: Block) -> pa.Table:
    watched, deviations = rows["setup"][0].watched, rows["deviations"]
    matrices = {name: rows[name] for name in ("values", "deviations", "spread")}
    matrices |= {
        "expected": watched.from_logs(rows["logs"] - deviations),
        "sigmas": deviations / rows["spread"],
    }
    lists = as_lists(rows["channel"], watched.names, matrices)
    return as_table(
        {**rows.columns, **lists, "turbine": turbine, "component": component}, schemas.ASSESSMENTS
    )


def _classes(classifier: Classifier | None, part: Component, rows: Block) -> dict[str, Column]:
    """For each row that is running and sound, the classifier's answer, or why it gives none."""
    found = np.full((len(CLASS_COLUMNS), len(rows)), None, object)
    for at in np.flatnonzero(rows["is_usable"]).tolist() if classifier else ():
        assert classifier
        row = rows.only("rpm_reported", "sample_rate_hz", *classifier.indicators).row(at)
        asked = (
            row,
            row["rpm_reported"] and row["rpm_reported"] * part.speed_ratio,
            row["sample_rate_hz"],
        )
        best = classifier.predict(*asked)
        found[:, at] = (
            (best.label, best.probability, None)
            if best
            else (None, None, classifier.why_not(*asked))
        )
    return dict(zip(CLASS_COLUMNS, found, strict=True))


def _load_classifiers(
    fleet: Fleet, turbine: str
) -> tuple[dict[str, Classifier], list[str], list[str]]:
    """The classifiers by component, their texts, and why any cannot be used."""
    classifiers, texts, problems = {}, [], []
    for name, part in fleet.components(turbine).items():
        if not part.classifier:
            continue
        try:
            text = (fleet.folder / part.classifier).read_text(encoding="utf-8", errors="replace")
            classifier = Classifier.from_json(text, name=part.classifier)
            if cure := classifier.unlike(fleet.indicators.overridden_by(part.indicators)):
                raise ConfigError(f"{part.classifier} does not suit {name}: {cure.rstrip('.')}.")
            classifiers[name] = classifier
            texts.append(text)
        except OSError as error:
            problems.append(f"{part.classifier}: {error.strerror}; check the classifier of {name}.")
        except ConfigError as error:
            problems.append(str(error))
    return classifiers, texts, problems
