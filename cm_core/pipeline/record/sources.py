"""Which source of the fleet file a stored row belongs to, however that file has been edited since.

A source has an id in the record. It keeps the id when its keys change, or its path.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import PurePosixPath
from typing import Any

from pydantic import ValidationError

from cm_core.config import Fleet
from cm_core.config.sources import Source
from cm_core.readers.sources.assumed import settings_in_force
from cm_core.readers.sources.discovery import source_matcher
from cm_core.store import Store
from cm_core.store.entry_log import Entries, Entry
from cm_core.store.files import digest

CORRECTABLE = ("timezone", "unit", "sensitivity", "sample_rate_hz", "rpm")
SERIES = ("turbine", "channel", "channels")
_NOT_FOR_READING = {"path", "complete", "rpm_tolerance", "summarise_hours"}

Keys = dict[str, Any]
Settings = dict[str, Any]
"""By the names that a record's `assumed` has."""


class Sources:
    """Today's sources, and those that have left the fleet file, with their last keys."""

    def __init__(self, fleet: Fleet, entries: Entries) -> None:
        self._fleet = fleet
        self.recorded = {entry.details["id"]: entry.details for entry in entries.of("source")}
        self.ids = [
            next((key for key, known in self.recorded.items() if known["keys"] == keys), "")
            for keys in map(_keys, fleet.sources)
        ]
        self.digest = digest(self.ids, list(map(_keys, fleet.sources)), fleet.timezone)
        history = [entry.details for entry in entries.of("source")]
        zones = {each["keys"].get("timezone") or each["timezone"] for each in history}
        zones |= {source.timezone or fleet.timezone for source in fleet.sources}
        today = [(key, fleet.timezone) for key in self.ids]
        self.were_edited = [(each["id"], each["timezone"]) for each in history] != today
        self.may_shift = self.were_edited and len(zones) > 1
        """Whether any stored row may have been read in another zone than today's."""
        self._matchers = [source_matcher(fleet, source) for source in fleet.sources]
        self.settings = cache(self._settings)
        self.earlier = cache(self._earlier)

    def matching(self, file: str) -> list[int]:
        return [index for index, matches in enumerate(self._matchers) if matches(file)]

    def owner(
        self, source_id: str | None, file: str, table: str, channel: str | None
    ) -> int | str | None:
        """The index of today's source for a stored row, or else the id of its former source.

        The path decides, since one source may have been split in two.
        """
        sources = self._fleet.sources
        fitting = [at for at in self.matching(file) if _may_give(sources[at], table, channel)]
        own = [at for at, key in enumerate(self.ids) if source_id and key == source_id]
        return next(iter([at for at in own if at in fitting] or fitting or own), source_id)

    def source(self, owner: int | str | None) -> Source | None:
        return self._fleet.sources[owner] if isinstance(owner, int) else self.earlier(owner)

    def _settings(self, owner: int | str | None, channel: str) -> Settings:
        source = self.source(owner)
        return settings_in_force(self._fleet, source, channel) if source else {}

    def _earlier(self, source_id: str | None) -> Source | None:
        with suppress(KeyError, ValidationError):
            return Source.model_validate(self.recorded[source_id]["keys"])
        return None


def table_of(source: Source) -> str:
    return "scada" if source.kind == "scada" else "snapshots"


def _may_give(source: Source, table: str, channel: str | None) -> bool:
    named = [source.channel] if source.channel else source.channels
    return table_of(source) == table and (not named or channel in named)


def record_sources(
    fleet: Fleet, store: Store, found: Mapping[int, Iterable[str]], read: Collection[str]
) -> list[str]:
    """Give each source its id, and return a message for each setting that has been corrected.

    `found` has the files of each source that are to be read, and `read` those of earlier runs.
    """
    sources = Sources(fleet, entries := store.entry_log.read())
    ids, left = list(sources.ids), [key for key in sources.recorded if key not in sources.ids]

    def shares_a_file(index: int, earlier: Source) -> bool:
        names = {PurePosixPath(name).name for name in filter(source_matcher(fleet, earlier), read)}
        return any(PurePosixPath(name).name in names for name in found.get(index, ()))

    def has_same_path(index: int, earlier: Source) -> bool:
        return earlier.path == fleet.sources[index].path

    def reads_alike(index: int, earlier: Source) -> bool:
        old, new = renamed(earlier), _keys(fleet.sources[index])
        return all(old.get(key) == new.get(key) for key in {*old, *new} - _NOT_FOR_READING)

    def renamed(earlier: Source) -> Keys:
        keys = _keys(earlier)
        for rename in (entry.details for entry in entries.of("rename")):
            if keys.get(rename["kind"]) == rename["old"]:
                keys[rename["kind"]] = rename["new"]
        return keys

    def likeness(index: int, earlier: Source) -> tuple[int, int]:
        """Of several that fit, the one for the same series is meant, and then the nearest."""
        old, new = renamed(earlier), _keys(fleet.sources[index])
        same = {key for key in {*old, *new, *SERIES} if old.get(key) == new.get(key)}
        return len(same.intersection(SERIES)), len(same)

    for is_same in (has_same_path, shares_a_file, reads_alike):
        pairs = [
            (likeness(index, old), index, key)
            for index, source in enumerate(fleet.sources)
            for key in left
            if not ids[index] and (old := sources.earlier(key)) and old.kind == source.kind
            if is_same(index, old)
        ]
        for _, index, key in sorted(pairs, reverse=True):
            if not ids[index] and key in left:
                ids[index] = key
                left.remove(key)
    new, messages = [], list[str]()
    for index, source in enumerate(fleet.sources):
        key = ids[index] or digest(_keys(source), len(sources.recorded))
        details = {"id": key, "keys": _keys(source), "timezone": fleet.timezone}
        if (known := sources.recorded.get(key)) != details:
            new.append(Entry("source", details=details))
            messages += _corrections(index, known, details) if known else ()
    store.entry_log.add(new)
    return messages


def _corrections(index: int, before: Keys, now: Keys) -> Iterator[str]:
    old, new = ({"timezone": each["timezone"]} | each["keys"] for each in (before, now))
    for key in CORRECTABLE:
        if old.get(key) and new.get(key) and old[key] != new[key]:
            yield (
                f"the {key} of sources[{index}] was {old[key]} and is now {new[key]}. That holds "
                "for all of its history, wherever the files do not state their own. If it is to "
                "hold for new files only, set it back, and give those a source of their own."
            )


def _keys(source: Source) -> Keys:
    return source.model_dump(mode="json", exclude_defaults=True, exclude={"storage_options"})
