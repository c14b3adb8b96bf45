"""Each tuned constant of the alarms, moved by ±25 % in turn, on the public histories."""

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import ClassVar

import pandas as pd

from cm_core.config import Fleet, load_fleet
from cm_core.health.baseline.novelty import expected_correlation
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.scores import update_scores
from cm_core.store import Store

DATA_SETS = ("femto", "ims", "turbine-hss", "xjtu", "paderborn", "ims-long", "sca", "sca-creep")
ROOMS = ("baseline", "quality", "evidence", "state")
WARNED = ("warning", "alarm")
# IMS test 2 has no events file.
FAILED_WITHOUT_EVENT = {("RIG", "bearing1")}


@dataclass(eq=False)
class History:
    """One data set, with its features in a workspace."""

    fleet: Fleet
    store: Store
    failed: set[tuple[str, str]]
    quiet: dict[str, tuple[pd.Timestamp, pd.Timestamp]]


@dataclass
class Outcome:
    notice: dict[str, int] = field(default_factory=dict)
    """For each failure, the snapshots at warning before its last."""
    quiet_warned: int = 0
    false_alarms: int = 0
    """Damage alarms in the mill's healthy series."""

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(
            self.notice | other.notice,
            self.quiet_warned + other.quiet_warned,
            self.false_alarms + other.false_alarms,
        )


class Traced(ModuleType):
    """A module of constants that notes which of them are read."""

    read: ClassVar[set[str]] = set()

    def __getattribute__(self, name: str) -> object:
        Traced.read.add(name)
        return super().__getattribute__(name)


def main() -> None:
    if not (folder := os.environ.get("WINDCM_DATA")):
        sys.exit("Set WINDCM_DATA to the folder of public recordings.")
    with tempfile.TemporaryDirectory() as scratch:
        _print_table([_history(Path(folder, name), Path(scratch, name)) for name in DATA_SETS])


def _print_table(histories: list[History]) -> None:
    rooms = {room: import_module(f"cm_core.health.{room}.constants") for room in ROOMS}
    outcomes, read = {}, {}
    for history in histories:
        with _tracing(rooms.values()) as read[history]:
            outcomes[history] = _score(history)
    base = sum(outcomes.values(), Outcome())
    print(f"As set: {len(base.notice)} failures, the least notice {min(base.notice.values())}.")
    print("\n| constant | value | lost | notice moved by a fifth | quiet warned | false alarms |")
    print("|---|--:|---|---|--:|--:|")
    constants = [(room, *item) for room, m in rooms.items() for item in vars(m).items()]
    for room, name, value in (each for each in constants if each[1].isupper()):
        # A constant that another module imports by name cannot be traced.
        touched = [h for h in histories if name in read[h] or len(_holders(name)) > 1]
        if not touched:
            print(f"| {room} {name} | never reached | | | | |")
        for moved in _moved(value) if touched else ():
            with _set_to(name, moved):
                anew = {history: _score(history) for history in touched}
            found = sum((outcomes | anew).values(), Outcome())
            print(f"| {room} {name} | {moved:g} | {_changes(base, found)} |", flush=True)


@contextmanager
def _tracing(modules: Collection[ModuleType]) -> Iterator[set[str]]:
    Traced.read = set()
    expected_correlation.cache_clear()
    for module in modules:
        module.__class__ = Traced
    yield Traced.read
    for module in modules:
        module.__class__ = ModuleType


def _history(folder: Path, workspace: Path) -> History:
    quiet = {}
    if (folder / "quiet.csv").exists():
        stretches = pd.read_csv(folder / "quiet.csv", parse_dates=["start", "end"])
        quiet = {row.turbine: (row.start, row.end) for row in stretches.itertuples()}
    fleet = load_fleet(folder / "fleet.yaml", workspace)
    catch_up(fleet, store := Store.create(fleet.workspace))
    failed = {(row["turbine"], row["component"]) for row in store.events.rows()}
    return History(fleet, store, failed | FAILED_WITHOUT_EVENT, quiet)


def _score(history: History) -> Outcome:
    outcome, fleet, store = Outcome(), history.fleet, history.store
    for stage in ("baselines", "score"):
        shutil.rmtree(store.state_folder(stage))
    for turbine in fleet.turbines:
        update_baselines(fleet, store, turbine)
    for type_name in fleet.turbine_types:
        update_scores(fleet, store, type_name)
    scores = store.scores.frame().query("state != 'skipped'").set_index("time")
    for (turbine, component), states in scores.groupby(["turbine", "component"]).state:
        series = states.isin(WARNED)
        if (turbine, component) in history.failed:
            outcome.notice[f"{history.fleet.name} {turbine}"] = series[::-1].cumprod().sum() - 1
        if turbine in history.quiet:
            outcome.quiet_warned += series[slice(*history.quiet[turbine])].sum()
        if turbine.endswith("healthy"):
            outcome.false_alarms += (series.astype(int).diff() > 0).sum()
    return outcome


def _changes(base: Outcome, found: Outcome) -> str:
    lost = [life for life, notice in found.notice.items() if notice < 1]
    moved = [
        f"{life} {base.notice[life]} → {notice}"
        for life, notice in found.notice.items()
        if abs(notice - base.notice[life]) > base.notice[life] / 5
    ]
    return f"{', '.join(lost)} | {', '.join(moved)} | {found.quiet_warned} | {found.false_alarms}"


def _moved(value: float) -> list[float]:
    if isinstance(value, int):
        step = max(1, round(value / 4))
        return [value - step, value + step]
    return [0.75 * value, min(1.25 * value, 1) if value < 1 else 1.25 * value]  # A share stays one.


def _holders(name: str) -> list[ModuleType]:
    health = (module for key, module in sys.modules.items() if key.startswith("cm_core.health"))
    return [module for module in health if name in vars(module) and ".life" not in module.__name__]


@contextmanager
def _set_to(name: str, value: float) -> Iterator[None]:
    before = {module: getattr(module, name) for module in _holders(name)}
    try:
        for module in before:
            setattr(module, name, value)
        expected_correlation.cache_clear()
        yield
    finally:
        for module, old in before.items():
            setattr(module, name, old)
        expected_correlation.cache_clear()
