"""The `scores` table: the state and remaining life of every component of a turbine type."""

from collections.abc import Sequence

from cm_core.config import Fleet
from cm_core.health.baseline.model import Baseline
from cm_core.health.scorer import Scorer
from cm_core.health.watchlist import watched_names
from cm_core.pipeline import history
from cm_core.pipeline.health_rows import COMPARED_COLUMNS, assessment_from, score_row
from cm_core.pipeline.replay import Replay
from cm_core.records import Event
from cm_core.store import Row, Store
from cm_core.store.files import digest, write_atomically


def update_scores(fleet: Fleet, store: Store, type_name: str) -> None:
    turbines = fleet.turbines_of(type_name)
    replay, events, inputs = score_replay(store, fleet, type_name)
    _take_over(store, replay, type_name, turbines)
    if replay.is_current():
        return
    checkpoint, months = replay.resume()
    scorer = Scorer(fleet, type_name, checkpoint)
    for month in months:
        scores = _score_month(store, fleet, scorer, turbines, month, events.get(month, []))
        for turbine in turbines:
            store.scores.replace_month(turbine, month, scores[turbine])
        while scorer.life_models:
            model = scorer.life_models.pop()
            write_atomically(store.model_file(model.version), model.to_json().encode())
        replay.save(month, scorer.checkpoint)
    for turbine in turbines:
        history.drop_other_months(store.scores, turbine, inputs)
    replay.finish()


def _take_over(store: Store, replay: Replay, type_name: str, turbines: Sequence[str]) -> None:
    """A turbine that returns from another type brings that type's scores along."""
    mark = {"type": type_name}
    if arrived := [name for name in turbines if store.recall("scored", name) != mark]:
        replay.forget()
        for turbine in arrived:
            store.remember("scored", turbine, value=mark)


def score_replay(
    store: Store, fleet: Fleet, type_name: str
) -> tuple[Replay, dict[str, list[Event]], dict[str, str]]:
    turbines = fleet.turbines_of(type_name)
    events = history.events_by_month(store, fleet, turbines)
    tables = (store.assessments, store.baselines)
    inputs = history.monthly_inputs(events, *(t.stamps(name) for name in turbines for t in tables))
    settings = digest(history.settings_digest(fleet, type_name), fleet.life.digest(), turbines)
    return Replay(store.state_folder("score", type_name), settings, inputs), events, inputs


def _score_month(
    store: Store,
    fleet: Fleet,
    scorer: Scorer,
    turbines: Sequence[str],
    month: str,
    events: Sequence[Event],
) -> dict[str, list[Row]]:
    columns = [name for name in store.assessments.schema().names if name not in COMPARED_COLUMNS]
    parts = fleet.components(turbines[0])
    watched = {name: watched_names(fleet, part) for name, part in parts.items()}
    rows: list[Row] = []
    for turbine in turbines:
        found = store.baselines.part(turbine, month).rows(["time", "component", "model"])
        found += store.assessments.part(turbine, month).rows(columns)
        rows += [row for row in found if row["component"] in parts]
    scores: dict[str, list[Row]] = {turbine: [] for turbine in turbines}
    for _, now, happened in history.moments(rows, events):
        for model in filter(None, (row.get("model") for row in now)):
            scorer.adopt(Baseline.from_json(model))
        assessed = [assessment_from(r, watched[r["component"]]) for r in now if "model" not in r]
        for each, score in zip(assessed, scorer.score(assessed), strict=True):
            scores[each.turbine].append(score_row(each.turbine, each.component, score))
        for event in happened:
            scorer.apply(event)
    return scores
