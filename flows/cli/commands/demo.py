"""`windcm demo`: simulate a farm, then run on it."""

from pathlib import Path
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from flows.terminal import progress, results

NOTICE_FILE = "SIMULATED.txt"
NOTICE = "This farm is simulated. It shows how windcm works, not that it finds real damage."
WRITTEN = ("windcm.json", "fleet.yaml", "events.csv", "snapshots", "tables", "report", "mlflow.db")


def demo(
    workspace: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the farm's files and its results.")
    ] = Path("windcm-demo"),
) -> None:
    """Simulate six turbines, some with a worn bearing or tooth, and run the pipeline."""
    from cm_core.config import load_fleet
    from flows.cli.foreground import load_flows, run_flow
    from flows.runtime import embedded

    _claim(workspace)
    with embedded(workspace, lambda: load_flows("daily", first=lambda: _write_farm(workspace))):
        complete = run_flow(load_fleet(workspace / "fleet.yaml"), "daily")
    results.print(f"\n{NOTICE}", style="bold", soft_wrap=True)
    raise typer.Exit(0 if complete else 1)


def _claim(folder: Path) -> None:
    """Mark the folder as the demo's, unless it holds anything of a real fleet."""
    from cm_core.store import Store
    from cm_core.store.files import write_atomically

    taken = [name for name in (*WRITTEN, NOTICE_FILE) if (folder / name).exists()]
    fleet_file, notice = folder / "fleet.yaml", folder / NOTICE_FILE
    adopted = fleet_file.is_file() and b"SIMULATED" not in fleet_file.read_bytes()
    if taken and (adopted or not notice.is_file() or NOTICE.encode() not in notice.read_bytes()):
        raise WindcmError(
            f"{folder} holds {taken[0]}, which is not the demo's. "
            "Choose an empty folder with --workspace."
        )
    write_atomically(notice, f"{NOTICE}\n".encode())
    Store.create(folder)


def _write_farm(folder: Path) -> None:
    """A farm that is complete stays as it is, with whatever the user has tried on it."""
    from cm_core.simulate import demo_farm, write_farm

    fleet_file = folder / "fleet.yaml"
    if fleet_file.exists() and b"workspace:" in fleet_file.read_bytes():
        return
    farm, shown = demo_farm(), 0

    def show(done: int, total: int) -> None:
        nonlocal shown
        advance(done - shown)
        shown = done

    with progress("Simulating a farm", len(farm.turbines) * len(farm.snapshot_days())) as advance:
        write_farm(farm, folder, show)
    with fleet_file.open("a", encoding="utf-8") as file:
        file.write("\nworkspace: .  # the results lie beside this file\n")
