"""The `status` and `alarms` tables, from where the scores of each turbine type have come to."""

from collections.abc import Set
from datetime import UTC, datetime

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.pipeline.record.alarms import issue_alarms
from cm_core.pipeline.scores import TypeStatus, score_replay
from cm_core.store import Store
from cm_core.store.clock import advance

UNSCORED = "It is not being scored, because part of its stored history is lost."


def publish_status(
    fleet: Fleet, store: Store, now: datetime | None = None, unscored: Set[str] = frozenset()
) -> None:
    """Write `status` and `alarms`. A type whose scores are behind keeps its earlier rows, and so
    do the turbines that are `unscored` because they have lost history."""
    scored, stamps, behind = [], {}, set()
    for type_name in fleet.turbine_types:
        replay, _, _ = score_replay(store, fleet, type_name)
        if replay.is_current():
            scored.append(TypeStatus(fleet, type_name, replay))
            stamps[type_name] = replay.stamp
        else:
            behind.update(fleet.turbines_of(type_name))
    clock = advance(store, [time for each in scored for time in each.last_snapshots()], now)
    held = behind | unscored
    statuses = [row for row in store.status.rows() if row["turbine"] in held]
    statuses = [row | {"note": UNSCORED} if row["turbine"] in unscored else row for row in statuses]
    episodes = []
    for own_statuses, own_episodes in (each.rows(clock) for each in scored):
        statuses += [row for row in own_statuses if row["turbine"] not in held]
        episodes += [row for row in own_episodes if row["turbine"] not in held]
    watched = {(row["turbine"], row["component"]) for row in statuses}
    issue_alarms(fleet, store, episodes, watched, clock or datetime.now(UTC), behind, unscored)
    store.status.write(statuses)
    store.remember("published", value=stamps)
    if behind:
        raise WindcmError(
            f"the scores of {len(behind)} turbines, such as {min(behind)}, are not up to date, so "
            "their status and alarms are the earlier ones. If nothing else failed, check that "
            "every Dask worker runs this release of windcm."
        )


def is_published(fleet: Fleet, store: Store, type_name: str) -> bool:
    """Whether `status` and `alarms` cover all of the type's assessments and events."""
    replay, _, _ = score_replay(store, fleet, type_name)
    return store.recall("published").get(type_name) == replay.stamp
