"""One long-lived run for each component, with its scores as metric series.

A ledger in the workspace says what each run holds, so a day's call reads and sends one day. The
run carries the ledger's digest. Whenever the two disagree (after a kill, a late file or a restored
backup), the run's points are read back and compared with the table. MLflow cannot change or drop
a point, so a run that holds an outdated one is replaced.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from mlflow.entities import Metric, Run, RunTag

from cm_core.health.state.states import LEVELS
from cm_core.store import Row
from cm_core.store.files import digest
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import milliseconds

COLUMNS = ("novelty", "threshold", "rul_days_p10", "rul_days_p50", "rul_days_p90")
STATE_LEVEL = "state_level"
STATUS_TAGS = ("state", "fault", "act_by", "rul_basis", "model_version", "rul_model_version")
LEDGER_TAG = "windcm.series"


class Point(NamedTuple):
    time_ms: int
    name: str
    value: float


Months = dict[str, list[Point]]
"""A component's points, in order of time, by month."""
Entry = dict[str, tuple[int, str]]
"""The ledger's entry for a component: each month's number of points, and their digest."""
Runs = Mapping[tuple[str, str], Run]


def component_runs(book: Logbook) -> Runs:
    """The runs that MLflow already has, by turbine and component."""
    runs = book.tracking.runs("tags.kind = 'component'")
    return {(run.data.tags["turbine"], run.data.tags["component"]): run for run in runs}


def ledger_of(book: Logbook, turbine: str) -> tuple[str, ...]:
    """The name under which the workspace remembers what it has sent of a turbine."""
    return "mlflow", book.tracking.identity, turbine


def log_series(book: Logbook, turbine: str, known: Runs) -> dict[str, Run]:
    """Bring the runs of a turbine's components up to date, and return them by component."""
    memo = ledger_of(book, turbine)
    ledger = book.store.recall(*memo)
    stamps, before = book.store.scores.stamps(turbine), ledger.get("stamps", {})
    changed = {month for month in {*stamps, *before} if stamps.get(month) != before.get(month)}
    recent = _read(book, turbine, changed)
    if changed:
        book.store.remember(*memo, value={})  # Void until every point has arrived.
    runs, entries, everything = {}, {}, None
    for component in book.fleet.components(turbine):
        run, entry = known.get((turbine, component)), ledger.get("entries", {}).get(component)
        news = None
        if run and entry is not None and run.data.tags.get(LEDGER_TAG) == _digest(entry):
            news = _appended(entry, recent[component], changed)
        if run and news is not None:
            entries[component] = entry | _entry(recent[component])
        else:
            everything = everything or (_read(book, turbine, stamps) if before else recent)
            entries[component] = _entry(everything[component])
            run, news = _reconciled(book, turbine, component, run, everything[component])
        _send(book, run, news, _tags(book, turbine, component, entries[component]))
        runs[component] = run
    book.store.remember(*memo, value={"stamps": stamps, "entries": entries})
    return runs


def _read(book: Logbook, turbine: str, months: Iterable[str]) -> dict[str, Months]:
    found: dict[str, Months] = defaultdict(lambda: defaultdict(list))
    for month in sorted(months):
        part = book.store.scores.part(turbine, month)
        for row in part.rows(["component", "time", "state", *COLUMNS]):
            found[row["component"]][month] += _points(row)
    return found


def _points(score: Row) -> list[Point]:
    values = {name: score[name] for name in COLUMNS}
    values[STATE_LEVEL] = LEVELS.index(score["state"]) if score["state"] in LEVELS else None
    time_ms = milliseconds(score["time"])
    return [
        Point(time_ms, name, float(value))
        for name, value in values.items()
        # MLflow refuses times before 1970, which a logger with a flat battery can write.
        if value is not None and math.isfinite(value) and time_ms >= 0
    ]


def _entry(months: Months) -> Entry:
    return {month: (len(points), digest(points)) for month, points in months.items()}


def _digest(entry: Entry) -> str:
    return digest(sorted((month, *summary) for month, summary in entry.items()))


def _appended(entry: Entry, months: Months, changed: set[str]) -> list[Point] | None:
    """The points that follow those in the ledger; None if those in the ledger have changed."""
    news: list[Point] = []
    for month in sorted(changed):
        points = months.get(month, [])
        count, logged = entry.get(month, (0, digest([])))
        if digest(points[:count]) != logged:
            return None
        news += points[count:]
    return news


def _reconciled(
    book: Logbook, turbine: str, component: str, run: Run | None, months: Months
) -> tuple[Run, list[Point]]:
    """A run that holds no outdated point, and the points that it lacks."""
    wanted = [point for points in months.values() for point in points]
    if run is not None:
        held = {
            Point(metric.timestamp, name, metric.value)
            for name in (*COLUMNS, STATE_LEVEL)
            for metric in book.client.get_metric_history(run.info.run_id, name)
        }
        if held.issubset(wanted):
            return run, [point for point in wanted if point not in held]
        book.client.delete_run(run.info.run_id)
    tags = {"kind": "component", **book.owner(turbine, component)}
    started = datetime.fromtimestamp(wanted[0].time_ms / 1000, UTC) if wanted else None
    return book.tracking.start_run(f"{turbine} {component}", tags, started), wanted


def _tags(book: Logbook, turbine: str, component: str, entry: Entry) -> dict[str, str]:
    status = book.status.get((turbine, component), {})
    now = {name: str(status.get(name) or "") for name in STATUS_TAGS}
    return {**book.owner(turbine, component), **now, LEDGER_TAG: _digest(entry)}


def _send(book: Logbook, run: Run, points: list[Point], tags: Mapping[str, str]) -> None:
    run_id = run.info.run_id
    if points:
        # MLflow's charts start with steps on the x axis. As seconds, they line turbines up.
        metrics = [Metric(name, value, time_ms, time_ms // 1000) for time_ms, name, value in points]
        book.client.log_batch(run_id, metrics)
    if points or run.info.status != "FINISHED":
        times = [run.info.end_time or 0, *(point.time_ms for point in points)]
        book.client.set_terminated(run_id, end_time=max(times) or run.info.start_time)
    news = [
        RunTag(name, text) for name, text in tags.items() if run.data.tags.get(name, "") != text
    ]
    if news:
        book.client.log_batch(run_id, tags=news)
