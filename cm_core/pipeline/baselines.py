"""Retrain a turbine's baselines, and assess each snapshot against the one then in force."""

from collections.abc import Mapping, Sequence

from pydantic import TypeAdapter

from cm_core.config import Component, Fleet
from cm_core.errors import ConfigError
from cm_core.health.assessor import Assessor
from cm_core.pipeline import history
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
        for month in months:
            features = store.features.part(turbine, month).rows()
            baselines, assessments = _assess(
                fleet, assessors, classifiers, features, events.get(month, [])
            )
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
    inputs = history.monthly_inputs(store.features.stamps(turbine), events)
    settings = digest(
        history.settings_digest(fleet, fleet.turbines[turbine].type), classifier_texts
    )
    return Replay(store.state_folder("baselines", turbine), settings, inputs), events, inputs


def _assess(
    fleet: Fleet,
    assessors: Mapping[str, Assessor],
    classifiers: Mapping[str, Classifier],
    features: Sequence[Row],
    events: Sequence[Event],
) -> tuple[list[Row], list[Row]]:
    baselines: list[Row] = []
    assessments = []
    for time, rows, happened in history.moments(features, events):
        for name, assessor in assessors.items():
            part = fleet.components(assessor.turbine)[name]
            if own := [row for row in rows if row["channel"] in part.channels]:
                baselines += filter(None, [assessor.retrain(time, fleet)])
                assessment = assessor.assess(time, own, fleet)
                if name in classifiers:
                    assessment |= _classify(classifiers[name], part, own, assessment)
                assessments.append(assessment)
        for event in happened:
            assessors[event.component].apply(event.kind, fleet)
            if event.kind == "replacement":
                for assessor in assessors.values():
                    assessor.see_replaced(fleet.components(event.turbine)[event.component].channels)
    return baselines, assessments


def _classify(classifier: Classifier, part: Component, rows: Sequence[Row], assessment: Row) -> Row:
    """The surest class among the channels that are running and sound."""
    sound = {e["channel"] for e in assessment["channels"] if e["running"] and not e["sensor_fault"]}
    asked = [
        (row, row["rpm"] and row["rpm"] * part.speed_ratio, row["sample_rate_hz"])
        for row in rows
        if row["channel"] in sound
    ]
    predictions = filter(None, (classifier.predict(*each) for each in asked))
    if best := max(predictions, key=lambda each: each.probability, default=None):
        return {"damage_class": best.label, "damage_class_probability": best.probability}
    return {"damage_class_reason": classifier.why_not(*asked[0]) if asked else None}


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
