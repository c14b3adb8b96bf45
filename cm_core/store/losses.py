"""What is lost for good until somebody restores or accepts it, and how the user is told."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from cm_core.store.files import write_atomically
from cm_core.store.folder import MANIFEST
from cm_core.store.workspace import Store

FILES_NAMED = 2
CURE = (
    "Restore the files or their sources and run again, or go on without them by "
    "`windcm verify --accept`."
)
_WHAT = {"scada": "SCADA rows", "entries": "entries such as events, notes and renames"}


class Loss(NamedTuple):
    """A file of the record that nothing has given back."""

    file: str
    kind: Literal["waveforms", "snapshots", "scada", "entries"]
    turbine: str = ""
    month: str = ""
    rows: int = 0
    last_time: str | None = None
    """Snapshots and SCADA rows are back once there are as many up to this time as there were."""
    stops_scoring: bool = True
    """Scores that are computed without it could close an alarm."""


def open_losses(store: Store) -> list[Loss]:
    """Those that have been neither mended nor accepted, under today's names."""
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError):
        saved = json.loads((store.folder / MANIFEST / "losses.json").read_bytes())
        then, names = datetime.fromisoformat(saved["time"]), store.entry_log.read().names
        losses = (Loss(*fields) for fields in saved["losses"])
        return [loss._replace(turbine=names.today(then, loss.turbine)[0]) for loss in losses]
    return []


def save_losses(store: Store, losses: list[Loss]) -> None:
    path = store.folder / MANIFEST / "losses.json"
    if losses:
        saved = {"time": datetime.now(UTC).isoformat(), "losses": losses}
        write_atomically(path, json.dumps(saved).encode())
    else:
        path.unlink(missing_ok=True)


def tell_losses(losses: list[Loss], *, with_cure: bool = True) -> list[str]:
    """A message for each turbine and kind of loss."""
    groups: dict[tuple[str, str], list[Loss]] = {}
    for loss in losses:
        groups.setdefault((loss.turbine, loss.kind), []).append(loss)
    return [_told(group, with_cure) for group in groups.values()]


def _told(losses: list[Loss], with_cure: bool) -> str:
    names, turbine = list(dict.fromkeys(loss.file for loss in losses)), losses[0].turbine
    files = ", ".join(names[:FILES_NAMED])
    if len(names) > FILES_NAMED:
        files += f" and {len(names) - FILES_NAMED:,} more"
    text = f"{files} are lost, and with them" if names[1:] else f"{files} is lost, and with it"
    what, cure = _WHAT.get(losses[0].kind, losses[0].kind), CURE
    if turbine:
        what += f" of {turbine} that no source file has given back"
    if any(loss.stops_scoring for loss in losses):
        cure += f" Until then {turbine or 'the fleet'} is not scored, and keeps its alarms."
    return f"{text} {what}. {cure}" if with_cure else f"{text} {what}."
