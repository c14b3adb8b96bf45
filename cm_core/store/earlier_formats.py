"""Formats 1 and 2 kept people's entries in tables that were rewritten. Here they become entries."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from cm_core.errors import StoreError
from cm_core.records import Row
from cm_core.store.entry_log import TICK, Entry, alarm_entry
from cm_core.store.rows import to_rows
from cm_core.store.tables import read_parquet


def earlier_entries(folder: Path) -> list[Entry]:
    """All are stored now, after the renames that have been applied to them. None has an author."""
    renames = earlier_rows(folder, "tables/renames/all.parquet")
    done = [replace(_rename(row), stored=row["time"]) for row in renames if row["done"]]
    unfinished = [_rename(row) for row in renames if not row["done"]]
    now = max([datetime.now(UTC), *(entry.stored + TICK for entry in done)])
    entries = [Entry("upgrade"), *_entries(folder), *unfinished]
    return done + [replace(entry, stored=now + at * TICK) for at, entry in enumerate(entries)]


def earlier_rows(folder: Path, name: str) -> list[Row]:
    """The rows of a small table, or else of the spare that format 2 kept of it."""
    for path in (folder / name, folder / "holdings/spare" / name):
        with suppress(FileNotFoundError, StoreError):
            return to_rows(read_parquet(path))
    return []


def _entries(folder: Path) -> Iterator[Entry]:
    for alarm in earlier_rows(folder, "tables/alarms/all.parquet"):
        seen, note = alarm.pop("acknowledged"), alarm.pop("note")
        yield alarm_entry(alarm)
        if seen or note:
            yield Entry("acknowledgement", time=seen, note=note, details={"alarm": alarm["id"]})
    filed = earlier_rows(folder, "state/filed_events.parquet")
    recorded = earlier_rows(folder, "tables/recorded_events/all.parquet")
    if not recorded and not (folder / "tables/recorded_events/all.parquet").exists():
        # If they are lost, those that were in force are still among the events.
        recorded = [x for x in earlier_rows(folder, "tables/events/all.parquet") if x not in filed]
    for is_filed, rows in ((True, filed), (False, recorded)):
        for row in rows:
            details = {"event": row.pop("event"), "filed": is_filed}
            yield Entry("event", **row, details=details)
    with suppress(OSError, ValueError):
        yield Entry("accept", details=json.loads((folder / "state/accepted.json").read_bytes()))


def _rename(row: Row) -> Entry:
    return Entry("rename", details={key: row[key] for key in ("kind", "old", "new", "turbines")})
