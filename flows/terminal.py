"""What commands share: their common arguments, and where they print."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

FleetFile = Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")]
WorkspaceOption = Annotated[
    Path | None,
    typer.Option("--workspace", metavar="DIR", help="Use this workspace, not the fleet file's."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]

# Names come from users' files, so Rich must not read them as markup.
results = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(result: str, style: str | None = None) -> None:
    """A line on stdout. It is never wrapped, so a path in it can be copied."""
    results.print(result, style=style, soft_wrap=True)


def tell(message: str, style: str | None = None) -> None:
    """The same on stderr, for progress and trouble."""
    messages.print(message, style=style, soft_wrap=True)


def tell_if_possible(message: str) -> None:
    """For a service, which must go on when its log is on a full disk."""
    with suppress(OSError):
        tell(message)


def ask(question: str, yes: bool) -> None:
    """Go on only if the user agrees, or has done so with --yes."""
    try:
        agreed = yes or typer.confirm(question, err=True)
    except typer.Abort:  # Nobody is there to answer.
        agreed = False
    if not agreed:
        tell("Nothing was changed. To go on without being asked, add --yes.")
        raise typer.Exit(1)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and one line in a log. Yields a function that advances it."""
    if total == 0:
        yield lambda steps: None
        return
    if not messages.is_terminal:
        tell(f"{description} ({total:,})" if total else description)
        yield lambda steps: None
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    count = "{task.completed:,}/{task.total:,}" if total else ""
    columns = TextColumn("{task.description:<20}"), BarColumn(), TimeElapsedColumn(), count
    with Progress(*columns, console=messages, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)
        bar.update(task, total=total or 1, completed=total or 1)


def print_json(rows: Iterable[Mapping[str, object]]) -> None:
    print(json.dumps([{key: plain(row[key]) for key in row} for row in rows], indent=2))


def plain(value: object) -> object:
    """A table's value as JSON can hold it."""
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return None if isinstance(value, float) and not math.isfinite(value) else value
