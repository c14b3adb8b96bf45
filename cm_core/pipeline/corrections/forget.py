"""Taking rows out of the tables and putting them back, and letting held rows in.

The record keeps them. So a file that is still there is not taken again, and undoing needs no file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from itertools import groupby
from operator import itemgetter

from cm_core.config import Fleet
from cm_core.entries.authors import shell_user
from cm_core.errors import WindcmError
from cm_core.pipeline.corrections.duplicates import shared_recordings
from cm_core.pipeline.record.items import Partition, Record
from cm_core.pipeline.record.tables import is_standing
from cm_core.store import Row, Store
from cm_core.store.entry_log import Entry
from cm_core.store.files import digest
from cm_core.store.rows import to_rows


@dataclass(frozen=True)
class Selection:
    """The rows that meet every condition that is given. Both times are included."""

    turbines: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    files: tuple[str, ...] = ()
    """Source files, folders of them, or patterns with `*`, as `source_file` has them."""
    also_under: str | None = None
    """Only recordings that this other turbine has too."""
    missing: bool = False
    """Only rows that their file no longer has."""
    held: bool = False
    """Only rows that are held for their times."""
    scada: bool = False
    """SCADA rows in place of snapshots."""

    def items(self, fleet: Fleet, store: Store) -> list[Row]:
        """Those that it selects, but for those that are forgotten already."""
        record = Record(fleet, store)
        turbines = sorted(self.turbines or record.turbines())
        return [item for turbine in turbines for item in self._of(record, turbine)]

    def _of(self, record: Record, turbine: str) -> Iterator[Row]:
        table = "scada" if self.scada else "snapshots"
        for month, paths in sorted(record.files(table, turbine).items()):
            items = record.items(Partition(table, month, turbine), paths)
            items = items.filter(is_standing(items) & ~record.is_forgotten(turbine, items))
            rows = sorted(filter(self._fits, to_rows(items)), key=itemgetter("time"))
            if self.also_under is not None:
                shared = shared_recordings(record.store, {turbine, self.also_under}, month)
                wanted = set(map(_recording, shared.get((turbine, self.also_under), [])))
                rows = [row for row in rows if _recording(row) in wanted]
            yield from rows

    def _fits(self, item: Row) -> bool:
        time, file = item["time"], item["source_file"]
        is_named = (
            file == name or file.startswith(f"{name.rstrip('/')}/") or fnmatchcase(file, name)
            for name in self.files
        )
        return (
            (not self.channels or item.get("channel") in self.channels)
            and (self.start or time) <= time <= (self.end or time)
            and (not self.files or any(is_named))
            and (not self.missing or bool(item["absent"]))
            and (not self.held or bool(item["held"]))
        )


def forget(store: Store, items: Sequence[Row]) -> str:
    """Take out what a selection gave, and return the id by which `unforget` puts it back."""
    now = datetime.now(UTC)
    key, time = f"f{digest(now)[:6]}", now.replace(microsecond=0)
    store.entry_log.add(
        Entry("forget", shell_user(), turbine, time=time, details={"id": key, "measurements": ids})
        for turbine, own in groupby(items, itemgetter("turbine"))
        for ids in [sorted({item["measurement"] for item in own})]
    )
    return key


def forgotten_under(store: Store, key: str) -> list[Row]:
    if rows := [row for row in store.forgotten.rows() if row["id"] == key.lower()]:
        return rows
    raise WindcmError(f"nothing is forgotten under the id {key!r}. See `windcm forget --list`.")


def unforget(store: Store, key: str) -> None:
    """Put back what one `forget` took out."""
    store.entry_log.add([Entry("unforget", shell_user(), details={"id": key.lower()})])


def accept_backfill(store: Store, turbines: Sequence[str], start: datetime | None) -> None:
    """Take the rows that are now held, from `start` on, as these turbines' true history."""
    store.entry_log.add(Entry("backfill", shell_user(), name, time=start) for name in turbines)


def _recording(row: Row) -> object:
    return row.get("channel"), row["time"], row.get("content")
