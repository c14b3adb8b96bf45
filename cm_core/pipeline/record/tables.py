"""The `snapshots`, `scada` and `forgotten` tables, as the record and today's settings give them."""

import json
import math
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from shlex import quote
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.record.items import MISSING, MOVED, OPERATING, Partition, Record
from cm_core.pipeline.record.remarks import MEMO, remarks
from cm_core.store import Row, Store
from cm_core.store.files import digest
from cm_core.store.rows import from_rows, to_rows
from cm_core.store.tables import rows_where, sorted_by


def slot_of(row: Row) -> tuple[Any, ...]:
    return row["time"], row.get("channel")


def update_tables(fleet: Fleet, store: Store) -> None:
    """Write each month whose record, settings or file has changed since it was last written.

    One turbine's damaged file stops no other, and is raised at the end.
    """
    record, errors = Record(fleet, store), []
    for turbine in sorted(record.turbines()):
        try:
            _update_turbine(record, turbine)
        except StoreError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    _update_forgotten(record)


@dataclass
class Month:
    """The live items of a partition, by what becomes of them."""

    rows: pa.Table
    """The one that counts for each channel and time."""
    held: list[Row]
    forgotten: list[Row]
    conflicts: list[list[str]] = field(default_factory=list)
    """Each file whose recording has lost to another, with the reason."""

    @classmethod
    def of(cls, record: Record, part: Partition, items: pa.Table) -> "Month":
        items = rows_where(items, is_standing(items))
        is_forgotten = record.is_forgotten(part.turbine, items)
        is_held = items["held"].fill_null(False).to_numpy() & ~is_forgotten
        is_out = is_forgotten | is_held | _copies(items, is_forgotten)
        missing = np.flatnonzero(items["absent"].is_valid().to_numpy())
        is_out[missing] |= np.array(
            [record.is_complete(item, part.table) for item in to_rows(items.take(missing))], bool
        )
        key = getattr(record.store, part.table).key
        rows = sorted_by(rows_where(items, ~is_out), key)
        month = cls(rows, to_rows(items.filter(is_held)), to_rows(items.filter(is_forgotten)))
        if (is_shared := shares_slot(rows)).any():
            slots = groupby(to_rows(rows.filter(is_shared)), slot_of)
            chosen = [month._choose(list(rivals), part.table) for _, rivals in slots]
            both = [rows.filter(~is_shared), from_rows(chosen, rows.schema)]
            month.rows = sorted_by(pa.concat_tables(both), key)
        return month

    def _choose(self, items: list[Row], table: str) -> Row:
        """SCADA exports get corrected, so the newest file counts. A recording is made once."""
        items.sort(key=itemgetter("modified_ns", "source_file", "row"))
        in_files = {item["source_file"] for item in items if not item["absent"]}
        items = [x for x in items if not (x["absent"] and x["source_file"] in in_files)]
        if table == "scada":
            values = {x: item[x] for item in items for x in OPERATING if item[x] is not None}
            return items[-1] | values
        first = items[0]
        losers = (x for x in items[1:] if not (x["absent"] or agree(first, x)))
        self.conflicts += [[item["source_file"], _conflict(first, item)] for item in losers]
        return first


