"""The part of the record that is no measurement: what people entered, and what windcm issued.

Each write is one new file, which never changes. The table `entries` repeats them all, so that they
are quick to read, and so that a lost file can be written again.
"""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from cm_core.errors import StoreError
from cm_core.records import Row
from cm_core.store.files import DAMAGE_CURE, digest, names_in, write_atomically
from cm_core.store.tables import TableFile

EntryKind = Literal[
    "acknowledgement", "event", "take_back", "forget", "unforget", "rename", "backfill", "accept",
    "alarm", "told", "source", "fleet", "upgrade", "pin", "unpin",
]  # fmt: skip

FILE_NAME = re.compile(r"\d{8}T\d{12}-[0-9a-f]{16}\.json")
TICK = timedelta(microseconds=1)


@dataclass(frozen=True)
class Entry:
    kind: EntryKind
    author: str | None = None
    turbine: str | None = None
    component: str | None = None
    time: datetime | None = None
    """When it applies, if that is not from when it was stored."""
    note: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    stored: datetime = datetime.min.replace(tzinfo=UTC)
    """No two entries share this, so it is their id and their order."""
    file: str = ""


def alarm_entry(alarm: Row) -> Entry:
    """An alarm as it stands, with its times as text."""
    own = ("turbine", "component", "acknowledged", "note")
    details = {
        key: value.isoformat() if isinstance(value, datetime) else value
        for key, value in alarm.items()
        if key not in own and value is not None
    }
    return Entry("alarm", None, alarm["turbine"], alarm["component"], details=details)


@dataclass(frozen=True)
class Names:
    """The renames, oldest first. Each applies to all that was stored before it."""

    renames: tuple[Entry, ...]

    def today(
        self, stored: datetime, turbine: str, kind: str = "", name: str | None = None
    ) -> tuple[str, Any]:
        """What a turbine, and its component or channel, are called now."""
        for rename in (each.details for each in self.renames if each.stored > stored):
            if rename["kind"] == "turbine" and turbine == rename["old"]:
                turbine = rename["new"]
            elif (rename["kind"], rename["old"]) == (kind, name) and turbine in rename["turbines"]:
                name = rename["new"]
        return turbine, name

    def of(self, turbine: str) -> list[str]:
        """Each name under which something of a turbine may be stored, the present one first."""
        names = [turbine]
        for rename in (each.details for each in reversed(self.renames)):
            if rename["kind"] == "turbine" and rename["new"] in names:
                names.append(rename["old"])
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Entries:
    """The log at one moment, oldest first."""

    all: tuple[Entry, ...]

    @property
    def names(self) -> Names:
        return Names(tuple(entry for entry in self.all if entry.kind == "rename"))

    def of(self, *kinds: EntryKind) -> list[Entry]:
        """Those of some kinds, under the names that their turbines and components have now."""
        names, found = self.names, [entry for entry in self.all if entry.kind in kinds]
        for at, entry in enumerate(found if names.renames else ()):
            if entry.turbine:
                now = names.today(entry.stored, entry.turbine, "component", entry.component)
                found[at] = replace(entry, turbine=now[0], component=now[1])
        return found


@dataclass(frozen=True)
class EntryLog:
    folder: Path
    table: TableFile
    lock: Callable[[], AbstractContextManager[None]]
    """Whoever decides on an entry by reading the others holds this until it is added."""

    def read(self) -> Entries:
        return _read(self.folder, self.table, self.table.stamp(), tuple(self._files()))

    def add(self, entries: Iterable[Entry]) -> list[Entry]:
        """Store all of them or none, and return them as stored."""
        if not (new := list(entries)):
            return []
        with self.lock():
            last = (entry.stored + TICK for entry in self.read().all[-1:])
            now = max([datetime.now(UTC), *last])
            return self.write([replace(e, stored=now + at * TICK) for at, e in enumerate(new)])

    def write(self, entries: list[Entry]) -> list[Entry]:
        """Store entries whose times are given."""
        text = _text(entries)
        name = f"{entries[0].stored:%Y%m%dT%H%M%S%f}-{digest(text)}.json"
        write_atomically(self.folder / name, text)
        with suppress(StoreError):  # The entries are safe, and the next run writes the table.
            self.mend()
        return [replace(entry, file=name) for entry in entries]

    def mend(self) -> None:
        """Give the table what only the files have, and the other way round."""
        with self.lock():
            entries, there = self.read().all, set(self._files())
            for name, own in groupby(sorted(entries, key=attrgetter("file")), attrgetter("file")):
                if name not in there:
                    write_atomically(self.folder / name, _text(own))
            self.table.write(vars(e) | {"details": json.dumps(e.details)} for e in entries)

    def _files(self) -> list[str]:
        return names_in(self.folder, FILE_NAME)


@lru_cache(maxsize=2)
def _read(folder: Path, table: TableFile, table_stamp: str, files: tuple[str, ...]) -> Entries:
    entries = []
    with suppress(StoreError, ValueError, TypeError):  # A damaged table leaves the files.
        entries = [Entry(**row | {"details": json.loads(row["details"])}) for row in table.rows()]
    for name in set(files) - {entry.file for entry in entries}:
        try:
            entries += [_entry(row, name) for row in json.loads((folder / name).read_bytes())]
        except (ValueError, TypeError, KeyError) as error:
            raise StoreError(f"{folder / name} is damaged. {DAMAGE_CURE}") from error
    return Entries(tuple(sorted(entries, key=attrgetter("stored", "file"))))


def _entry(row: Row, file: str) -> Entry:
    times: Row = {key: row[key] and datetime.fromisoformat(row[key]) for key in ("time", "stored")}
    return Entry(**row | times, file=file)


def _text(entries: Iterable[Entry]) -> bytes:
    rows = [{key: x for key, x in vars(entry).items() if key != "file"} for entry in entries]
    return json.dumps(rows, default=lambda time: time.astimezone(UTC).isoformat()).encode()
