"""Rows on their way into the record, written in an order that any interruption leaves sound."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.pipeline.ingest.ledger import Ledger
from cm_core.pipeline.ingest.merge import FileReading, absent_items, is_own, last_name, merge
from cm_core.pipeline.record.items import MOVED, Partition, Record, measurement_ids
from cm_core.pipeline.record.tables import is_standing, shares_slot, slot_of
from cm_core.records import Waveform
from cm_core.store import Row, month_of
from cm_core.store.entry_log import TICK, Entry
from cm_core.store.measurements import new_ids
from cm_core.store.rows import from_rows, to_rows, with_columns
from cm_core.store.tables import sorted_by

# What is held before it is written: 32 MB of samples, or about as much in rows.
HELD_SAMPLES = 1 << 22
HELD_ROWS = 50_000


class Writer:
    """Writes waveforms, then the items that refer to them, and the ledger last."""

    def __init__(self, record: Record, ledger: Ledger) -> None:
        self._record, self._store, self._ledger = record, record.store, ledger
        self.now = max([datetime.now(UTC), *(e.stored + TICK for e in record.names.renames)])
        self._readings: dict[str, FileReading] = {}
        self._is_listed = cache(self._is_file_listed)
        self.new_snapshots = 0
        self._clear()

    def begin(self, reading: FileReading) -> None:
        self._readings[reading.name] = reading

    def add(self, part: Partition, row: Row, waveform: Waveform | None) -> None:
        self._rows[part].append(row)
        self._count += 1
        if waveform is not None:
            self._waveforms[part][row["content"]] = waveform
            self._samples += len(waveform.samples)

    def add_run(self, part: Partition, rows: pa.Table) -> None:
        self._runs[part].append(rows)
        self._samples += rows.nbytes // 8

    def finish(self, reading: FileReading, parts: Iterable[Partition]) -> None:
        """A file has been read whole, so its items in `parts` that it has not met are absent."""
        for part in parts:
            self._finished[part].append(reading.name)

    def flush_if_full(self) -> None:
        if self._samples >= HELD_SAMPLES or self._count >= HELD_ROWS:
            self.flush()

    def flush(self) -> None:
        unmet: dict[str, list[Row]] = defaultdict(list)
        for part in sorted({*self._rows, *self._runs, *self._finished}):
            stored = self._record.items(part)
            self._take(part, stored)
            for reading, item in self._unmet(part, stored):
                unmet[reading.name].append(item)
        marks: dict[Partition, list[Row]] = defaultdict(list)
        for name, items in unmet.items():
            for mark in absent_items(items, self._readings[name]):
                table = "snapshots" if mark.get("channel") else "scada"
                marks[Partition(table, month_of(mark["time"]), mark["turbine"])].append(mark)
                self._keep_forgotten(mark)
        self._store.entry_log.add(self._forgettings.values())
        for part, rows in marks.items():
            self._append(part, from_rows(rows, self._store.items[part.table].schema()))
        self._ledger.save()
        self._clear()

    def _take(self, part: Partition, stored: pa.Table) -> None:
        """Most rows have a time of their own, and only the others are taken out of their table."""
        schema = self._store.items[part.table].schema()
        runs = (with_columns(run, schema) for run in self._runs[part])
        if not (rows := pa.concat_tables([from_rows(self._rows[part], schema), *runs])):
            return
        rows = sorted_by(rows, getattr(self._store, part.table).key)
        rows = with_columns(rows, schema, measurement=measurement_ids(rows))
        is_known = pc.is_in(rows["time"], stored["time"].combine_chunks()).to_numpy()
        is_known = is_known | shares_slot(rows)
        merged = from_rows(self._merged(part, rows.filter(is_known), stored), schema)
        items = pa.concat_tables([rows.filter(~is_known), merged])
        self._note_arrivals(items)
        if part.table == "snapshots":
            self._store_waveforms(part, *(set(x["content"].to_pylist()) for x in (items, stored)))
            taken = items.filter(pc.invert(items["held"].fill_null(False)))["measurement"]
            self.new_snapshots += len(np.setdiff1d(taken, stored["measurement"]))
        self._append(part, items)

    def _merged(self, part: Partition, rows: pa.Table, stored: pa.Table) -> list[Row]:
        slots, added, waveforms = defaultdict(list), [], self._waveforms[part]
        for item in to_rows(stored.filter(pc.is_in(stored["time"], rows["time"].unique()))):
            slots[slot_of(item)].append(item | {"is_new": item["stored"] == self.now})
        for row in sorted(to_rows(rows), key=itemgetter("modified_ns")):
            items = slots[slot_of(row)]
            for item in items if waveforms else ():  # It may be stored in a unit since corrected.
                if row["samples"] and item["samples_id"] == row["samples_id"]:
                    as_stored = replace(
                        waveforms[row["content"]], scale_to_ms2=item["scale_to_ms2"]
                    )
                    waveforms.setdefault(item["content"], as_stored)
            for new in merge(row, items, self._readings[row["source_file"]], self._is_there):
                for item in items:
                    item["live"] &= item["id"] != new["supersedes"]
                added.append(new | {"id": secrets.randbits(63), "live": True, "is_new": True})
                items.append(added[-1])
        return added

    def _store_waveforms(self, part: Partition, new: set[str], earlier: set[str]) -> None:
        """That of an earlier item is stored again if it is lost or has expired."""
        store, waveforms = self._store.waveforms, self._waveforms[part]
        if lacking := (new | earlier) & waveforms.keys():
            lacking -= store.contents(part.turbine, part.month)
            lacking -= store.find(part.turbine, part.month, lacking & earlier).keys()
            store.add(
                part.turbine, part.month, {x: w for x, w in waveforms.items() if x in lacking}
            )

    def _append(self, part: Partition, items: pa.Table) -> None:
        table = self._store.items[part.table]
        ids = pc.coalesce(items["id"], pa.array(new_ids(len(items))))
        table.add(part.turbine, with_columns(items, table.schema(), id=ids, stored=self.now))

    def _unmet(self, part: Partition, stored: pa.Table) -> Iterator[tuple[FileReading, Row]]:
        """The items from earlier runs of the files that have been read whole without them."""
        readings, record = [self._readings[name] for name in self._finished[part]], self._record
        if not (readings and stored) or part.turbine not in record.fleet.turbines:
            return
        by_name = defaultdict(list)
        for reading in readings:
            by_name[last_name(reading.name)].append(reading)
        files = stored["source_file"].unique().to_pylist()
        alike = pa.array([file for file in files if last_name(file) in by_name], pa.string())
        is_unmet = ~np.isin(stored["id"].to_numpy(), [key for x in readings for key in x.met])
        is_unmet &= pc.is_in(stored["source_file"], alike).to_numpy()
        is_unmet &= pc.not_equal(stored["stored"], self.now).to_numpy()
        # Readers pass over a channel that no component lists, or that no source now asks for.
        channels = {None, *record.fleet.channels(part.turbine)}
        for item in to_rows(stored.filter(is_unmet & is_standing(stored))):
            if item.get("channel") in channels and isinstance(record.owner(item, part.table), int):
                for reading in by_name[last_name(item["source_file"])]:
                    is_due = item["time"] <= (reading.until or item["time"])
                    if is_due and is_own(item, reading, self._is_there):
                        yield reading, item
                        break

    def _note_arrivals(self, items: pa.Table) -> None:
        if names := [name for name, reading in self._readings.items() if reading.may_move_rows]:
            is_meant = pc.is_in(items["source_file"], pa.array(names))
            for item in to_rows(items.filter(pc.and_(is_meant, items["supersedes"].is_null()))):
                self._readings[item["source_file"]].note_arrival(item)

    def _keep_forgotten(self, mark: Row) -> None:
        """A forgotten row that other keys have moved is forgotten in its new place too."""
        key = self._record.forgotten[mark["turbine"]].get(mark["measurement"])
        if key and mark["absent"] == MOVED:
            turbine, measurement = mark["to"]
            entry = Entry("forget", None, turbine, details={"id": key, "measurements": []})
            entry = self._forgettings.setdefault((key, turbine), entry)
            entry.details["measurements"].append(measurement)

    def _is_there(self, item: Row) -> bool:
        """Whether an item's file still speaks for it. After a rename it may feed another."""
        renames = (x for x in self._record.names.renames if x.details["new"] == item["turbine"])
        is_older = any(rename.stored > (item["stored"] or self.now) for rename in renames)
        return not is_older and self._is_listed(item["source_file"])

    def _is_file_listed(self, name: str) -> bool:
        """Whether a file that was read earlier is still among the sources' files."""
        try:
            is_on_disk = "://" in name or (self._record.fleet.folder / name).expanduser().exists()
        except OSError:  # Its folder may not be entered.
            is_on_disk = True
        return is_on_disk and bool(self._record.sources.matching(name))

    def _clear(self) -> None:
        self._rows: dict[Partition, list[Row]] = defaultdict(list)
        self._runs: dict[Partition, list[pa.Table]] = defaultdict(list)
        self._waveforms: dict[Partition, dict[str, Waveform]] = defaultdict(dict)
        self._finished: dict[Partition, list[str]] = defaultdict(list)
        self._forgettings: dict[tuple[str, str], Entry] = {}
        self._samples = self._count = 0
