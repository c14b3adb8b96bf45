"""`windcm forget` and `windcm backfill`: take wrong rows out of the tables, or let others in."""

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
    missing: Annotated[
        bool, typer.Option("--missing", help="Only those that their file no longer has.")
    ] = False,
    held: Annotated[
        bool, typer.Option("--held", help="Only those that are held for their times.")
    ] = False,
    scada: Annotated[bool, typer.Option("--scada", help="SCADA rows, not snapshots.")] = False,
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

    conditions = turbine or channel or start or until or file or also_under or missing or held
    if sum(map(bool, (conditions, undo, show))) != 1:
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
            with checked(fleet, tell) as store:
                forgetting.unforget(store, undo)
            results.print("They are back. The next run rescores with them.")
        return
    selection = forgetting.Selection(
        tuple(_turbine(fleet, store, name) for name in turbine or ()),
        tuple(channel or ()),
        _time(fleet, "--from", start),
        _time(fleet, "--until", until),
        tuple(name for written in file or () for name in _file_names(fleet, written)),
        also_under and _turbine(fleet, store, also_under),
        missing,
        held,
        scada,
    )
    if not store.read_entries().of("fleet"):  # The record of an earlier format is yet to be made.
        with checked(fleet, tell):
            pass
    if not (items := selection.items(fleet, store)):
        raise WindcmError(
            "no snapshot meets all of these conditions. `windcm export FLEET snapshots` shows "
            "their channels, times and source files."
        )
    _show(fleet, items)
    if dry_run:
        return
    ask(f"Forget these {'rows' if scada else 'snapshots'}?", yes)
    with checked(fleet, tell) as store:
        key = forgetting.forget(store, items)
    say(
        "Forgotten. The next run rescores without them, and withdraws any alarm that they raised.\n"
        f"`windcm forget {fleet_file} --undo {key}` puts them back."
    )


def backfill(
    fleet_file: FleetFile,
    turbine: Annotated[list[str] | None, typer.Argument(metavar="[TURBINE]...")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=TIME_HELP.format("At or after"))
    ] = None,
    yes: YesOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Take snapshots that are held, for lying years before the history, as true. It asks first."""
    from cm_core.config import load_fleet
    from cm_core.pipeline.corrections.forget import Selection, accept_backfill
    from cm_core.pipeline.recovery import checked
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    store, since = Store.open(fleet.workspace), _time(fleet, "--from", start)
    turbines = tuple(_turbine(fleet, store, name) for name in turbine or ())
    if not (items := Selection(turbines, start=since, held=True).items(fleet, store)):
        raise WindcmError("no such snapshot is held. A run takes all others by itself.")
    _show(fleet, items)
    ask("Take these as the beginning of the history, and learn the baselines from them?", yes)
    with checked(fleet, tell) as store:
        accept_backfill(store, sorted({item["turbine"] for item in items}), since)
    results.print("Taken. The next run scores the history from them on.")


def _list(fleet: "Fleet", store: "Store") -> None:
    rows = sorted(store.forgotten.rows(), key=itemgetter("forgotten", "id"))
    for (when, key), some in groupby(rows, itemgetter("forgotten", "id")):
        results.print(f"{key}, forgotten on {_local(fleet, when)}")
        _show(fleet, list(some))
    if not rows:
        results.print("Nothing is forgotten.")


def _show(fleet: "Fleet", rows: Sequence[dict[str, Any]]) -> None:
    table = Table(
        "Turbine", "Channel", "Snapshots", "First", "Last", "Files", box=None, pad_edge=False
    )

    def series(row: dict[str, Any]) -> tuple[str, str]:
        return row["turbine"], row.get("channel") or "SCADA"

    for names, group in groupby(sorted(rows, key=series), series):
        own = list(group)
        times, files = ({row[column] for row in own} for column in ("time", "source_file"))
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
