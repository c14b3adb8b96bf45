"""Every file's claim on a channel and time, and the tables that follow from the claims.

`snapshots` and `scada` are always derived from all the claims of a month. They therefore do not
depend on which run met which file, nor on where a run was killed. Most claims have no rival and
stay as they are, so only the others are taken out of their Arrow table to be looked at.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.pipeline.ingest import rivals
from cm_core.pipeline.ingest.forgotten import Forgotten
from cm_core.pipeline.ingest.rivals import DETACHED, UNKNOWN_FILE, FileReading
from cm_core.store import Row, Store
from cm_core.store.rows import from_rows, to_rows
from cm_core.store.tables import MonthlyTable, rows_where, sorted_by


class Partition(NamedTuple):
    """One partition of `snapshots` or of `scada`."""

    table: str
    month: str
    turbine: str

    def __str__(self) -> str:
        return "/".join(self)

    @classmethod
    def parse(cls, text: str) -> "Partition":
        return cls(*text.split("/", 2))

    def tables(self, store: Store) -> tuple[MonthlyTable, MonthlyTable]:
        """The table of claims, and the table that follows from it."""
        if self.table == "scada":
            return store.scada_claims, store.scada
        return store.snapshot_claims, store.snapshots


def settle(
    store: Store,
    part: Partition,
    new: pa.Table,
    readings: Mapping[str, FileReading],
    is_present: Callable[[str], bool],
    watched: set[str],
) -> int:
    """Add claims, drop those that `readings` replace, and return how many snapshots are new."""
    table, _ = part.tables(store)
    old = _stored(store, part)

    merged = _merged(old, new, table.key)
    doubtful = _is_contested(merged) | _is_of_earlier_reading(merged, readings)
    few = to_rows(merged.filter(doubtful))
    if part.table == "scada":
        standing = rivals.standing_scada(few, readings)
    else:
        standing = rivals.standing_snapshots(few, readings, is_present, watched)
    claims = _with(rows_where(merged, ~doubtful), standing)
    rows = _save(store, part, claims)
    return 0 if part.table == "scada" else len(_recordings(rows) - _recordings(old))


def stored_claims(store: Store, part: Partition) -> list[Row]:
    return to_rows(_stored(store, part))


def save_claims(store: Store, part: Partition, claims: list[Row]) -> list[Row]:
    """Write a partition's claims and the rows that follow from them, and return those rows."""
    return to_rows(_save(store, part, from_rows(claims, part.tables(store)[0].schema())))


def rows_from(store: Store, part: Partition, claims: list[Row]) -> list[Row]:
    """The rows that `save_claims` would write."""
    return to_rows(_winners(store, part, from_rows(claims, part.tables(store)[0].schema()))[0])


def claim_of(row: Row) -> Row:
    """A claim that stands for a stored row, until its file is read again."""
    origin = {"modified_ns": 0, "row": 0, "settings": "", "reading": DETACHED}
    return {"source_file": UNKNOWN_FILE} | row | origin


def conflicts(store: Store, turbine: str) -> list[tuple[str, str]]:
    """Each file whose recording lost to another, with the reason."""
    months = store.recall("conflicts", turbine).values()
    return [(name, reason) for month in months for name, reason in month]


def _stored(store: Store, part: Partition) -> pa.Table:
    """A partition's claims. If they are lost, its rows stand for them, so that none is dropped."""
    claims, rows = (table.part(part.turbine, part.month) for table in part.tables(store))
    return claims.arrow() or from_rows(list(map(claim_of, rows.rows())), claims.schema())


def _save(store: Store, part: Partition, claims: pa.Table) -> pa.Table:
    of_claims, of_rows = part.tables(store)
    winners, contests = _winners(store, part, claims)
    writes = [(of_claims, claims), (of_rows, winners.select(of_rows.schema().names))]
    # Rows never outlive their claims, so rows without any show that the claims were lost.
    for table, content in writes if claims else reversed(writes):
        table.replace_month(part.turbine, part.month, content)
    if part.table == "snapshots":
        _note_conflicts(store, part, contests)
    return winners


def _winners(store: Store, part: Partition, claims: pa.Table) -> tuple[pa.Table, list[list[Row]]]:
    """The claim that counts on each channel and time, and the rivals where there are any."""
    key = part.tables(store)[1].key
    if part.table == "snapshots":
        claims = Forgotten(store, part.turbine).left_of(claims)
    claims = sorted_by(claims, key)
    contested = _is_contested(claims)
    contests = rivals.by_slot(to_rows(claims.filter(contested)))
    chosen = [rivals.newest(each) if part.table == "scada" else each[0] for each in contests]
    return sorted_by(_with(rows_where(claims, ~contested), chosen), key), contests


def _with(claims: pa.Table, more: list[Row]) -> pa.Table:
    return pa.concat_tables([claims, from_rows(more, claims.schema)]) if more else claims


def _begins_run(claims: pa.Table, columns: Iterable[str]) -> NDArray[np.bool_]:
    """Whether each claim differs from the one before it in any of these columns."""
    begins = np.arange(len(claims)) == 0
    for name in columns if claims else ():
        begins[1:] |= pc.not_equal(claims[name][1:], claims[name][:-1]).to_numpy()
    return begins


def _is_contested(claims: pa.Table) -> NDArray[np.bool_]:
    """`claims` are in order of time and channel."""
    begins = _begins_run(claims, {"time", "channel"}.intersection(claims.column_names))
    return ~(begins & np.roll(begins, -1))


def _is_of_earlier_reading(
    claims: pa.Table, readings: Mapping[str, FileReading]
) -> NDArray[np.bool_]:
    files = pc.index_in(claims["source_file"], pa.array(readings, pa.string()))
    latest = pa.array([each.id for each in readings.values()], pa.string()).take(files)
    return pc.not_equal(claims["reading"], latest).fill_null(False).to_numpy()


def _recordings(claims: pa.Table) -> set[tuple[object, ...]]:
    columns = (claims[name].to_numpy().tolist() for name in ("time", "channel", "content"))
    return set(zip(*columns, strict=True))


def _merged(old: pa.Table, new: pa.Table, key: Sequence[str]) -> pa.Table:
    """In the order of `key`. A new claim replaces one of another reading."""
    claims = sorted_by(pa.concat_tables([old, new]), key)
    claims = rows_where(claims, _begins_run(claims, (*key, "reading")))
    is_first = _begins_run(claims, key)
    latest = rows_where(claims, np.roll(is_first, -1))
    if "content" not in key:
        return latest
    # Touching a file, or copying it anew, does not make its recording a later arrival.
    at = claims.column_names.index("modified_ns")
    return latest.set_column(at, "modified_ns", claims["modified_ns"].filter(is_first))


def _note_conflicts(store: Store, part: Partition, slots: list[list[Row]]) -> None:
    found = [
        [claim["source_file"], rivals.conflict(kept, claim)]
        for kept, *others in slots
        for claim in others
        if rivals.differ(kept, claim)
    ]
    months = store.recall("conflicts", part.turbine)
    if found != months.get(part.month, []):
        store.remember("conflicts", part.turbine, value=months | {part.month: found})
