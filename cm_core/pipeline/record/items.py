"""The record's measurements under today's names and settings.

An item is one row as it was read, with these columns beside those of its table:

- `id`, and the id of the item that it `supersedes`. An item that none supersedes is live.
- `measurement`, which it keeps when it is moved, copied or rescaled. `forget` goes by this.
- `stored`, which says which renames apply to it.
- `absent`: `missing` if its file no longer has it, and `moved` if it now stands elsewhere.
- `held`, if it came with a time that lies years before its turbine's history.
- `source`, and as JSON the values of those of its settings that the item has `assumed`.
- `modified_ns` of its file, which ranks it among other files' values, and its `row` there.
"""

import json
from collections import defaultdict
from datetime import UTC, datetime
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.config import Fleet
from cm_core.config.zones import zone_for_reading
from cm_core.pipeline.record.sources import Settings, Sources
from cm_core.records import unit_of
from cm_core.store import Row, Store
from cm_core.store.files import digest
from cm_core.store.rows import from_rows, to_rows
from cm_core.store.tables import rows_where

MISSING, MOVED = "missing", "moved"
OPERATING = ("rpm", "power_kw")
EVER = datetime.min.replace(tzinfo=UTC)

as_json = json.JSONEncoder(sort_keys=True).encode


class Partition(NamedTuple):
    """One month of one turbine in `snapshots` or in `scada`."""

    table: str
    month: str
    turbine: str

    def __str__(self) -> str:
        return "/".join(self)

    @classmethod
    def parse(cls, text: str) -> "Partition":
        return cls(*text.split("/", 2))


class Record:
    """The entries as they are now, and the measurements to which they apply."""

    def __init__(self, fleet: Fleet, store: Store) -> None:
        self.fleet, self.store, self.entries = fleet, store, store.entry_log.read()
        self.names, self.sources = self.entries.names, Sources(fleet, self.entries)
        self._backfills = self.entries.of("backfill")
        self._owner = cache(self.sources.owner)

    def turbines(self) -> set[str]:
        """The fleet's, and every other name that measurements are or were stored under."""
        known = set(self.fleet.turbines)
        for table in self.store.items.values():
            known |= table.turbines(but=known)
        renames = (entry.details for entry in self.names.renames)
        return known | {each["new"] for each in renames if each["kind"] == "turbine"}

    def files(self, table: str, turbine: str) -> dict[str, list[Path]]:
        return self.store.items[table].by_month(self.names.of(turbine), self.sources.may_shift)

    @cached_property
    def forgotten(self) -> dict[str, dict[int, str]]:
        """For each turbine, its forgotten measurements with the id that puts each back."""
        undone = {entry.details["id"] for entry in self.entries.of("unforget")}
        forgotten: dict[str, dict[int, str]] = defaultdict(dict)
        for entry in self.entries.of("forget"):
            if (key := entry.details["id"]) not in undone:
                forgotten[entry.turbine or ""] |= dict.fromkeys(entry.details["measurements"], key)
        return forgotten

    def is_forgotten(self, turbine: str, items: pa.Table) -> NDArray[np.bool_]:
        return np.isin(items["measurement"].to_numpy(), list(self.forgotten[turbine]))

    def owner(self, item: Row, table: str) -> int | str | None:
        return self._owner(item["source"], item["source_file"], table, item.get("channel"))

    def is_complete(self, item: Row, table: str) -> bool:
        source = self.sources.source(self.owner(item, table))
        return bool(source and source.complete)

    def items(self, part: Partition, paths: list[Path] | None = None) -> pa.Table:
        """A partition's items as they stand today, with a column that says which are `live`."""
        if paths is None:
            paths = self.files(part.table, part.turbine).get(part.month, [])
        items = self.store.items[part.table].read(paths)
        is_live = pc.invert(pc.is_in(items["id"], items["supersedes"].drop_null().combine_chunks()))
        items = items.append_column("live", is_live)
        may_differ = self.names.renames or self.sources.were_edited or pc.any(items["held"]).as_py()
        if not (items and may_differ):
            return items
        # Few items differ from how they were stored, and only those are taken out of the table.
        alike = ["turbine", "channel", "stored", "held", "source", "source_file", "assumed"]
        kinds = items.group_by([x for x in alike if x in items.column_names], use_threads=False)
        grouped = kinds.aggregate([("id", "list")])
        differs = [self._differs(kind, part.table) for kind in to_rows(grouped.drop(["id_list"]))]
        if any(differs):
            ids = pc.list_flatten(grouped["id_list"].filter(differs)).combine_chunks()
            is_changed = pc.is_in(items["id"], ids)
            changed = [self._today(item, part.table) for item in to_rows(items.filter(is_changed))]
            same = items.filter(pc.invert(is_changed))
            items = pa.concat_tables([same, from_rows(changed, items.schema)])
        months = items["time"].to_numpy().astype("datetime64[M]")
        is_own = pc.equal(items["turbine"], part.turbine).to_numpy()
        return rows_where(items, is_own & (months == np.datetime64(part.month)))

    def _differs(self, item: Row, table: str) -> bool:
        names = item["turbine"], item.get("channel")
        today = self.names.today(item["stored"], names[0], "channel", names[1])
        return bool(item["held"] or today != names or self._corrections(item, table))

    def _corrections(self, item: Row, table: str) -> Settings:
        """Today's value of each setting that an item assumed, where that is another one."""
        today = self.sources.settings(self.owner(item, table), item.get("channel") or "")
        assumed = _assumed(item["assumed"])
        return {key: today[key] for key, old in assumed.items() if today.get(key, old) != old}

    def _today(self, item: Row, table: str) -> Row:
        names = self.names.today(item["stored"], item["turbine"], "channel", item.get("channel"))
        item = item | {"turbine": names[0], "channel": names[1]}
        if corrections := self._corrections(item, table):
            item = corrected(item, corrections)
        accepted = (
            entry.turbine == item["turbine"]
            and entry.stored > item["stored"]
            and item["time"] >= (entry.time or EVER)
            for entry in self._backfills
        )
        return item | {"held": item["held"] and not any(accepted)}


