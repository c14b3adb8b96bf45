"""Rows on their way into the store, written in an order that any interruption leaves sound."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

import pyarrow as pa

from cm_core.config import Fleet
from cm_core.pipeline.ingest.claims import Partition, settle
from cm_core.pipeline.ingest.ledger import Ledger
from cm_core.pipeline.ingest.rivals import FileReading
from cm_core.records import Waveform
from cm_core.store import Row, Store
from cm_core.store.rows import from_rows

# What is held before it is written: 32 MB of samples, or about as much in rows.
HELD_SAMPLES = 1 << 22
HELD_ROWS = 50_000


class Writer:
    """Writes waveforms, then the rows that refer to them, and the ledger last."""

    def __init__(self, fleet: Fleet, store: Store, ledger: Ledger) -> None:
        self._fleet, self._store, self._ledger = fleet, store, ledger
        self.new_snapshots = 0
        self._clear()

    def add(self, part: Partition, claim: Row, waveform: Waveform | None) -> None:
        self._claims[part].append(claim)
        self._touched[claim["source_file"]].add(str(part))
        self._rows += 1
        if waveform is not None:
            self._waveforms[part][claim["content"]] = waveform
            self._samples += len(waveform.samples)

    def add_run(self, part: Partition, name: str, claims: pa.Table) -> None:
        """Many claims of one file."""
        self._runs[part].append(claims)
        self._touched[name].add(str(part))
        self._samples += claims.nbytes // 8

    def newest(self, turbine: str) -> datetime | None:
        """The time of a turbine's latest snapshot, held or written."""
        parts = (p for p in self._claims if (p.table, p.turbine) == ("snapshots", turbine))
        times = [claim["time"] for part in parts for claim in self._claims[part][-1:]]
        for month in self._store.snapshots.months(turbine)[-1:]:
            times += self._store.snapshots.part(turbine, month).arrow(["time"])["time"].to_pylist()
        return max(times, default=None)

    def finish(self, name: str, reading: FileReading, parts: Iterable[str]) -> None:
        """Let `reading` replace the file's earlier rows in `parts`."""
        for part in parts:
            self._readings[Partition.parse(part)][name] = reading
            self._touched[name].add(part)

    def flush_if_full(self) -> None:
        if self._samples >= HELD_SAMPLES or self._rows >= HELD_ROWS:
            self.flush()

    def flush(self) -> None:
        self._ledger.announce(self._touched)
        for part, waveforms in self._waveforms.items():
            kept = self._store.waveforms.contents(part.turbine, part.month)
            new = {content: waveforms[content] for content in waveforms if content not in kept}
            self._store.waveforms.add(part.turbine, part.month, new)
        for part in sorted({*self._claims, *self._runs, *self._readings}):
            schema, readings = part.tables(self._store)[0].schema(), self._readings[part]
            runs = (run.cast(schema) for run in self._runs[part])
            claims = pa.concat_tables([from_rows(self._claims[part], schema), *runs])
            known = part.turbine in self._fleet.turbines
            watched = self._fleet.channels(part.turbine) if known else set()
            self.new_snapshots += settle(
                self._store, part, claims, readings, self._is_present, watched
            )
        self._ledger.save()
        self._clear()

    def _is_present(self, name: str) -> bool:
        try:
            return "://" in name or (self._fleet.folder / name).expanduser().exists()
        except OSError:  # Its folder may not be entered.
            return True

    def _clear(self) -> None:
        self._claims: dict[Partition, list[Row]] = defaultdict(list)
        self._runs: dict[Partition, list[pa.Table]] = defaultdict(list)
        self._waveforms: dict[Partition, dict[str, Waveform]] = defaultdict(dict)
        self._readings: dict[Partition, dict[str, FileReading]] = defaultdict(dict)
        self._touched: dict[str, set[str]] = defaultdict(set)
        self._samples = self._rows = 0
