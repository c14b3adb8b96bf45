"""The check of a workspace against its manifest, before anything else is done to it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cm_core.config import Fleet
from cm_core.entries.owner import check_owner, owner_entries
from cm_core.pipeline.record.tables import update_tables
from cm_core.pipeline.recovery.mending import Mending
from cm_core.store import Store
from cm_core.store.losses import Loss, open_losses, tell_losses
from cm_core.store.manifest import Difference, Manifest
from cm_core.store.waveforms import salvage, write_waveforms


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
        Mending(fleet, store, manifest, found).run()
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
        if name.startswith("record/"):
            return not manifest.was_merged(name)
        return not manifest.in_use.exists()

    return sorted(Defect(name, found[name]) for name in found if is_defect(name))
