"""The `scores` table: the state and remaining life of every component of a turbine type."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from cm_core.config import Fleet
from cm_core.config.resolved import TurbineSettings
from cm_core.errors import ConfigError
from cm_core.health.baseline.model import Baseline
from cm_core.health.block import Block, as_datetime, microseconds, objects
from cm_core.health.evidence.sources import SOURCES
from cm_core.health.life import ESTIMATORS
from cm_core.health.readings import setups
from cm_core.health.scorer import Assessed, Scorer
from cm_core.health.state.standing import Standing
from cm_core.health.watchlist import watch_list, watched_names
from cm_core.health.wording import worded
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.blocks import as_block, as_matrices, as_table, replace_months
from cm_core.pipeline.history import Timeline, batches, drop_other_months
from cm_core.pipeline.replay import Replay, forget_checkpoints
from cm_core.store import Row, Store, schemas
from cm_core.store.files import digest, write_atomically
from cm_core.store.tables import rows_where

_CHECKPOINT = TypeAdapter(Scorer)
_MATRICES = ("values", "deviations", "spread")
_PLAIN = {
    each.name: each.type
    for each in schemas.ASSESSMENTS
    if not pa.types.is_list(each.type) and each.name != "turbine"
}


def update_scores(fleet: Fleet, store: Store, type_name: str) -> None:
    _take_over(fleet, store, type_name)
    replay, timeline, turbines = score_replay(store, fleet, type_name)
    if replay.is_current():
        return
    checkpoint, due = replay.resume()
    scorer = _CHECKPOINT.validate_json(checkpoint) if checkpoint else Scorer()
    columns = [*_PLAIN, "indicators", *_MATRICES]
    for months, tables in batches(replay, due, store.assessments, turbines, columns):
        assessed = {t: _assessed(store, t, tables[t], timeline.settings(t)) for t in turbines}
        scores: dict[str, list[pa.Table]] = {turbine: [] for turbine in turbines}
        for start, end, events in timeline.spans(months):
            settings = {turbine: timeline.settings(turbine, start) for turbine in turbines}
            for turbine, found in scorer.score(assessed, settings, start, end).items():
                scores[turbine] += [_as_scores(turbine, *each) for each in found.items()]
            for event in events:
                scorer.apply(event, settings[event.turbine])
        for turbine in turbines:
            replace_months(store.scores, turbine, months, scores[turbine])
        for outlook in scorer.outlooks.values():
            while outlook.fitted:
                model = outlook.fitted.pop()
                write_atomically(store.model_file(model.version), model.to_json().encode())
        replay.save(months[-1], lambda: _CHECKPOINT.dump_json(scorer))
    for turbine in turbines:
        drop_other_months(store.scores, turbine, replay.months)
    replay.finish()


class TypeStatus:
    """Where the scores of a turbine type have come to. `replay` must be current."""

    def __init__(self, fleet: Fleet, type_name: str, replay: Replay) -> None:
        checkpoint = replay.last_checkpoint()
        saved = _CHECKPOINT.validate_json(checkpoint).standings if checkpoint else {}
        self._fleet = fleet
        self._standings = {
            (turbine, name): saved.get(turbine, {}).get(name) or Standing()
            for turbine in fleet.turbines_of(type_name)
            for name in fleet.components(turbine)
        }

    def last_snapshots(self) -> list[datetime | None]:
        times = (standing.past.last_snapshot for standing in self._standings.values())
        return [as_datetime(time) for time in times if time is not None]

    def rows(self, clock: datetime | None) -> tuple[list[Row], list[Row]]:
        """Those of `status`, and the episodes as rows of `alarms`, with silence up to `clock`."""
        statuses, episodes = [], []
        for (turbine, name), own in self._standings.items():
            if clock:
                alarms = self._fleet.section("alarms", self._fleet.layers(turbine, name, clock))
                own.arrivals.wait_until(microseconds(clock), own.episodes, alarms)
            statuses.append(own.status_row() | {"turbine": turbine, "component": name})
            episodes += own.episodes.rows(turbine, name)
        return statuses, episodes


def score_replay(store: Store, fleet: Fleet, type_name: str) -> tuple[Replay, Timeline, list[str]]:
    turbines, tables = fleet.turbines_of(type_name), (store.assessments, store.baselines)
    timeline = Timeline(fleet, store, turbines)
    inputs = timeline.inputs(repr, *(table.stamps(name) for name in turbines for table in tables))
    method = digest(list(SOURCES), list(ESTIMATORS))
    return Replay(store.state_folder("score", type_name), method, inputs), timeline, turbines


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
    store: Store, turbine: str, table: pa.Table, settings: TurbineSettings
) -> dict[str, Assessed]:
    """By component."""
    months = np.unique(table["time"].to_numpy().astype("datetime64[M]")).astype(str)
    columns = ["time", "component", "model", "reason"]
    fits = [row for month in months for row in store.baselines.part(turbine, month).rows(columns)]
    every, found = as_block(table, _PLAIN), {}
    for name, own in settings.items():
        watched = watch_list(watched_names(own))
        is_own = (every["component"] == name) & np.isin(every["channel"], own.component.channels)
        rows = every.take(is_own) | as_matrices(rows_where(table, is_own), watched.names, _MATRICES)
        baselines = [
            (microseconds(row["time"]), row["model"] and Baseline.from_json(row["model"]))
            for row in fits
            if row["component"] == name and (row["model"] or row.get("reason") == "unpin")
        ]
        found[name] = Assessed(rows | {"setup": setups(rows, watched)}, baselines)
    return found


def _as_scores(turbine: str, component: str, scores: Block) -> pa.Table:
    """Here reasons become sentences."""
    words = [worded(reason) for reason in scores["reason"].tolist()]
    columns = {name: objects(each[name] for each in words) for name in ("reason", "drivers")}
    return as_table(
        {**scores.columns, **columns, "turbine": turbine, "component": component}, schemas.SCORES
    )
