"""The files that the fleet shares. Each has a spare, or a stage writes it anew."""

from contextlib import suppress

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.recovery.losses import ENTRIES, Defect, defects_in
from cm_core.pipeline.replay import forget_checkpoints
from cm_core.store import Row, Store
from cm_core.store.files import was_deleted, write_atomically
from cm_core.store.folder import SPARES
from cm_core.store.holdings import Holdings, Loss, set_aside, spares

ALARMS, RECORDED_EVENTS = "tables/alarms/all.parquet", "tables/recorded_events/all.parquet"


class SharedCheck:
    def __init__(self, fleet: Fleet, store: Store, read_all: bool) -> None:
        self._fleet, self._store = fleet, store
        self._holdings = Holdings(store, None)
        self._found = self._holdings.compare(read_all=read_all)
        self._spares = spares(store)
        expected = {*self._spares, *(self._implied() if self._holdings.is_new else ())}
        paths = {name: store.folder / name for name in expected}
        self._found.missing.update(
            name for name, path in paths.items() if not path.exists() and not was_deleted(path)
        )

    def defects(self) -> set[Defect]:
        return defects_in(self._store, self._holdings, self._found)

    def mend(self) -> set[Defect]:
        store, holdings, defects = self._store, self._holdings, self.defects()
        if not (defects or holdings.is_new):
            return defects
        bare = self._found.lost - self._spares.keys()
        if holdings.is_new or any(name.startswith("models/") for name in bare):
            for type_name in self._fleet.turbine_types:  # Scoring writes the models.
                forget_checkpoints(store.state_folder("score", type_name))
        with store.lock("alarms"), store.lock("events"):
            recorded = self._recorded_events() if RECORDED_EVENTS in bare else None
            for name in sorted(bare & ENTRIES.keys()):
                stops = name == RECORDED_EVENTS and recorded is None
                if (loss := Loss(name, "entries", stops_scoring=stops)) not in holdings.losses:
                    holdings.losses.append(loss)
                holdings.save()
            for name in sorted(self._found.lost):
                if name in self._found.damaged:
                    set_aside(store, name)
                if name in self._spares:
                    write_atomically(store.folder / name, self._spares[name])
                elif (store.folder / SPARES / name).exists():
                    set_aside(store, f"{SPARES}/{name}")
                holdings.receipts.pop(name, None)
            if recorded:
                store.recorded_events.write(recorded)
        holdings.take_stock()
        return defects

    def _implied(self) -> set[str]:
        """The files that other tables show to have been there."""
        implied = {ALARMS} if self._store.status.path.exists() else set()
        with suppress(StoreError):
            versions = self._store.status.arrow(["rul_model_version"]).column(0).drop_null()
            implied |= {f"models/{self._store.model_file(v).name}" for v in versions.to_pylist()}
        return implied | ({RECORDED_EVENTS} if self._recorded_events() else set())

    def _recorded_events(self) -> list[Row] | None:
        """The events in force that the events file did not give, if that can be told."""
        events, filed = self._store.events, self._store.filed_events
        with suppress(StoreError):
            if events.path.exists() and filed.path.exists():
                known = set(map(events.key_of, filed.rows()))
                return [row for row in events.rows() if events.key_of(row) not in known]
        return None
