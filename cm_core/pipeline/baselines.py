"""Retrain a turbine's baselines, and assess each snapshot against the one then in force."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from cm_core.config import Component, Fleet
from cm_core.config.resolved import ComponentSettings, settings_of, summary_hours
from cm_core.errors import ConfigError
from cm_core.health.assessor import Assessor, Retraining
from cm_core.health.block import Block, Column, as_datetime, groups
from cm_core.health.readings import NUMBERS, TEXTS, readings, with_trends
from cm_core.health.scorer import CLASS_COLUMNS
from cm_core.health.state.effects import apply_to_baselines
from cm_core.health.summaries import summarised
from cm_core.health.watchlist import watch_list, watched_names
from cm_core.pipeline import history
from cm_core.pipeline.blocks import as_block, as_lists, as_table, replace_months
from cm_core.pipeline.replay import Replay
from cm_core.records import Event
from cm_core.store import Row, Store, schemas
from cm_core.store.files import digest
from cm_core.store.rows import from_rows
from cm_core.studies.forest import Classifier

_CHECKPOINT = TypeAdapter(dict[str, Assessor])


def update_baselines(fleet: Fleet, store: Store, turbine: str) -> None:
    classifiers, texts, problems = _load_classifiers(fleet, turbine)
    replay, events, inputs = _replay(store, fleet, turbine, texts)
    if not replay.is_current():
        checkpoint, months = replay.resume()
        settings = settings_of(fleet, turbine)
        assessors = {name: Assessor(turbine, name) for name in settings}
        assessors |= _CHECKPOINT.validate_json(checkpoint) if checkpoint else {}
        types, stored = _columns(settings, classifiers), store.features.months(turbine)

        def read(month: str) -> tuple[pa.Table, int]:
            table = store.features.part(turbine, month).arrow(list(types))
            return table, len(table)

        for batch in history.batches(replay, months, read):
            features = with_trends(
                as_block(pa.concat_tables(batch.values(), promote_options="default"), types)
            )
            rows = {
                name: _rows(fleet, turbine, name, own, features, max(stored, default=""))
                for name, own in settings.items()
            }
            fits: list[Row] = []
            assessments = []
            for start, end, happened in history.spans(events, batch):
                for name, own in settings.items():
                    if span := rows[name].between(start, end):
                        assessed, retrainings = assessors[name].assess(span, own)
                        assessed |= _classes(classifiers.get(name), own.component, assessed)
                        assessments.append(_as_assessments(turbine, name, assessed))
                        fits += map(_as_baseline, retrainings)
                for event in happened:
                    apply_to_baselines(event, assessors, settings)
            replace_months(store.baselines, turbine, batch, [from_rows(fits, schemas.BASELINES)])
            replace_months(store.assessments, turbine, batch, assessments)
            replay.save(max(batch), lambda: _CHECKPOINT.dump_json(assessors))
        for table in (store.baselines, store.assessments):
            history.drop_other_months(table, turbine, inputs)
        replay.finish()
    if problems:
        raise ConfigError(f"{problems[0]} {turbine} is scored without it.")


def is_assessed(fleet: Fleet, store: Store, turbine: str) -> bool:
    """Whether the baselines and assessments cover all of the turbine's features and events."""
    _, texts, _ = _load_classifiers(fleet, turbine)
    replay, _, _ = _replay(store, fleet, turbine, texts)
    return replay.is_current()


def _replay(
    store: Store, fleet: Fleet, turbine: str, classifier_texts: list[str]
) -> tuple[Replay, dict[str, list[Event]], dict[str, str]]:
    events = history.events_by_month(store, fleet, [turbine])
    stamps = store.features.stamps(turbine)
    hours = [summary_hours(fleet, turbine, name) for name in sorted(fleet.channels(turbine))]
    # The newest month's last period may be waiting for rows, until a later month begins.
    waiting = {max(stamps): "newest"} if stamps and any(hours) else {}
    inputs = history.monthly_inputs(stamps, events, waiting)
    settings = digest(
        history.settings_digest(fleet, fleet.turbines[turbine].type), classifier_texts, hours
    )
    return Replay(store.state_folder("baselines", turbine), settings, inputs), events, inputs


def _columns(
    settings: Mapping[str, ComponentSettings], classifiers: Mapping[str, Classifier]
) -> dict[str, pa.DataType]:
    """Those of `features` that a turbine's components read."""
    wanted = {"time", *TEXTS, *NUMBERS}.union(
        *map(watched_names, settings.values()), *(each.indicators for each in classifiers.values())
    )
    return {each.name: each.type for each in schemas.features() if each.name in wanted}


def _rows(
    fleet: Fleet, turbine: str, name: str, settings: ComponentSettings, features: Block, newest: str
) -> Block:
    """A component's `readings`, summarised where a source asks for that."""
    parts = [features.take([])]
    for channel in sorted(settings.component.channels):
        own = features.take(features["channel"] == channel)
        if hours := summary_hours(fleet, turbine, channel):
            months = groups(
                own["time"].astype("datetime64[us]").astype("datetime64[M]").astype(str)
            )
            parked = settings.conditions.parked_below_rpm
            parts += [
                summarised(own.take(at), hours, parked, month < newest)
                for month, at in months.items()
            ]
        else:
            parts.append(own)
    return readings(Block.joined(parts).in_order(), name, watch_list(watched_names(settings)))


def _as_baseline(retraining: Retraining) -> Row:
    baseline = retraining.baseline
    return {
        "turbine": baseline.turbine,
        "component": baseline.component,
        "time": as_datetime(retraining.time),
        "model_version": baseline.version,
        "trained_from": min(channel.trained_from for channel in baseline.channels),
        "trained_to": max(channel.trained_to for channel in baseline.channels),
        "snapshots": max(channel.conditions.rpms.size for channel in baseline.channels),
        "accepted": retraining.accepted,
        "verdict": " ".join(
            f"{'Passed' if each.accepted else 'Refused'} for {each.baseline.setup.channel}: "
            f"{each.over} of {each.held_back} held-back healthy snapshots were over the threshold."
            for each in retraining.candidates
        ),
        "model": baseline.to_json() if retraining.accepted else None,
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
