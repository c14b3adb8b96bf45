"""The check of a workspace against its manifest, and the mending of what differs.

A table that differs is made again by its stage. Only the record can be lost.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from cm_core.config import Fleet
from cm_core.entries.alarms import write_alarms
from cm_core.entries.events import write_recorded_events
from cm_core.entries.owner import check_owner, owner_entries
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
from cm_core.store.losses import Loss, open_losses, save_losses, tell_losses
from cm_core.store.manifest import Difference, Manifest
from cm_core.store.measurements import months_near
from cm_core.store.tables import MONTH, months_around
from cm_core.store.waveforms import salvage, write_waveforms

_OF_TURBINE = re.compile(rf"(\w+/\w+)/([^/]+)/({MONTH})")
_SCORED = ("tables/baselines", "tables/assessments", "tables/scores")


@dataclass(frozen=True, order=True)
class Defect:
    file: str
    problem: Difference

    def __str__(self) -> str:
        return f"{self.file} is {self.problem}"


@dataclass(frozen=True)
class Recovery:
    """What a check found, and what the stages must therefore leave alone."""

    defects: list[Defect] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    """If there are any, check again after ingest, which may have made them good."""
    unscored: frozenset[str] = frozenset()
    """The turbines that have a hole in their history. Only ingest touches them."""
    is_checked: bool = True

    @classmethod
    def unknown(cls, fleet: Fleet) -> "Recovery":
        """After a check that itself failed, nothing can be vouched for."""
        return cls(unscored=frozenset(fleet.turbines), is_checked=False)

    @property
    def failures(self) -> list[str]:
        return tell_losses(self.losses)

    def scorable(self, fleet: Fleet) -> list[str]:
        return [turbine for turbine in fleet.turbines if turbine not in self.unscored]

    def whole(self, fleet: Fleet) -> list[str]:
        """What is left of a turbine with a loss may be all there is, so it is not tidied."""
        return [x for x in self.scorable(fleet) if all(x != loss.turbine for loss in self.losses)]


def verify(store: Store) -> list[Defect]:
    """Read every file, and say which are missing, damaged or out of date. Nothing is written."""
    manifest = Manifest(store.folder)
    return _defects(manifest, manifest.compare(read_all=True))


def recover(fleet: Fleet, store: Store, *, read_all: bool = False) -> Recovery:
    """Mend what is missing or damaged, or arrange for the stages to.

    The caller has the workspace to itself. If that is whole, no turbine's table is opened.
    """
    manifest = Manifest(store.folder)
    found = manifest.compare(read_all=read_all)
    defects = _defects(manifest, found)
    for name in (name for name in found if found[name] == "damaged"):
        whole = salvage(store.folder / name) if name.startswith("tables/waveforms/") else {}
        manifest.set_aside(name)
        write_waveforms((store.folder / name).parent, whole.items())
    check_owner(fleet, store)
    if found or open_losses(store) or not manifest.receipts or owner_entries(fleet, store):
        _Mending(fleet, store, manifest, found).run()
    manifest.in_use.touch()
    losses = [loss for loss in open_losses(store) if loss.turbine in ("", *fleet.turbines)]
    stopped = {loss.turbine for loss in losses if loss.stops_scoring}
    return Recovery(defects, losses, frozenset(x for x in fleet.turbines if {x, ""} & stopped))


def take_stock(store: Store) -> None:
    """List what the workspace now holds. Call it only after a check."""
    Manifest(store.folder).take_stock()


@contextmanager
def checked(fleet: Fleet, on_wait: Callable[[str], object] = lambda text: None) -> Iterator[Store]:
    """The workspace for a command that changes it: held, checked before and up to date after."""
    store = Store.create(fleet.workspace)
    with store.exclusive(on_wait):
        recover(fleet, store)
        yield store
        update_tables(fleet, store)
        take_stock(store)


def _defects(manifest: Manifest, found: dict[str, Difference]) -> list[Defect]:
    """A run that was killed has not listed what it had merged or removed."""

    def is_defect(name: str) -> bool:
        if found[name] != "missing":
            return found[name] != "changed"
        return not (
            manifest.was_merged(name) if name[:7] == "record/" else manifest.in_use.exists()
        )

    return sorted(Defect(name, found[name]) for name in found if is_defect(name))


class _Mending:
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
        kind: Any
        for kind in self._store.items:
            # Format 2 listed no file of a record, so there a lost table is all that shows a loss.
            folders = [f"record/{kind}", *([f"tables/{kind}"] if is_unlisted else [])]
            for name, turbine, months in self._places(*folders):
                for month in months:
                    table = f"tables/{kind}/{slug(turbine)}/{month}.parquet"
                    if self._found.get(table, "changed") == "changed" and name[:7] == "record/":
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
        suspects |= {
            (x, month): name for name, x, near in places for month in near if month in name
        }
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
