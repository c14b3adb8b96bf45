"""The check of a whole workspace: its shared files, and then each turbine's."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.corrections.moves import finish_renames
from cm_core.pipeline.recovery.losses import Defect, Losses, open_losses, tell_losses
from cm_core.pipeline.recovery.shared import SharedCheck
from cm_core.pipeline.recovery.turbine import TurbineCheck
from cm_core.store import Store
from cm_core.store.holdings import Holdings


@dataclass(frozen=True)
class Recovery:
    """What a check found, and what the stages must therefore leave alone."""

    defects: list[Defect] = field(default_factory=list)
    losses: Losses = field(default_factory=dict)
    """If there are any, check again after ingest, which may have made them good."""
    unchecked: dict[str | None, str] = field(default_factory=dict)
    """The turbines whose files could not be checked, with the reason. None is the shared files."""
    unscored: frozenset[str] = frozenset()
    """The turbines that are unchecked or have a hole in their history. Only ingest touches them."""

    @classmethod
    def unknown(cls, fleet: Fleet) -> "Recovery":
        """After a check that itself failed, nothing can be vouched for."""
        unchecked = dict.fromkeys((None, *fleet.turbines), "")
        return cls(unchecked=unchecked, unscored=frozenset(fleet.turbines))

    @property
    def failures(self) -> list[str]:
        return [*filter(None, dict.fromkeys(self.unchecked.values())), *tell_losses(self.losses)]

    def scorable(self, fleet: Fleet) -> list[str]:
        return [turbine for turbine in fleet.turbines if turbine not in self.unscored]


def verify(fleet: Fleet, store: Store) -> list[Defect]:
    """Read every file, and say which are missing or damaged. Nothing is written."""
    defects = SharedCheck(fleet, store, read_all=True).defects()
    for turbine in fleet.turbines:
        defects |= TurbineCheck(fleet, store, turbine, read_all=True).defects()
    return sorted(defects)


def recover(fleet: Fleet, store: Store, *, read_all: bool = False) -> Recovery:
    """Mend what is missing or damaged, or arrange for the stages to.

    The caller has the workspace to itself. If that is whole, no turbine's table is opened.
    """
    defects: set[Defect] = set()
    unchecked: dict[str | None, str] = {}
    for owner in (None, *fleet.turbines):
        try:
            if owner is None:
                defects |= SharedCheck(fleet, store, read_all).mend()
                finish_renames(fleet, store)
            elif None in unchecked:
                unchecked[owner] = unchecked[None]
            else:
                defects |= TurbineCheck(fleet, store, owner, read_all).mend()
        except StoreError as error:
            unchecked[owner] = str(error)
        except OSError as error:
            unchecked[owner] = f"{error.filename or store.folder}: {error.strerror}"
    losses = open_losses(fleet, store, but=unchecked)
    stopped = {owner for owner in losses if any(loss.stops_scoring for loss in losses[owner])}
    unscored = (name for name in fleet.turbines if {name, None} & {*stopped, *unchecked})
    return Recovery(sorted(defects), losses, unchecked, frozenset(unscored))


def take_stock(fleet: Fleet, store: Store, unchecked: Collection[str | None] = ()) -> None:
    """Record what the workspace now holds. Only files that were checked can be vouched for."""
    for owner in (*fleet.turbines, None):
        if owner not in unchecked:
            Holdings(store, owner).take_stock()


@contextmanager
def checked(fleet: Fleet, on_wait: Callable[[str], object] = lambda text: None) -> Iterator[Store]:
    """The workspace for a command that changes it: held, checked before and recorded after."""
    store = Store.create(fleet.workspace)
    with store.exclusive(on_wait):
        if unchecked := recover(fleet, store).unchecked:
            raise StoreError(next(iter(unchecked.values())))
        yield store
        recover(fleet, store)
        take_stock(fleet, store)
