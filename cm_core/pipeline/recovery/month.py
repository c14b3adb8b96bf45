"""One month of one turbine, whose tables are held against each other.

Claims give snapshots, and snapshots give claims. Features repeat the snapshots' columns, and can
be computed from waveforms. So a month is lost only if several of its files are, or its waveforms.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.ingest.claims import Partition, claim_of, rows_from, save_claims
from cm_core.pipeline.ingest.forgotten import Forgotten
from cm_core.pipeline.recovery.losses import Defect, month_in
from cm_core.pipeline.upkeep import expired_until, first_month_kept, note_expiry
from cm_core.store import Row, Store, month_of, schemas
from cm_core.store.files import slug, was_deleted
from cm_core.store.holdings import Holdings, Loss, LossKind
from cm_core.store.tables import MonthlyTable


class MonthCheck:
    """`lost` names the turbine's missing and damaged files, and `in_flight` the partitions that
    a killed run was changing. Nothing is written before `mend`."""

    def __init__(
        self,
        fleet: Fleet,
        store: Store,
        holdings: Holdings,
        snapshots: Partition,
        lost: set[str],
        in_flight: set[str],
    ) -> None:
        self._fleet, self._store, self._holdings = fleet, store, holdings
        self._turbine, self._month = snapshots.turbine, snapshots.month
        self._snapshots, self._scada = snapshots, snapshots._replace(table="scada")
        self._lost = {name for name in lost if month_in(name) == self._month}
        self._in_flight = in_flight
        self._known = [loss for loss in holdings.losses if month_in(loss.file) == self._month]
        self._adopted = {part: self._unclaimed(part) for part in (self._snapshots, self._scada)}
        self._claims = {
            part: self._rows(part.tables(store)[0]) + adopted
            for part, adopted in self._adopted.items()
        }
        self._derived = {part: rows_from(store, part, self._claims[part]) for part in self._claims}

    def defects(self) -> Iterator[Defect]:
        """What the other tables show to be absent, whether or not the record knew of it."""
        store = self._store
        for part in self._claims:
            claims, table = part.tables(store)
            is_settled = (
                str(part) not in self._in_flight and self._month not in self._holdings.doubted
            )
            if self._adopted[part]:
                yield self._defect(claims)
            if is_settled and len(self._rows(table)) < len(self._derived[part]):
                yield self._defect(table)
        if self._holdings.is_new:
            stages = (store.snapshots, store.features, store.assessments, store.scores)
            there = [self._path(table).exists() for table in stages]
            for index, table in enumerate(stages):
                was_reached = any(there[index + 1 :]) or (there[2] and store.status.path.exists())
                if was_reached and not there[index]:
                    yield self._defect(table)
        if not self._lost_waveform_files:
            new = (loss for loss in self._waveform_losses() if loss not in self._known)
            yield from (Defect(loss.file, "incomplete") for loss in new)

    @cached_property
    def losses(self) -> list[Loss]:
        rows = [loss for part in self._claims for loss in self._row_losses(part)]
        return [*rows, *self._waveform_losses(), *self._feature_losses()]

    def parts_to_read(self) -> set[str]:
        """The partitions whose source files have something to give back."""
        known = {loss.file for loss in self._known}
        kinds = {loss.kind for loss in self.losses if loss.file not in known}
        parts = {self._scada if kind == "scada" else self._snapshots for kind in kinds}
        parts |= {part for part, adopted in self._adopted.items() if adopted}
        return set(map(str, parts))

    def mend(self) -> None:
        if self._absent and self._may_have_expired:
            note_expiry(self._store, self._turbine, self._month)
        for part, claims in self._claims.items():
            save_claims(self._store, part, claims)

    def _unclaimed(self, part: Partition) -> list[Row]:
        """Claims for the stored rows that have none."""
        claims_table, table = part.tables(self._store)
        claims, rows = self._rows(claims_table), self._rows(table)
        if claims and str(part) in self._in_flight:
            return []  # The claims are newer, and such rows were about to go.
        if part == self._scada:
            times = {claim["time"] for claim in claims}
            return [claim_of(row) for row in rows if row["time"] not in times]
        forgotten = []
        if not claims and self._is_lost(claims_table):
            every = Forgotten(self._store, self._turbine).rows
            forgotten = [row for row in every if month_of(row["time"]) == self._month]
            if self._is_lost(table):
                rows = list(map(_snapshot_of, self._rows(self._store.features)))
        claimed = {(claim["time"], claim["channel"]) for claim in claims}
        rows = [row for row in rows if (row["time"], row["channel"]) not in claimed]
        return [*map(claim_of, rows), *forgotten]

    def _row_losses(self, part: Partition) -> Iterator[Loss]:
        claims, table = part.tables(self._store)
        name = self._name(self._path(table))
        kind: LossKind = "scada" if part == self._scada else "snapshots"
        loss = next((loss for loss in self._known if loss.file == name), None)
        receipt = self._holdings.receipts.get(name)
        was_scored = kind == "snapshots" and self._path(self._store.scores).exists()
        was_there = self._lost & {name, self._name(self._path(claims))} or was_scored
        is_gone = was_there and self._is_lost(claims) and self._is_lost(table)
        if loss is None and (is_gone or (receipt and receipt.is_newer_than(self._path(table)))):
            loss = Loss(name, kind, *((receipt.rows, receipt.last_time) if receipt else ()))
        if loss is not None:
            # Later rows are not counted, so that new files cannot make up for lost ones.
            end = datetime.fromisoformat(loss.last_time) if loss.last_time else None
            count = sum(end is None or row["time"] <= end for row in self._derived[part])
            if count < max(loss.rows, 1):
                yield loss

    def _waveform_losses(self) -> Iterator[Loss]:
        known = {loss.file for loss in self._known if loss.kind == "waveforms"}
        away = {name for name in known if not (self._store.folder / name).exists()}
        names = self._lost_waveform_files | away
        if not names and not self._may_have_expired:
            names = known or {f"tables/waveforms/{slug(self._turbine)}/{self._month}"}
        if self._absent:
            yield from (Loss(name, "waveforms", stops_scoring=False) for name in sorted(names))

    def _feature_losses(self) -> Iterator[Loss]:
        computed = {row["content"] for row in self._rows(self._store.features, ["content"])}
        beyond = self._absent - computed
        if any(row["content"] in beyond for row in self._derived[self._snapshots]):
            yield Loss(self._name(self._path(self._store.features)), "features")

    @cached_property
    def _absent(self) -> set[str]:
        """The waveforms that were read and are not kept."""
        wanted = {claim["content"] for claim in self._claims[self._snapshots] if claim["samples"]}
        unusable = {self._store.folder / name for name in self._lost}
        return wanted - self._store.waveforms.contents(self._turbine, self._month, but=unusable)

    @cached_property
    def _may_have_expired(self) -> bool:
        with suppress(StoreError):  # What says so may be damaged too.
            if self._month <= expired_until(self._store, self._turbine):
                return True
            if self._holdings.is_new:
                return self._month < first_month_kept(self._fleet, self._store, self._turbine)
        return False

    @property
    def _lost_waveform_files(self) -> set[str]:
        return {name for name in self._lost if name.startswith("tables/waveforms/")}

    def _is_lost(self, table: MonthlyTable) -> bool:
        """Without a record, any file that is not there may be lost."""
        path = self._path(table)
        is_gone = self._holdings.is_new and not path.exists() and not was_deleted(path)
        return is_gone or self._name(path) in self._lost

    def _defect(self, table: MonthlyTable) -> Defect:
        path = self._path(table)
        return Defect(self._name(path), "incomplete" if path.exists() else "missing")

    def _rows(self, table: MonthlyTable, columns: list[str] | None = None) -> list[Row]:
        file = table.part(self._turbine, self._month)
        return [] if self._name(file.path) in self._lost else file.rows(columns)

    def _path(self, table: MonthlyTable) -> Path:
        return table.part(self._turbine, self._month).path

    def _name(self, path: Path) -> str:
        return path.relative_to(self._store.folder).as_posix()


def _snapshot_of(features: Row) -> Row:
    """The snapshot that a row of `features` came from, but for the name of its file."""
    snapshot = {name: features[name] for name in schemas.SNAPSHOTS.names if name in features}
    if features["samples"]:
        return snapshot | {"given_indicators": None}
    others = {*snapshot, "null_reasons", "diagnoses", "methods"}
    given = dict.fromkeys(json.loads(features["null_reasons"] or "{}"))
    given |= {key: x for key, x in features.items() if key not in others and x is not None}
    return snapshot | {"given_indicators": json.dumps(given, sort_keys=True)}
