"""Retrain a turbine's baselines, and assess each snapshot against the one then in force."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product

from pydantic import TypeAdapter

from cm_core.config import Component, Fleet
from cm_core.errors import ConfigError
from cm_core.health.assessment import Assessment, DamageClass
from cm_core.health.assessor import Assessor
from cm_core.health.readings import Reading
from cm_core.health.summaries import summarised, summary_hours
from cm_core.health.watchlist import watched_names
from cm_core.pipeline import history
from cm_core.pipeline.health_rows import assessment_row, baseline_row
from cm_core.pipeline.replay import Replay
from cm_core.records import Event
from cm_core.store import Row, Store
from cm_core.store.files import digest
from cm_core.studies.forest import Classifier

_CHECKPOINT = TypeAdapter(dict[str, Assessor])


def update_baselines(fleet: Fleet, store: Store, turbine: str) -> None:
    classifiers, texts, problems = _load_classifiers(fleet, turbine)
    replay, events, inputs = _replay(store, fleet, turbine, texts)
    if not replay.is_current():
        checkpoint, months = replay.resume()
        assessors = {name: Assessor(turbine, name) for name in fleet.components(turbine)}
        assessors |= _CHECKPOINT.validate_json(checkpoint) if checkpoint else {}
        newest = max(store.features.months(turbine), default="")
        for month in months:
            rows = store.features.part(turbine, month).rows()
            features = summarised(fleet, rows, is_over=month < newest)
            moments = history.moments(features, events.get(month, []))
            baselines, assessments = _assess(fleet, turbine, assessors, classifiers, moments)
            store.baselines.replace_month(turbine, month, baselines)
            store.assessments.replace_month(turbine, month, assessments)
            replay.save(month, lambda: _CHECKPOINT.dump_json(assessors))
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


def _assess(
    fleet: Fleet,
    turbine: str,
    assessors: Mapping[str, Assessor],
    classifiers: Mapping[str, Classifier],
    moments: Iterable[history.Moment],
) -> tuple[list[Row], list[Row]]:
    baselines: list[Row] = []
    assessments = []
    parts = fleet.components(turbine)
    watched = {name: watched_names(fleet, part) for name, part in parts.items()}
    for time, rows, events in moments:
        for name, assessor in assessors.items():
            own = (row for row in rows if row["channel"] in parts[name].channels)
            if readings := [Reading.from_features(row, name, watched[name]) for row in own]:
                baselines += map(baseline_row, filter(None, [assessor.retrain(time, fleet)]))
                assessment = assessor.assess(time, readings, fleet)
                if name in classifiers:
                    found = _classify(classifiers[name], parts[name], assessment)
                    assessment = replace(assessment, damage_class=found)
                assessments.append(assessment_row(assessment))
        for event, assessor in product(events, assessors.values()):
            assessor.apply(event, fleet)
    return baselines, assessments


def _classify(classifier: Classifier, part: Component, assessment: Assessment) -> DamageClass:
    """The surest class among the channels that are running and sound."""
    rows = [channel.reading.features for channel in assessment.channels if channel.is_usable]
    asked = [
        (row, row["rpm"] and row["rpm"] * part.speed_ratio, row["sample_rate_hz"]) for row in rows
    ]
    predictions = filter(None, (classifier.predict(*each) for each in asked))
    if best := max(predictions, key=lambda each: each.probability, default=None):
        return DamageClass(best.label, best.probability)
    return DamageClass(reason=classifier.why_not(*asked[0]) if asked else None)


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
