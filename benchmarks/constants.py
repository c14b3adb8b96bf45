"""Each tuned constant of the alarms, moved by ±25 % in turn, on the public histories."""

import os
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
from cm_core.health.assessment import Assessment
from cm_core.health.assessor import Assessor
from cm_core.health.baseline.model import Baseline, expected_correlation
from cm_core.health.readings import Reading
from cm_core.health.scorer import Scorer
from cm_core.health.watchlist import watched_names
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.history import moments
from cm_core.records import Row
from cm_core.store import Store

DATA_SETS = ("femto", "ims", "turbine-hss", "xjtu", "paderborn", "ims-long", "sca")
ROOMS = ("baseline", "quality", "evidence", "state")
WARNED = ("warning", "alarm")
# IMS test 2 has no events file.
FAILED_WITHOUT_EVENT = {("RIG", "bearing1")}

Assessed = list[tuple[list[Baseline], list[Assessment]]]


@dataclass(eq=False)
class History:
    """The features of one turbine type."""

    fleet: Fleet
    type_name: str
    rows: list[Row]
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
    histories = [each for name in DATA_SETS for each in _histories(Path(folder, name))]
    rooms = {room: import_module(f"cm_core.health.{room}.constants") for room in ROOMS}
    assessed, outcomes, read = {}, {}, {}
    for history in histories:
        with _tracing(rooms.values()) as read[history]:
            assessed[history] = _assess(history)
            outcomes[history] = _score(history, assessed[history])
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
                anew = {
                    h: _score(h, _assess(h) if room in ROOMS[:2] else assessed[h]) for h in touched
                }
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


def _histories(folder: Path) -> Iterator[History]:
    quiet = {}
    if (folder / "quiet.csv").exists():
        stretches = pd.read_csv(folder / "quiet.csv", parse_dates=["start", "end"])
        quiet = {row.turbine: (row.start, row.end) for row in stretches.itertuples()}
    with tempfile.TemporaryDirectory() as workspace:
        fleet = load_fleet(folder / "fleet.yaml", workspace)
        catch_up(fleet, store := Store.create(fleet.workspace))
        failed = {(row["turbine"], row["component"]) for row in store.events.rows()}
        for name in fleet.turbine_types:
            rows = [r for t in fleet.turbines_of(name) for r in store.features.arrow(t).to_pylist()]
            yield History(fleet, name, rows, failed | FAILED_WITHOUT_EVENT, quiet)


def _assess(history: History) -> Assessed:
    fleet, found = history.fleet, []
    parts = fleet.turbine_types[history.type_name].components
    watched = {name: watched_names(fleet, part) for name, part in parts.items()}
    assessors = [Assessor(t, name) for t in fleet.turbines_of(history.type_name) for name in parts]
    for time, rows, _ in moments(history.rows, []):
        baselines, assessments = [], []
        for assessor in assessors:
            name, own = assessor.component, [r for r in rows if r["turbine"] == assessor.turbine]
            own = [row for row in own if row["channel"] in parts[name].channels]
            if readings := [Reading.from_features(row, name, watched[name]) for row in own]:
                if (fit := assessor.retrain(time, fleet)) and fit.accepted:
                    baselines.append(fit.baseline)
                assessments.append(assessor.assess(time, readings, fleet))
        found.append((baselines, assessments))
    return found


class _AlarmsOnly(Scorer):
    """Remaining life has no bearing on the alarms, and would double the time."""

    def adopt(self, baseline: Baseline) -> None:
        self._monitors[baseline.turbine][baseline.component].reference.baseline = baseline

    def _estimate(self, *arguments: object) -> None:
        return None


def _score(history: History, assessed: Assessed) -> Outcome:
    outcome, scorer, states = Outcome(), _AlarmsOnly(history.fleet, history.type_name), {}
    for baselines, assessments in assessed:
        for baseline in baselines:
            scorer.adopt(baseline)
        for each, score in zip(assessments, scorer.score(assessments), strict=True):
            if score.verdict.state != "skipped":
                own = states.setdefault((each.turbine, each.component), {})
                own[each.time] = score.verdict.state in WARNED
    for (turbine, component), warned in states.items():
        series = pd.Series(warned)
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
