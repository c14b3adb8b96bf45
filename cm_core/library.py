"""A fleet's tables and scores as DataFrames, for an analyst."""

import tempfile
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd

from cm_core.config import Fleet, load_fleet
from cm_core.config.overlay import with_settings
from cm_core.config.text import suggest
from cm_core.entries.owner import check_owner, owner_entries
from cm_core.errors import WindcmError
from cm_core.records import Waveform
from cm_core.store import Store
from cm_core.store.copies import copy_workspace
from cm_core.store.scratch import in_memory
from cm_core.table_names import TABLES


@dataclass(frozen=True)
class Workspace:
    """What the runs of a fleet have stored. Nothing here writes."""

    fleet: Fleet
    store: Store

    def table(self, name: str) -> pd.DataFrame:
        """A whole table, such as `scores`, `features`, `status` or `alarms`."""
        if name not in TABLES:
            raise WindcmError(f"there is no table {name!r}; {suggest(name, TABLES)}")
        return getattr(self.store, name).frame()

    def waveform(self, turbine: str, channel: str, time: datetime) -> Waveform | None:
        """The recording behind a row of `snapshots`, if it is still kept."""
        return self.store.waveform(turbine, channel, time)


def open_workspace(fleet_file: Path | str, workspace: Path | str | None = None) -> Workspace:
    """Open the fleet file's workspace, or the one in `workspace`, for reading."""
    fleet = load_fleet(fleet_file, workspace)
    return Workspace(fleet, Store.open(fleet.workspace))


def score_history(
    fleet_file: Path | str,
    *,
    workspace: Path | str | None = None,
    settings: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """The `scores` that `windcm run` would give. Nothing is stored or sent.

    `settings` are laid over the fleet file's, as in `{"alarms": {"warning_ratio": 1.5}}`. If the
    fleet has a workspace, its history is included and its indicators are not computed again.
    Whatever would make the run fail in part, and any rejected file, gives a warning.
    """
    from cm_core.pipeline.catch_up import catch_up  # Reading a table does without the pipeline.

    fleet = load_fleet(fleet_file, workspace)
    fleet = with_settings(fleet, settings) if settings else fleet
    with tempfile.TemporaryDirectory(prefix="windcm-") as folder:
        check_owner(fleet, Store(fleet.workspace))
        _copy_workspace(Store(fleet.workspace), Path(folder))
        store = Store.create(Path(folder))
        trial = fleet.model_copy(update={"workspace": store.folder})
        if store.entry_log.read().of("fleet"):  # The copy lies elsewhere, and is this fleet's too.
            store.entry_log.add(owner_entries(trial, store))
        tables = [store.features, store.baselines, store.assessments, store.scores]
        if not Store(fleet.workspace).exists():  # Otherwise a run may check these files again.
            tables += [store.snapshots, store.scada]
        with in_memory(table.folder for table in tables):
            problems, scores = catch_up(trial, store), store.scores.frame()
        if rejected := store.rejected.rows():
            example = "{source_file}: {reason}".format(**rejected[0])
            problems.append(f"rejected files or rows: {len(rejected)}, such as {example}")
        for problem in problems:
            warnings.warn(problem.replace(folder, str(fleet.workspace)), stacklevel=2)
        return scores


def _copy_workspace(store: Store, target: Path) -> None:
    """Copy what the pipeline reads, once no run is writing it."""
    if not store.exists():
        return
    with ExitStack() as stack:
        with suppress(OSError):  # An analyst may be allowed only to read the workspace.
            stack.enter_context(store.lock("run"))
        copy_workspace(store, target)
