"""One turbine's files. Only the months that differ from the record are opened."""

from collections.abc import Iterator
from contextlib import suppress

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.ingest.claims import Partition
from cm_core.pipeline.ingest.ledger import Ledger
from cm_core.pipeline.recovery.losses import Defect, defects_in, month_in
from cm_core.pipeline.recovery.month import MonthCheck
from cm_core.pipeline.replay import forget_checkpoints
from cm_core.store import Store
from cm_core.store.holdings import Holdings, set_aside
from cm_core.store.waveforms import salvage

SCORED = ("tables/baselines/", "tables/assessments/", "tables/scores/")


class TurbineCheck:
    def __init__(self, fleet: Fleet, store: Store, turbine: str, read_all: bool = False) -> None:
        self._fleet, self._store, self._turbine = fleet, store, turbine
        self._holdings = Holdings(store, turbine)
        self._found = self._holdings.compare(read_all=read_all)
        self._defects = defects_in(store, self._holdings, self._found)

    def defects(self) -> set[Defect]:
        for month in self._months():
            self._note(month)
        return self._defects

    def mend(self) -> set[Defect]:
        """Rebuild what the workspace itself can, and hand the rest to the stages.

        The record is written last, so after an interruption the same is found again.
        """
        store, holdings, found = self._store, self._holdings, self._found
        if not (holdings.is_new or holdings.losses or holdings.doubted or self._changed):
            return self._defects
        self._forget_checkpoints()
        self._set_aside_damaged()
        losses, to_read = [], set()
        for month in self._months():
            self._note(month)
            losses += month.losses
            to_read |= month.parts_to_read()
        # Mending removes the signs that these must be read, so they are noted before it.
        for owner in (self._turbine, None) if to_read else ():
            Ledger(store, owner).reopen(to_read.__contains__)
        holdings.losses = losses
        if losses and not holdings.is_new:
            holdings.save()
        for month in self._months():
            month.mend()
        for name in found.lost:
            holdings.receipts.pop(name, None)
        holdings.doubted = set()
        holdings.take_stock()
        return self._defects

    @property
    def _changed(self) -> set[str]:
        return self._found.lost | self._found.unrecorded

    def _months(self) -> Iterator[MonthCheck]:
        """One at a time, since a workspace without a record has all of its months examined."""
        holdings, in_flight = self._holdings, set()
        names = self._changed | {loss.file for loss in holdings.losses}
        months = sorted({*map(month_in, names), *holdings.doubted})
        for owner in (self._turbine, None) if months else ():
            with suppress(StoreError):  # The check of the shared files reports a damaged ledger.
                in_flight |= Ledger(self._store, owner).parts_in_flight()
        for month in months:
            part = Partition("snapshots", month, self._turbine)
            yield MonthCheck(self._fleet, self._store, holdings, part, self._found.lost, in_flight)

    def _note(self, month: MonthCheck) -> None:
        self._defects |= {each for each in month.defects() if each.file not in self._found.lost}

    def _forget_checkpoints(self) -> None:
        """A checkpoint vouches for the files that were written with it, and for no others."""
        months = {month_in(name) for name in self._changed if name.startswith(SCORED)}
        if months or (self._holdings.is_new and self._changed):
            first = "" if self._holdings.is_new else min(months)
            forget_checkpoints(self._store.state_folder("baselines", self._turbine), first)
            own = self._fleet.turbines.get(self._turbine)
            for type_name in [own.type] if own else self._fleet.turbine_types:
                forget_checkpoints(self._store.state_folder("score", type_name), first)

    def _set_aside_damaged(self) -> None:
        store = self._store
        for name in sorted(self._found.damaged):
            is_waveforms = name.startswith("tables/waveforms/")
            whole = salvage(store.folder / name) if is_waveforms else {}
            set_aside(store, name)
            store.waveforms.add(self._turbine, month_in(name), whole)