def _copies(items: pa.Table, is_chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which items repeat the chosen ones, as when both were read before their names were joined."""
    is_copy = np.zeros(len(items), bool)
    if is_chosen.any():
        chosen = {slot_of(item): item for item in to_rows(items.filter(is_chosen))}
        for at, item in enumerate(to_rows(items)):
            is_copy[at] = slot_of(item) in chosen and agree(chosen[slot_of(item)], item)
    return is_copy


def is_standing(items: pa.Table) -> NDArray[np.bool_]:
    return items["live"].to_numpy() & pc.not_equal(items["absent"].fill_null(""), MOVED).to_numpy()


def shares_slot(rows: pa.Table) -> NDArray[np.bool_]:
    """Which rows have the time and channel of another. They are in the order of those."""
    is_repeat = np.arange(len(rows)) > 0
    for name in {"time", "channel"}.intersection(rows.column_names) if rows else ():
        is_repeat[1:] &= pc.equal(rows[name][1:], rows[name][:-1]).to_numpy()
    return is_repeat | np.roll(is_repeat, -1)


def agree(item: Row, row: Row) -> bool:
    """Whether a row tells nothing that an item does not. A corrected unit costs the last digit."""
    if row.get("samples") and not _has_same_waveform(item, row):
        return False
    known, told = values_of(item), values_of(row)
    return all(name in known and _is_close(known[name], told[name]) for name in told)


def values_of(row: Row) -> dict[str, float]:
    values = json.loads(row.get("given_indicators") or "{}") | {x: row[x] for x in OPERATING}
    return {name: value for name, value in values.items() if value is not None}


def _has_same_waveform(item: Row, row: Row) -> bool:
    if item["sample_rate_hz"] != row["sample_rate_hz"]:
        return False
    one, other = (each["scale_correction"] or 1.0 for each in (item, row))
    if item["content"] == row["content"]:
        return _is_close(one, other)
    if item["samples_id"] is None or item["samples_id"] != row["samples_id"]:
        return False
    return _is_close(one * item["scale_to_ms2"], other * row["scale_to_ms2"])


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-12)


def _update_turbine(record: Record, turbine: str) -> None:
    store, memo = record.store, {}
    known = store.recall(MEMO, turbine)
    entries = [entry.stored for entry in record.entries.of("rename", "backfill")]
    settings = digest(record.sources.digest, entries, record.forgotten[turbine])
    for name in store.items:
        table, files = getattr(store, name), record.files(name, turbine)
        for month in sorted({*files, *table.months(turbine)}):
            part, paths = Partition(name, month, turbine), files.get(month, [])
            file, key = table.part(turbine, month), f"{name}/{month}"
            inputs = digest(settings, [path.name for path in paths])
            if key in known and known[key]["state"] == inputs + file.stamp():
                memo[key] = known[key]
                continue
            found = Month.of(record, part, record.items(part, paths))
            table.replace_month(turbine, month, found.rows.select(table.schema().names))
            missing = found.rows.filter(pc.equal(found.rows["absent"], MISSING))
            memo[key] = {
                "state": inputs + file.stamp(),
                "conflicts": found.conflicts,
                f"missing {name}": _spans(to_rows(missing)),
                "held": _spans(found.held),
                "forgotten": [str(part)] * bool(found.forgotten),
            }
            memo[key] = {kind: value for kind, value in memo[key].items() if value}
    if turbine not in record.fleet.turbines:
        _drop_results(store, turbine, has_changed=memo != known)
    if memo != known:
        store.remember(MEMO, turbine, value=memo)


def _spans(items: list[Row]) -> list[list[Any]]:
    """For each file, the number of its items and their first and last time."""
    times: dict[str, list[str]] = {}
    for item in items:
        times.setdefault(item["source_file"], []).append(item["time"].isoformat())
    return [[file, len(own), min(own), max(own)] for file, own in sorted(times.items())]


def _drop_results(store: Store, turbine: str, has_changed: bool) -> None:
    """No stage works on a name that has left the fleet file, so none would remove these."""
    unchanged = set() if has_changed else set(store.snapshots.months(turbine))
    for table in (store.features, store.baselines, store.assessments, store.scores):
        for month in set(table.months(turbine)) - unchanged:
            times = store.snapshots.part(turbine, month).arrow(["time"])["time"].combine_chunks()
            rows = table.part(turbine, month).arrow()
            table.replace_month(turbine, month, rows.filter(pc.is_in(rows["time"], times)))


def _update_forgotten(record: Record) -> None:
    store, entries = record.store, record.entries.of("forget")
    parts = [
        Partition.parse(part)
        for turbine in sorted({entry.turbine or "" for entry in entries})
        for part in remarks(store, turbine, "forgotten")
    ]
    inputs = digest([store.recall(MEMO, x.turbine)[f"{x.table}/{x.month}"] for x in parts])
    if not entries or store.recall("forgotten").get("state") == inputs + store.forgotten.stamp():
        return
    times = {entry.details["id"]: entry.time for entry in entries if entry.time}
    store.forgotten.write(
        item | {"channel": item.get("channel") or "SCADA", "id": key, "forgotten": times[key]}
        for part in parts
        for item in Month.of(record, part, record.items(part)).forgotten
        for key in [record.forgotten[part.turbine][item["measurement"]]]
    )
    store.remember("forgotten", value={"state": inputs + store.forgotten.stamp()})


def _conflict(kept: Row, item: Row) -> str:
    place = f"{kept['turbine']} {kept['channel']} at {kept['time']:%Y-%m-%d %H:%M:%S} UTC"
    if kept["source_file"] == item["source_file"]:
        return (
            f"conflict: it holds two different recordings of {place}. "
            "The first is used; remove the wrong one, or correct its time"
        )
    file, time = kept["source_file"], kept["time"].isoformat()
    return (
        f"conflict: {file} holds a different recording of {place}, and is used because it is "
        "older. Remove this file. Or if it is right, copy it over that one, or run `windcm forget "
        f"FLEET --file {quote(file)} --turbine {quote(kept['turbine'])} --channel "
        f"{quote(kept['channel'])} --from {time} --until {time}`"
    )
