"""A flow run from the command line, and the summary that closes it."""

import shlex
from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime
from importlib import import_module
from pathlib import Path

from cm_core.config import Fleet, load_fleet
from cm_core.store import Store
from flows.cli.fleet_table import print_fleet, scored
from flows.outcome import Outcome, RunFailed, print_warnings
from flows.runtime.connection import server_trouble
from flows.terminal import messages, progress, say, tell

ROWS_SHOWN = 12
FILES_SHOWN = 3


def load_flows(name: str, first: Callable[[], object] = lambda: None) -> None:
    """Import and compile what a flow needs, which is worth doing while Prefect's server starts."""
    from flows.runtime.compiling import compiling

    with nullcontext() if name in ("ingest", "log", "tidy") else compiling():
        first()
        _import_flows(name)


def _import_flows(name: str) -> None:
    with progress("Loading"):
        import_module("flows.daily")
        if name in ("daily", "retrain", "log"):
            import_module("tasks.log")


def run_flow(fleet: Fleet, name: str, until: datetime | None = None) -> bool:
    """Run a flow of `flows.daily`, print what came of it, and say whether all of it worked."""
    # These import Prefect, which must first know its home.
    from httpx import HTTPError
    from prefect.exceptions import PrefectException

    from flows import daily

    options = {"until": until} if until else {}
    try:
        outcome = getattr(daily, name)(str(fleet.file), str(fleet.workspace), **options)
    except RunFailed as error:
        outcome = error.outcome
    except KeyboardInterrupt:
        messages.print("Interrupted. The next run carries on from here.")
        raise
    except (HTTPError, PrefectException) as error:
        trouble = server_trouble(error, "Is it running, and has its disk room?")
        tell(f"Failed: {trouble} Run again; nothing is lost.", style="red")
        return False
    store, arguments = Store.open(fleet.workspace), _arguments(fleet)
    if name in ("daily", "score"):
        messages.print()
        print_fleet(scored(fleet, store), ROWS_SHOWN)
    for line in _summary(outcome, name, store, arguments):
        say(line)
    print_warnings(outcome)
    for failure in outcome.failures:
        tell(f"Failed: {failure}", style="red")
    return not outcome.failures


def _summary(outcome: Outcome, name: str, store: Store, arguments: str) -> list[str]:
    lines = []
    if name in ("daily", "ingest"):
        waiting = f", {outcome.waiting:,} waiting" if outcome.waiting else ""
        lines.append(
            f"Files: {outcome.files:,} read, {outcome.rejected:,} rejected, "
            f"{outcome.unmatched:,} unmatched{waiting}. New snapshots: {outcome.snapshots:,}."
        )
        reasons = {row["source_file"]: row["reason"] for row in reversed(store.rejected.rows())}
        rejected = [f"{file}: {reason}" for file, reason in sorted(reasons.items())]
        lines += _some(rejected, "Rejected", f"windcm export {arguments} rejected")
        unmatched = [f"{row['source_file']} matches no source" for row in store.unmatched.rows()]
        lines += _some(unmatched, "Unmatched", f"windcm export {arguments} unmatched")
    if name == "features" or outcome.features > outcome.snapshots:
        lines.append(f"Snapshots whose features were computed: {outcome.features:,}.")
    if name == "tidy" or outcome.dropped_waveforms:
        lines.append(f"Expired or replaced waveforms deleted: {outcome.dropped_waveforms:,}.")
    if name == "daily":
        lines.append("\nNext:")
        lines += [f"  open {_short(outcome.report)}"] if outcome.report else []
        lines += [f"  windcm status {arguments}", f"  windcm serve {arguments}"]
    return lines


def _some(lines: list[str], heading: str, command: str) -> list[str]:
    more = [f"  … see the others with: {command}"] if len(lines) > FILES_SHOWN else []
    return [f"  {heading}: {line}" for line in lines[:FILES_SHOWN]] + more


def _arguments(fleet: Fleet) -> str:
    """What names this fleet and workspace to another command."""
    own = load_fleet(fleet.file).workspace.resolve() == fleet.workspace.resolve()
    return _short(fleet.file) + ("" if own else f" --workspace {_short(fleet.workspace)}")


def _short(path: Path) -> str:
    here = Path.cwd()
    return shlex.quote(str(path.relative_to(here) if path.is_relative_to(here) else path))
