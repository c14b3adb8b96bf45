"""`windcm check`: validate a fleet file, and try its sources."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from flows.terminal import FleetFile, WorkspaceOption, messages, say

if TYPE_CHECKING:
    from cm_core.config import Fleet
    from cm_core.onboarding.preview import Preview
    from cm_core.readers import SourceFile
    from cm_core.records import Event

AllOption = Annotated[
    bool, typer.Option("--all", help="Read every file, not a few of each source.")
]

_MOST_SHOWN = 5


def check(file: FleetFile, workspace: WorkspaceOption = None, every: AllOption = False) -> None:
    """Validate a fleet file, and show what each source matches and reads. Stores nothing."""
    from cm_core.config import load_fleet
    from cm_core.config.in_words import describe_changes, describe_settings
    from cm_core.onboarding.orders import describe_orders
    from cm_core.readers import discover

    fleet = load_fleet(file, workspace)
    components = sum(len(fleet.components(turbine)) for turbine in fleet.turbines)
    size = f"{_count(len(fleet.turbines), 'turbine')}, {_count(components, 'component')}"
    say(f"{file} is valid: {size}")
    found = discover(fleet)
    problems, fed, previews = 0, set(), []
    for index, source in enumerate(fleet.sources):
        files = [one for one in found.files if one.source == index]
        say(f"\nsources[{index}] ({source.kind}): {source.path}")
        preview = _preview(fleet, files, every)
        previews.append(preview)
        _show_source(files, preview)
        for remark in preview.remarks(source):
            say(f"  {remark}")
        problems += len(preview.problems)
        fed |= preview.channels | {(one.turbine, one.channel) for one in files}
    for line in describe_orders(fleet, previews):
        say(line)
    events, faults = _show_events(fleet)
    problems += faults
    for line in (*describe_settings(fleet), *describe_changes(fleet, events)):
        say(line)
    # A folder may be yet to come, but a server that cannot be listed is a fault.
    problems += sum("://" in message for message in found.unreachable)
    _show_list(f"\n{_count(len(found.missing), 'path')} not found", found.missing)
    _show_list(f"\n{_count(len(found.unmatched), 'file')} that no source matches", found.unmatched)
    if found.files:
        pairs = ((turbine, name) for turbine in fleet.turbines for name in fleet.channels(turbine))
        unfed = sorted(f"{turbine} {name}" for turbine, name in pairs if (turbine, name) not in fed)
        _show_list(f"\n{_count(len(unfed), 'channel')} with no data in the files read", unfed)
    if problems or (found.unmatched and not found.files):
        say("\nMend the above, then check again.")
        raise typer.Exit(1)
    say(f"\nNext: windcm run {file}" if found.files else "\nNo file matches yet.")


def _preview(fleet: "Fleet", files: Sequence["SourceFile"], every: bool) -> "Preview":
    from rich.progress import track

    from cm_core.onboarding.preview import Preview, some_of

    preview = Preview(problems=[f"{one.name}: {one.problem}" for one in files if one.problem])
    chosen = [one for one in files if not one.problem] if every else some_of(files)
    quiet = not messages.is_terminal
    for one in track(chosen, "Reading", console=messages, transient=True, disable=quiet):
        preview.read(fleet, one, whole=every)
    return preview


def _show_source(files: Sequence["SourceFile"], preview: "Preview") -> None:
    from cm_core.config.text import listing
    from cm_core.onboarding.preview import describe_account

    size = f", {sum(one.size for one in files) / 1e6:,.1f} MB" if files else ""
    say(f"  matches {_count(len(files), 'file')}{size}")
    turbines = {one.turbine for one in files} | {turbine for turbine, _ in preview.channels}
    if names := sorted(name for name in turbines if name):
        say(f"  turbines: {listing(names)}")
    if times := [*preview.times, *(one.time for one in files if one.time)]:
        say(f"  from {min(times):%Y-%m-%d %H:%M:%S} to {max(times):%Y-%m-%d %H:%M:%S} UTC")
    for what, count in preview.counts.items():
        say(f"  read {_count(preview.files_read, 'file')}, giving {count:,} {what}; for example:")
    for name, example in list(preview.examples.items())[: 3 * _MOST_SHOWN]:
        say(f"    {name}: {example}")
    for line in describe_account(preview.account):
        say(f"  {line}")
    _show_list(f"  {_count(len(preview.problems), 'problem')}", preview.distinct_problems(), 4)


def _show_events(fleet: "Fleet") -> tuple[list["Event"], int]:
    """The events, and the number of problems."""
    from cm_core.errors import ReadError
    from cm_core.onboarding.preview import describe_account
    from cm_core.readers import Account, read_events

    if fleet.events is None:
        return [], 0
    events: list[Event] = []
    problems: list[str] = []
    say(f"\nevents: {fleet.events}")
    try:
        events = read_events(fleet, problems.append, account=(account := Account()))
        for line in (_count(len(events), "event"), *describe_account(account)):
            say(f"  {line}")
    except ReadError as error:
        problems.append(str(error))
    _show_list(f"  {_count(len(problems), 'problem')}", problems, indent=4)
    return events, len(problems)


def _show_list(title: str, items: Sequence[str], indent: int = 2) -> None:
    if items:
        more = [f"and {len(items) - _MOST_SHOWN:,} more"] * (len(items) > _MOST_SHOWN)
        say(f"\n{' ' * indent}".join([f"{title}:", *items[:_MOST_SHOWN], *more]))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
