"""`windcm export`: a table as CSV or Parquet."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from cm_core.table_names import TABLES
from flows.terminal import FleetFile, WorkspaceOption

Table = StrEnum("Table", TABLES)  # type: ignore[misc]


def export(
    fleet_file: FleetFile,
    table: Annotated[Table, typer.Argument(metavar="TABLE", help=", ".join(Table))],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a .csv or .parquet file."),
    ] = None,
    workspace: WorkspaceOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE even if it is no earlier export.")
    ] = False,
) -> None:
    """Print a table as CSV, or write it to a file."""
    from cm_core.config import load_fleet
    from cm_core.store import Store
    from cm_core.store.export import Export, is_replaceable

    if output and output.suffix.lower() not in (".csv", ".parquet"):
        raise WindcmError(f"--output {output}: the name must end in .csv or .parquet")
    fleet = load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    rows = Export.of(getattr(store, table))
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        rows.to_csv(sys.stdout)
        return
    place = output.resolve()
    if any(
        place.is_relative_to((store.folder / name).resolve())
        for name in ("record", "tables", "state")
    ):
        raise WindcmError(f"--output {output} lies among the workspace's tables; choose another")
    try:
        if not overwrite and not is_replaceable(place, fleet, store, [table, *Table]):
            raise WindcmError(
                f"--output {output} is no earlier export, and is left as it is. "
                "Choose another name, or add --overwrite."
            )
        rows.to_file(output)
    except OSError as error:
        raise WindcmError(f"cannot write {output}: {error.strerror or error}") from None
