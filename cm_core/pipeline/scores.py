"""The `scores` table: the state and remaining life of every component of a turbine type."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import TypeAdapter

from cm_core.config import Fleet
from cm_core.config.resolved import ComponentSettings, settings_of
from cm_core.errors import ConfigError
from cm_core.health.baseline.model import Baseline
from cm_core.health.block import Block, microseconds, objects
from cm_core.health.readings import setups
from cm_core.health.scorer import Assessed, Scorer
from cm_core.health.state.standing import Standing
from cm_core.health.watchlist import watch_list, watched_names
from cm_core.health.wording import worded
from cm_core.pipeline import history
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.blocks import as_block, as_matrices, as_table, replace_months
from cm_core.pipeline.replay import Replay, forget_checkpoints
from cm_core.records import Event
from cm_core.store import Row, Store, schemas
from cm_core.store.files import digest, write_atomically

_CHECKPOINT = TypeAdapter(Scorer)
_MATRICES = ("values", "deviations", "spread")
_PLAIN = {
    each.name: each.type
    for each in schemas.ASSESSMENTS
    if not pa.types.is_list(each.type) and each.name != "turbine"
}


def update_scores(fleet: Fleet, store: Store, type_name: str) -> None:
    turbines = fleet.turbines_of(type_name)
    _take_over(fleet, store, type_name)
    replay, events, inputs = score_replay(store, fleet, type_name)
    if replay.is_current():
        return
    checkpoint, months = replay.resume()
    scorer = _CHECKPOINT.validate_json(checkpoint) if checkpoint else Scorer()
    settings = {turbine: settings_of(fleet, turbine) for turbine in turbines}

    def read(month: str) -> tuple[dict[str, pa.Table], int]:
        tables = {
            name: store.assessments.part(name, month).arrow([*_PLAIN, "indicators", *_MATRICES])
            for name in turbines
        }
        return tables, sum(map(len, tables.values()))

    for batch in history.batches(replay, months, read):
        assessed = {
            turbine: _assessed(store, turbine, batch, settings[turbine]) for turbine in turbines
        }
        scores: dict[str, list[pa.Table]] = {turbine: [] for turbine in turbines}
        for start, end, happened in history.spans(events, batch):
            span = {
                t: {name: each.between(start, end) for name, each in own.items()}
                for t, own in assessed.items()
            }
            for turbine, found in scorer.score(span).items():
                scores[turbine] += [_as_scores(turbine, *each) for each in found.items()]
            for event in happened:
                scorer.apply(event, settings[event.turbine])
        for turbine in turbines:
            replace_months(store.scores, turbine, batch, scores[turbine])
        for outlook in scorer.outlooks.values():
            while outlook.fitted:
                model = outlook.fitted.pop()
                write_atomically(store.model_file(model.version), model.to_json().encode())
        replay.save(max(batch), lambda: _CHECKPOINT.dump_json(scorer))
    for turbine in turbines:
        history.drop_other_months(store.scores, turbine, inputs)
    replay.finish()


class TypeStatus:
    """Where the scores of a turbine type have come to. `replay` must be current."""

    def __init__(self, fleet: Fleet, type_name: str, replay: Replay) -> None:
        checkpoint = replay.last_checkpoint()
        saved = _CHECKPOINT.validate_json(checkpoint).standings if checkpoint else {}
        self._components = [
            (turbine, name, saved.get(turbine, {}).get(name) or Standing(), settings)
            for turbine in fleet.turbines_of(type_name)
            for name, settings in settings_of(fleet, turbine).items()
        ]

    def last_snapshots(self) -> list[datetime | None]:
        return [standing.status_row()["last_snapshot"] for _, _, standing, _ in self._components]

    def rows(self, clock: datetime | None) -> tuple[list[Row], list[Row]]:
        """Those of `status`, and the episodes as rows of `alarms`, with silence up to `clock`."""
        statuses, episodes = [], []
        for turbine, name, standing, settings in self._components:
            if clock:
                standing.arrivals.wait_until(
                    microseconds(clock), standing.episodes, settings.alarms
                )
            statuses.append(standing.status_row() | {"turbine": turbine, "component": name})
            episodes += standing.episodes.rows(turbine, name)
        return statuses, episodes


def score_replay(
    store: Store, fleet: Fleet, type_name: str
) -> tuple[Replay, dict[str, list[Event]], dict[str, str]]:
    turbines = fleet.turbines_of(type_name)
    events = history.events_by_month(store, fleet, turbines)
    tables = (store.assessments, store.baselines)
    inputs = history.monthly_inputs(events, *(t.stamps(name) for name in turbines for t in tables))
    settings = digest(history.settings_digest(fleet, type_name), fleet.life.digest(), turbines)
    return Replay(store.state_folder("score", type_name), settings, inputs), events, inputs


def _take_over(fleet: Fleet, store: Store, type_name: str) -> None:
    """A turbine may bring another type's scores along, or an earlier release's assessments."""
    mark = {"type": type_name, "columns": digest(schemas.ASSESSMENTS.names)}
    for turbine in fleet.turbines_of(type_name):
        if store.recall("scored", turbine) != mark:
            forget_checkpoints(store.state_folder("score", type_name))
            if any(not part.num_columns for part in store.assessments.batches(turbine, ["spread"])):
                with suppress(ConfigError):  # A classifier that cannot be loaded changes no state.
                    update_baselines(fleet, store, turbine)
            store.remember("scored", turbine, value=mark)


def _assessed(
    store: Store,
    turbine: str,
    batch: Mapping[str, Mapping[str, pa.Table]],
    settings: Mapping[str, ComponentSettings],
) -> dict[str, Assessed]:
    """By component."""
    tables = {month: own[turbine] for month, own in batch.items() if own[turbine]}
    table = pa.concat_tables(
        [schemas.ASSESSMENTS.empty_table(), *tables.values()], promote_options="default"
    )
    table = table.select([*_PLAIN, "indicators", *_MATRICES])
    fits = [
        row
        for month in tables
        for row in store.baselines.part(turbine, month).rows(["time", "component", "model"])
    ]
    found = {}
    for name, own in settings.items():
        watched = watch_list(watched_names(own))
        part = table.filter(
            pc.and_(
                pc.equal(table["component"], name),
                pc.is_in(table["channel"], pa.array(own.component.channels)),
            )
        )
        rows = as_block(part, _PLAIN) | as_matrices(part, watched.names, _MATRICES)
        baselines = [
            (microseconds(row["time"]), Baseline.from_json(row["model"]))
            for row in fits
            if row["component"] == name and row["model"]
        ]
        found[name] = Assessed(rows | {"setup": setups(rows, watched)}, baselines, own)
    return found


def _as_scores(turbine: str, component: str, scores: Block) -> pa.Table:
    """Here reasons become sentences."""
    words = [worded(reason) for reason in scores["reason"].tolist()]
    columns = {name: objects(each[name] for each in words) for name in ("reason", "drivers")}
    return as_table(
        {**scores.columns, **columns, "turbine": turbine, "component": component}, schemas.SCORES
    )
