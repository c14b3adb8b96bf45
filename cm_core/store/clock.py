"""The fleet's present: the time up to which silence counts, and deadlines fall due."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from cm_core.store.workspace import Store

# Data this fresh shows that a fleet is live, so that the wall clock measures its silence.
LIVE = timedelta(days=3)
# So does a run that asks for the present moment, as a scheduled one does.
SCHEDULED = timedelta(hours=1)


def present(store: Store) -> datetime | None:
    """Where the last run left the clock."""
    memo = store.recall("clock")
    return datetime.fromisoformat(memo["time"]) if memo else None


def advance(
    store: Store, last_snapshots: Iterable[datetime | None], now: datetime | None
) -> datetime | None:
    """Set the clock: for a live fleet by the wall clock, and for an archive by its newest snapshot.

    `now` moves an archive's clock on for this run only. A live fleet's clock never goes back.
    """
    seen = sorted(filter(None, last_snapshots))
    if not seen:
        return None
    newest, wall = seen[-1], datetime.now(UTC)
    is_scheduled = now is not None and abs(wall - now) < SCHEDULED
    is_fresh = now is None and abs(wall - newest) < LIVE
    was_live = store.recall("clock").get("live", False)
    is_live = was_live or is_scheduled or is_fresh
    # One snapshot dated in the future must not make the rest of the fleet look silent.
    latest = max(wall, seen[(len(seen) - 1) // 2])
    clock = min(
        max((was_live and present(store)) or newest, newest, now or (wall if is_live else newest)),
        latest,
    )
    store.remember("clock", value={"time": clock.isoformat(), "live": is_live})
    return clock