def corrected(item: Row, corrections: Settings) -> Row:
    """An item as it would have been read with other settings."""
    assumed, item = _assumed(item["assumed"]), item.copy()
    given = json.loads(item.get("given_indicators") or "{}")
    for key, value in corrections.items():
        if key == "timezone":
            written = item["time"].astimezone(zone_for_reading(assumed[key]))
            item["time"] = written.replace(tzinfo=zone_for_reading(value)).astimezone(UTC)
        elif key in ("sample_rate_hz", "rpm"):
            item[key] = value
        elif key in ("unit", "sensitivity"):
            factor = (item["scale_correction"] or 1.0) * value / assumed[key]
            item["scale_correction"] = None if abs(factor - 1) < 1e-12 else factor
        else:
            for values in (item, given):
                for name in (x for x in values if unit_of(x) == key and values[x] is not None):
                    values[name] = values[name] / assumed[key] * value
    if given:
        item |= given_columns(given)
    return item | {"assumed": as_json(assumed | corrections)}


def given_columns(values: Row) -> Row:
    """The columns of a snapshot that came as values."""
    text = as_json(values)
    return {"given_indicators": text, "content": digest(text)}


def measurement_ids(rows: pa.Table) -> NDArray[np.int64]:
    """The same for the same rows, so that one which is read anew after a loss is known again."""
    names = (
        ("time", "channel", "content") if "content" in rows.column_names else ("time", *OPERATING)
    )
    hashes = np.zeros(len(rows), np.uint64)
    for name in names:
        hashes = pd.util.hash_array(hashes) ^ pd.util.hash_array(
            rows[name].to_numpy(), categorize=False
        )
    return hashes.view(np.int64)


@cache
def _assumed(text: str | None) -> Settings:
    return json.loads(text or "{}")
