"""Rewriting the tables for a rename.

A rename is entered in `renames` before anything moves, and each step may be repeated. One that
was interrupted is therefore finished by the next run, before that can close an alarm.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from cm_core.config import Fleet
from cm_core.pipeline.ingest.claims import Partition, save_claims, stored_claims
from cm_core.pipeline.ingest.ledger import Ledger, LedgerEntry
from cm_core.pipeline.ingest.rivals import DETACHED
from cm_core.pipeline.replay import forget_checkpoints
from cm_core.pipeline.upkeep import expired_until, note_expiry
from cm_core.store import Row, Store
from cm_core.store.files import delete, slug
from cm_core.store.holdings import BY_TURBINE, Holdings

NameKind = Literal["turbine", "component", "channel"]


def finish_renames(fleet: Fleet, store: Store) -> None:
    for entry in store.renames.rows():
        if entry["done"]:
            continue
        move = _Move(store, entry["kind"], entry["old"], entry["new"], entry["turbines"])
        for type_name in fleet.turbine_types:
            forget_checkpoints(store.state_folder("score", type_name))
        move.run()
        store.renames.upsert([entry | {"done": True}])


@dataclass(frozen=True)
class _Move:
    store: Store
    kind: NameKind
    old: str
    new: str
    turbines: list[str]
    """Whose rows change, by the names that they have before."""

    def run(self) -> None:
        if forgotten := self.store.forgotten.rows():  # First, or its snapshots would come back.
            self.store.forgotten.write(map(self._renamed, forgotten))
        for turbine in self.turbines:
            target = self.new if self.kind == "turbine" else turbine
            for name in {turbine, target}:
                forget_checkpoints(self.store.state_folder("baselines", name))
            if self.kind == "turbine":
                self._move_waveforms()
            if self.kind != "component":
                self._move_ledgers(turbine, target)
                self._move_claims(turbine, target)
            self._move_features(turbine, target)
            if self.kind != "channel":
                self._move_results(turbine, target)
        self._move_shared_tables()
        if self.kind == "turbine":
            self._move_holdings()

    def _renamed(self, row: Row) -> Row:
        is_meant = row["turbine"] in self.turbines and row.get(self.kind) == self.old
        return row | {self.kind: self.new} if is_meant else row

    def _move_waveforms(self) -> None:
        store = self.store
        if month := expired_until(store, self.old):
            note_expiry(store, self.new, month)
            store.remember("expired", self.old, value={})
        for folder in sorted((store.waveforms.folder / slug(self.old)).glob("*/")):
            for path in store.waveforms.files(self.old, folder.name):
                target = store.waveforms.folder / slug(self.new) / folder.name / path.name
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)

    def _move_ledgers(self, turbine: str, target: str) -> None:
        """The files are read again under the new name, if they are there and answer to it."""
        for owner, heir in ((turbine, target), (None, None)):
            before = Ledger(self.store, owner)
            after = before if owner == heir else Ledger(self.store, heir)
            entries = before.entries(before.names())
            for name, known in after.entries(entries).items():
                parts = set(map(Partition.parse, (*entries[name].parts, *known.parts)))
                if owner or any(part.turbine == turbine for part in parts):
                    moved = (
                        p._replace(turbine=target) if p.turbine == turbine else p for p in parts
                    )
                    after.put(LedgerEntry(name, parts=sorted(set(map(str, moved)))))
            if entries:
                after.save()
            if after is not before:
                before.delete()

    def _move_claims(self, turbine: str, target: str) -> None:
        """They are detached, so that a file which still has the old name takes no row away."""
        store = self.store
        for name in ("snapshots", "scada") if self.kind == "turbine" else ("snapshots",):
            table, _ = Partition(name, "", turbine).tables(store)
            for month in table.months(turbine):
                source, goal = Partition(name, month, turbine), Partition(name, month, target)
                staying = stored_claims(store, goal)
                moving = [
                    renamed | {"reading": DETACHED}
                    for claim in stored_claims(store, source)
                    if (renamed := self._renamed(claim)) is not claim
                ]
                staying = [claim for claim in staying if self._renamed(claim) is claim]
                key_of = table.part(target, month).key_of
                save_claims(store, goal, list({key_of(c): c for c in (*moving, *staying)}.values()))
                if source != goal:
                    save_claims(store, source, [])

    def _move_features(self, turbine: str, target: str) -> None:
        features = self.store.features
        for month in features.months(turbine):
            goal, rows = features.part(target, month), features.part(turbine, month).rows()
            staying = [row for row in goal.rows() if self._renamed(row) is row]
            moving = [self._renamed(row) for row in rows if self._renamed(row) is not row]
            merged = {goal.key_of(row): row for row in (*staying, *moving)}
            goal.write(map(self._with_diagnoses_renamed, merged.values()))
            if target != turbine:
                features.replace_month(turbine, month, [])

    def _with_diagnoses_renamed(self, row: Row) -> Row:
        """They are kept by component, and cannot be made again once the waveform has expired."""
        diagnoses = json.loads(row["diagnoses"] or "{}") if self.kind == "component" else {}
        if self.old not in diagnoses:
            return row
        diagnoses[self.new] = diagnoses.pop(self.old)
        return row | {"diagnoses": json.dumps(diagnoses, sort_keys=True)}

    def _move_results(self, turbine: str, target: str) -> None:
        """These stand in until the next run, which computes them again."""
        for table in (self.store.baselines, self.store.assessments, self.store.scores):
            for month in table.months(turbine):
                rows = table.part(turbine, month).arrow()
                names = pc.if_else(pc.equal(rows[self.kind], self.old), self.new, rows[self.kind])
                place = rows.schema.get_field_index(self.kind)
                renamed = rows.set_column(place, self.kind, names.cast(pa.string()))
                table.part(target, month).write_arrow(renamed)
                if target != turbine:
                    delete(table.part(turbine, month).path)

    def _move_shared_tables(self) -> None:
        store = self.store
        with store.lock("alarms"), store.lock("events"):
            for table in (store.status, store.events, store.filed_events, store.recorded_events):
                rows = sorted(table.rows(), key=lambda row: self._renamed(row) is not row)
                if rows:
                    table.write(
                        {table.key_of(row): row for row in map(self._renamed, rows)}.values()
                    )
            if alarms := store.alarms.rows():
                store.alarms.write(self._merged_alarms(alarms))

    def _merged_alarms(self, alarms: list[Row]) -> list[Row]:
        """An alarm keeps its id, by which people have heard of it. If a run has meanwhile raised
        it again under the new name, that one stays, and takes over the acknowledgement."""

        def episode(alarm: Row) -> object:
            return alarm["turbine"], alarm["component"], alarm["kind"], alarm["opened"]

        merged = [alarm for alarm in alarms if self._renamed(alarm) is alarm]
        raised_again = {episode(alarm): alarm for alarm in merged}
        for alarm in (self._renamed(old) for old in alarms if self._renamed(old) is not old):
            if twin := raised_again.get(episode(alarm)):
                twin["acknowledged"] = alarm["acknowledged"] or twin["acknowledged"]
                twin["note"] = "\n".join(filter(None, (alarm["note"], twin["note"]))) or None
            else:
                merged.append(alarm)
        return merged

    def _move_holdings(self) -> None:
        """What is lost stays lost under the new name."""
        before, after = Holdings(self.store, self.old), Holdings(self.store, self.new)
        for loss in before.losses:
            root = next(root for root in BY_TURBINE if loss.file.startswith(f"{root}/"))
            file = loss.file.replace(f"{root}/{slug(self.old)}/", f"{root}/{slug(self.new)}/")
            if (moved := replace(loss, file=file)) not in after.losses:
                after.losses.append(moved)
        after.save()
        before.take_stock()
        (self.store.folder / before.name).unlink()
        for root in BY_TURBINE:
            folder = self.store.folder / root / slug(self.old)
            for empty in (*folder.glob("*/"), folder):
                with suppress(OSError):
                    empty.rmdir()
