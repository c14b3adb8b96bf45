"""What is wrong with a file, what is lost with it, and how the user is told."""

import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Literal

from cm_core.config import Fleet
from cm_core.pipeline.upkeep import note_expiry
from cm_core.store import Store
from cm_core.store.holdings import Differences, Holdings, Loss
from cm_core.store.tables import MONTH

Losses = dict[str | None, list[Loss]]
"""By turbine, and under None those of the shared files."""

FILES_NAMED = 2
CURE = (
    "Restore the files or their sources and run again, or go on without them by "
    "`windcm verify --accept`."
)
ENTRIES_CURE = "Restore it from a backup or enter them again, then run `windcm verify --accept`."
ENTRIES = {
    "tables/alarms/all.parquet": "the acknowledgements of alarms and the withdrawn alarms",
    "tables/recorded_events/all.parquet": "perhaps some events from `windcm event add`",
    "tables/forgotten/all.parquet": "the choices made with `windcm forget`",
    "tables/renames/all.parquet": "the former names of turbines and components",
}


@dataclass(frozen=True, order=True)
class Defect:
    file: str
    problem: Literal["missing", "damaged", "incomplete"]

    def __str__(self) -> str:
        return f"{self.file} is {self.problem}"


def defects_in(store: Store, holdings: Holdings, found: Differences) -> set[Defect]:
    defects = {Defect(name, "missing") for name in found.missing}
    defects |= {Defect(name, "damaged") for name in found.damaged}
    if holdings.is_new and (store.folder / holdings.name).exists():
        defects.add(Defect(holdings.name, "damaged"))
    return defects


def month_in(name: str) -> str:
    """The month that a file or folder of a turbine belongs to."""
    return re.findall(rf"/({MONTH})(?=/|\.parquet|$)", name)[-1]


def open_losses(fleet: Fleet, store: Store, but: Container[str | None] = ()) -> Losses:
    """The losses that have been neither mended nor accepted."""
    owners = (owner for owner in (None, *fleet.turbines) if owner not in but)
    return {owner: losses for owner in owners if (losses := Holdings(store, owner).losses)}


def tell_losses(losses: Losses, *, with_cure: bool = True) -> list[str]:
    """A message for each turbine and kind of loss."""
    groups: dict[tuple[str | None, str], list[Loss]] = {}
    for owner, own in losses.items():
        for loss in own:
            groups.setdefault((owner, ENTRIES.get(loss.file, loss.kind)), []).append(loss)
    return [_told(group, owner, with_cure) for (owner, _), group in groups.items()]


def accept_losses(store: Store, accepted: Losses) -> None:
    """Go on without what is lost. Its waveforms then count as expired."""
    for owner, losses in accepted.items():
        for loss in losses:
            if owner and loss.kind in ("waveforms", "features"):
                note_expiry(store, owner, month_in(loss.file))
        holdings = Holdings(store, owner)
        holdings.losses = [loss for loss in holdings.losses if loss not in losses]
        holdings.save()


def _told(losses: list[Loss], turbine: str | None, with_cure: bool) -> str:
    first, files = losses[0], ", ".join(loss.file for loss in losses[:FILES_NAMED])
    if len(losses) > FILES_NAMED:
        files += f" and {len(losses) - FILES_NAMED:,} more"
    text = f"{files} are lost, and with them" if losses[1:] else f"{files} is lost, and with it"
    if first.kind == "entries":
        what, cure = ENTRIES[first.file], ENTRIES_CURE
    else:
        rows = "SCADA rows" if first.kind == "scada" else first.kind
        what, cure = f"{rows} of {turbine} that no source file has given back", CURE
    if first.stops_scoring:
        cure += f" Until then {turbine or 'the fleet'} is not scored, and keeps its alarms."
    return f"{text} {what}. {cure}" if with_cure else f"{text} {what}."
