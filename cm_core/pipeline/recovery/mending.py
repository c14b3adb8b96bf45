"""Mending a workspace that differs from its manifest.

A table that differs is made again by its stage. Only the record can be lost.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

from cm_core.config import Fleet
from cm_core.entries.alarms import write_alarms
from cm_core.entries.events import write_recorded_events
from cm_core.entries.owner import owner_entries
from cm_core.errors import StoreError
from cm_core.pipeline.corrections.rename import write_renames
from cm_core.pipeline.features.recorded import RecordedFeatures
from cm_core.pipeline.ingest.ledger import Ledger
from cm_core.pipeline.record.items import EVER, Partition, Record
from cm_core.pipeline.record.sources import record_sources
from cm_core.pipeline.record.tables import update_tables
from cm_core.pipeline.recovery.adoption import Adoption, clear_earlier_format
from cm_core.pipeline.recovery.losses import absent_waveforms, lacks_rows
from cm_core.pipeline.replay import forget_checkpoints
from cm_core.store import Store
from cm_core.store.files import slug
from cm_core.store.losses import Loss, open_losses, save_losses
from cm_core.store.manifest import Difference, Manifest
from cm_core.store.measurements import months_near
from cm_core.store.tables import MONTH, months_around

_OF_TURBINE = re.compile(rf"(\w+/\w+)/([^/]+)/({MONTH})")
MEASUREMENTS: tuple[Literal["snapshots", "scada"], ...] = ("snapshots", "scada")
_SCORED = ("tables/baselines", "tables/assessments", "tables/scores")


class Mending:
    """The manifest is written last, so after an interruption the same is found again."""

    def __init__(
        self, fleet: Fleet, store: Store, manifest: Manifest, found: dict[str, Difference]
    ) -> None:
        self._fleet, self._store, self._manifest, self._found = fleet, store, manifest, found
        lost = (name for name in found if found[name] in ("missing", "damaged"))
        self._lost = sorted(name for name in lost if not manifest.was_merged(name))

    def run(self) -> None:
        fleet, store, manifest = self._fleet, self._store, self._manifest
        store.entry_log.mend()
        is_unlisted = not any(name.startswith("record/") for name in manifest.receipts)
        if not store.entry_log.read().of("fleet"):
            record_sources(fleet, store, {}, ())
            forgotten = Adoption(Record(fleet, store)).upgrade()
            store.entry_log.add([*forgotten, *owner_entries(fleet, store)])
        store.entry_log.add(owner_entries(fleet, store))
        self._record = Record(fleet, store)
        clear_earlier_format(self._record)
        known = open_losses(store)
        losses = [*known, *self._lost_rows(is_unlisted), *self._lost_entries()]
        save_losses(store, losses := list(dict.fromkeys(losses)))
        for write in (write_alarms, write_recorded_events, write_renames):
            write(store)
        with suppress(StoreError):  # Ingest reports a turbine that cannot be read.
            update_tables(fleet, store)
        losses = [loss for loss in losses if self._is_open(loss)]
        losses += self._lost_waveforms(known, is_unlisted)
        self._read_again(set(losses) - set(known))
        save_losses(store, losses)
        self._forget_checkpoints()
        for name in self._lost:
            manifest.receipts.pop(name, None)
        manifest.take_stock()

    def _places(self, *folders: str) -> Iterator[tuple[str, str, list[str]]]:
        """Each lost file of these folders, with each turbine and the months that it may hold."""
        for name in self._lost:
            if (place := _OF_TURBINE.match(name)) and place[1] in folders:
                is_dated = name.startswith("record/")
                months = (
                    months_near(name.rpartition("/")[2]) if is_dated else months_around(place[3])
                )
                for turbine in sorted(self._record.turbines()):
                    if place[2] in map(slug, self._record.names.of(turbine)):
                        yield name, turbine, sorted(months)

    def _lost_rows(self, is_unlisted: bool) -> Iterator[Loss]:
        """The tables give back what the record has lost, unless they are lost or old themselves."""
        adoption, record = Adoption(self._record), self._record
        for kind in MEASUREMENTS:
            # Format 2 listed no file of a record, so there a lost table is all that shows a loss.
            folders = [f"record/{kind}", *([f"tables/{kind}"] if is_unlisted else [])]
            for name, turbine, months in self._places(*folders):
                for month in months:
                    table = f"tables/{kind}/{slug(turbine)}/{month}.parquet"
                    if self._found.get(table, "changed") == "changed" and name.startswith(
                        "record/"
                    ):
                        adoption.adopt(Partition(kind, month, turbine))
                    if receipt := self._manifest.receipts.get(table):
                        yield Loss(name, kind, turbine, month, *receipt[2:])
                self._read_again({Loss(name, kind, turbine, month) for month in months})
        for part in adoption.tables() if is_unlisted else ():
            is_renamed = record.names.today(EVER, part.turbine)[0] != part.turbine
            if not (is_renamed or adoption.has_file(part, former_names=True)):
                adoption.adopt(part)

    def _lost_entries(self) -> list[Loss]:
        names = (name for name in self._lost if name.startswith("record/entries/"))
        return [Loss(name, "entries") for name in names]

    def _is_open(self, loss: Loss) -> bool:
        if loss.kind == "entries":
            return not (self._store.folder / loss.file).exists()
        return loss.kind != "waveforms" and lacks_rows(self._store, loss)

    def _lost_waveforms(self, known: list[Loss], is_unlisted: bool) -> Iterator[Loss]:
        """Each month that has lost a file is searched for the waveforms of its snapshots."""
        store, suspects = self._store, dict[tuple[str, str], str]()
        for turbine in self._fleet.turbines if is_unlisted else ():
            for month in store.snapshots.months(turbine):
                suspects[turbine, month] = f"tables/waveforms/{slug(turbine)}/{month}"
        places = list(self._places("tables/waveforms", "record/features", "record/expired"))
        for name, turbine, months in places:
            suspects |= {(turbine, month): name for month in months}
        for name, turbine, months in places:  # A month that lost a file is named by that.
            suspects |= {(turbine, month): name for month in months if month in name}
        suspects |= {(x.turbine, x.month): x.file for x in known if x.kind == "waveforms"}
        for (turbine, month), name in sorted(suspects.items()):
            recorded = RecordedFeatures(store, turbine)
            absent = absent_waveforms(store, Partition("snapshots", month, turbine))
            recorded.keep(month, absent | recorded.expired(month))
            if name.startswith("record/expired/"):
                recorded.expire(month, absent)
                continue
            snapshots = store.snapshots.part(turbine, month).rows()
            saved = {row["content"] for row in recorded.of(month, snapshots).values()}
            if name.startswith("record/features/"):
                absent |= (recorded.expired(month) & {x["content"] for x in snapshots}) - saved
            if absent:
                yield Loss(name, "waveforms", turbine, month, stops_scoring=bool(absent - saved))

    def _read_again(self, losses: set[Loss]) -> None:
        """The source files that are still there may give back what is lost."""
        turbines = {loss.turbine for loss in losses} & self._fleet.turbines.keys()
        for owner in (*turbines, None) if turbines else ():
            with suppress(StoreError):  # Without its ledger, every file is read anyway.
                ledger = Ledger(self._store, owner)
                months = {near for x in losses if x.month for near in months_around(x.month)}
                ledger.reopen(
                    entry
                    for entry in ledger.entries(ledger.names()).values()
                    if any(Partition.parse(part).month in months for part in entry.parts)
                )

    def _forget_checkpoints(self) -> None:
        """A checkpoint vouches for the files that were written with it, and for no others."""
        fleet, store, first = self._fleet, self._store, dict[str, str]()
        for place in filter(None, map(_OF_TURBINE.match, self._found)):
            if place[1] in _SCORED:
                first[place[2]] = min(first.get(place[2], place[3]), place[3])
        for name, turbine in fleet.turbines.items():
            if month := first.get(slug(name)):
                forget_checkpoints(store.state_folder("baselines", name), month)
                forget_checkpoints(store.state_folder("score", turbine.type), month)
        if any(name.startswith("models/") for name in self._lost):  # Scoring writes these.
            for type_name in fleet.turbine_types:
                forget_checkpoints(store.state_folder("score", type_name))
