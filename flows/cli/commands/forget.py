"""`windcm forget`: take wrong snapshots out of the tables, or put them back."""

import os
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from cm_core.errors import WindcmError
from flows.terminal import FleetFile, WorkspaceOption, YesOption, ask, results, say, tell

if TYPE_CHECKING:
    from cm_core.config import Fleet
    from cm_core.store import Store

TIME_HELP = "{} this time, in the fleet's zone unless it has one."


def forget(
    fleet_file: FleetFile,
    turbine: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Of this turbine.")
    ] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Of this channel.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=TIME_HELP.format("At or after"))
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help=TIME_HELP.format("At or before"))
    ] = None,
    file: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="From this source file, folder, or pattern with *."),
    ] = None,
    also_under: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only those that this turbine has too.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show them.")] = False,
    yes: YesOption = False,
    undo: Annotated[str | None, typer.Option(metavar="ID", help="Put some back.")] = None,
    show: Annotated[bool, typer.Option("--list", help="Show what is forgotten.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Take out the snapshots that meet all of the given conditions. It asks first."""
    from cm_core.config import load_fleet
    from cm_core.pipeline.corrections import forget as forgetting
    from cm_core.pipeline.recovery import checked
    from cm_core.store import Store

    if (
        sum(map(bool, (turbine or channel or start or until or file or also_under, undo, show)))
        != 1
    ):
        raise WindcmError(
            "say which snapshots, with --turbine, --channel, --from, --until or --file. "
            "--undo and --list each go alone."
        )
    if also_under and not turbine:
        raise WindcmError("--also-under needs --turbine, to say whose copies are the wrong ones.")
    fleet = load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    if show:
        _list(fleet, store)
        return
    if undo:
        _show(fleet, forgetting.forgotten_under(store, undo))
        if not dry_run:
            with checked(fleet, tell):
                forgetting.unforget(fleet, store, undo)
            results.print("They are back. The next run rescores with them.")
        return
    selection = forgetting.Selection(
        tuple(_turbine(fleet, store, name) for name in turbine or ()),
        tuple(channel or ()),
        _time(fleet, "--from", start),
        _time(fleet, "--until", until),
        tuple(name for written in file or () for name in _file_names(fleet, written)),
        also_under and _turbine(fleet, store, also_under),
    )
    if not (claims := selection.claims(fleet, store)):
        raise WindcmError(
            "no snapshot meets all of these conditions. `windcm export FLEET snapshots` shows "
            "their channels, times and source files."
        )
    _show(fleet, claims)
    if dry_run:
        return
    ask("Forget these snapshots?", yes)
    with checked(fleet, tell):
        key = forgetting.forget(fleet, store, claims)
    say(
        "Forgotten. The next run rescores without them, and withdraws any alarm that they raised.\n"
        f"`windcm forget {fleet_file} --undo {key}` puts them back."
    )


def _list(fleet: "Fleet", store: "Store") -> None:
    rows = sorted(store.forgotten.rows(), key=itemgetter("forgotten", "id"))
    for (when, key), some in groupby(rows, itemgetter("forgotten", "id")):
        results.print(f"{key}, forgotten on {_local(fleet, when)}")
        _show(fleet, list(some))
    if not rows:
        results.print("Nothing is forgotten.")


def _show(fleet: "Fleet", claims: Sequence[dict[str, Any]]) -> None:
    table = Table(
        "Turbine", "Channel", "Snapshots", "First", "Last", "Files", box=None, pad_edge=False
    )
    series = itemgetter("turbine", "channel")
    for names, group in groupby(sorted(claims, key=series), series):
        own = list(group)
        times, files = ({claim[column] for claim in own} for column in ("time", "source_file"))
        span = _local(fleet, min(times)), _local(fleet, max(times))
        table.add_row(*names, f"{len(times):,}", *span, f"{len(files):,}")
    results.print(table)


def _local(fleet: "Fleet", time: datetime) -> str:
    return f"{time.astimezone(fleet.zone):%Y-%m-%d %H:%M %Z}"


def _turbine(fleet: "Fleet", store: "Store", written: str) -> str:
    from cm_core.config.text import match_name, suggest
    from cm_core.pipeline.corrections.notices import former_turbines

    names = sorted({*fleet.turbines, *former_turbines(fleet, store)})
    if name := match_name(written, names):
        return name
    raise WindcmError(f"{written!r} is no turbine of this workspace; {suggest(written, names)}")


def _time(fleet: "Fleet", flag: str, written: str | None) -> datetime | None:
    from cm_core.readers import parse_time

    try:
        return None if written is None else parse_time(written, fleet.timezone)
    except WindcmError as error:
        raise WindcmError(f"{flag}: {error}") from None


def _file_names(fleet: "Fleet", written: str) -> set[str]:
    """A path as `source_file` may have it: the shell completes it from the current folder."""
    full = Path(os.path.normpath(Path.cwd() / written))
    inside = full.is_relative_to(fleet.folder)
    return {written, (full.relative_to(fleet.folder) if inside else full).as_posix()}
