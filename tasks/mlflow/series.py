"""One long-lived run for each component, with its scores as metric series.

A ledger in the workspace says what each run holds, so a day's call reads and sends one day. The
run carries the ledger's digest. Whenever the two disagree (after a kill, a late file or a restored
backup), the run's points are read back and compared with the table. MLflow cannot change or drop
a point, so a run that holds an outdated one is replaced.
"""

from collections.abc import Mapping
from datetime import UTC, datetime

from mlflow.entities import Metric, Run, RunTag

from cm_core.report.findings import Finding
from cm_core.store import Row
from cm_core.store.files import digest
from cm_core.tracking import descriptions
from cm_core.tracking.series import (
    SERIES,
    Months,
    Point,
    Sent,
    appended,
    as_sent,
    read_points,
)
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.packaging import version_tags
from tasks.mlflow.release1 import adopt_untagged
from tasks.mlflow.tracking import DESCRIPTION_TAG, OWNER_TAG

STATUS_TAGS = (
    "state",
    "fault",
    "urgency",
    "act_by",
    "rul_basis",
    "model_version",
    "rul_model_version",
)
LEDGER_TAG = "windcm.series"
# MLflow splits a call of more than 1,000 points and tags, and sends the tags first.
ONE_REQUEST = 900

Runs = Mapping[tuple[str, str], Run]


def component_runs(book: Logbook) -> Runs:
    """The runs that MLflow already has of this workspace, by turbine and component."""
    runs = list(book.tracking.runs("tags.kind = 'component'"))
    adopt_untagged(book, runs)
    own: dict[tuple[str, str], Run] = {}
    for run in runs:
        tags = run.data.tags
        if tags.get(OWNER_TAG) != str(book.me):
            continue
        if own.setdefault((tags["turbine"], tags["component"]), run) is not run:
            book.client.delete_run(run.info.run_id)  # Restoring an experiment revives old runs.
    return own


def log_series(book: Logbook, turbine: str, known: Runs) -> dict[str, Run]:
    """Bring the runs of a turbine's components up to date, and return them by component."""
    memo = book.ledger_name(turbine)
    ledger = book.store.recall(*memo)
    stamps, before = book.store.scores.stamps(turbine), ledger.get("stamps", {})
    changed = {month for month in {*stamps, *before} if stamps.get(month) != before.get(month)}
    recent = read_points(book.store, turbine, changed)
    if changed:
        book.store.remember(*memo, value={})  # Void until every point has arrived.
    runs, entries, everything = {}, {}, None
    for component in book.fleet.components(turbine):
        run, entry = known.get((turbine, component)), ledger.get("entries", {}).get(component)
        news = None
        if run and entry is not None and run.data.tags.get(LEDGER_TAG) == _digest(entry):
            news = appended(entry, recent[component], changed)
        if run and news is not None:
            entries[component] = entry | as_sent(recent[component])
        else:
            everything = everything or (
                read_points(book.store, turbine, stamps) if before else recent
            )
            entries[component] = as_sent(everything[component])
            run, news = _reconciled(book, turbine, component, run, everything[component])
        tags = _tags(book, turbine, component, entries[component])
        if DESCRIPTION_TAG not in run.data.tags:  # A user may have edited it.
            tags[DESCRIPTION_TAG] = descriptions.component_run(turbine, component)
        tags |= {k: x for k, x in book.colour(turbine, component).items() if k not in run.data.tags}
        _send(book, run, news, tags)
        runs[component] = run
    book.store.remember(
        *memo, value={"stamps": stamps, "entries": entries, OWNER_TAG: str(book.me)}
    )
    return runs


def _digest(entry: Sent) -> str:
    return digest(sorted((month, *summary) for month, summary in entry.items()))


def _reconciled(
    book: Logbook, turbine: str, component: str, run: Run | None, months: Months
) -> tuple[Run, list[Point]]:
    """A run that holds no outdated point, and the points that it lacks."""
    wanted = [point for points in months.values() for point in points]
    if run is not None:
        held = {
            Point(metric.timestamp, name, metric.value)
            for name in SERIES
            for metric in book.client.get_metric_history(run.info.run_id, name)
        }
        if held.issubset(wanted):
            return run, [point for point in wanted if point not in held]
        book.client.delete_run(run.info.run_id)
    tags = {"kind": "component", OWNER_TAG: str(book.me), **book.owner(turbine, component)}
    started = datetime.fromtimestamp(wanted[0].time_ms / 1000, UTC) if wanted else None
    return book.tracking.start_run(f"{turbine} {component}", tags, started), wanted


def _tags(book: Logbook, turbine: str, component: str, entry: Sent) -> dict[str, str]:
    finding = book.findings.get((turbine, component))
    shown = _as_shown(finding) if finding else {}
    now = {name: str(shown.get(name) or "") for name in STATUS_TAGS}
    return {**book.owner(turbine, component), **now, **version_tags(), LEDGER_TAG: _digest(entry)}


def _as_shown(finding: Finding) -> Row:
    """The status as people are shown it: a failure or a silence overrules the last score."""
    words = {"fault": finding.fault, "urgency": finding.urgency}
    shown = {name: text and text.replace(" ", "_") for name, text in words.items()}
    return finding.status | shown | {"state": finding.condition, "act_by": finding.act_by}


def _send(book: Logbook, run: Run, points: list[Point], tags: Mapping[str, str]) -> None:
    """The tags vouch for the points, so they go with the last of them."""
    run_id = run.info.run_id
    if points or run.info.status != "FINISHED":
        times = [run.info.end_time or 0, *(point.time_ms for point in points)]
        book.client.set_terminated(run_id, end_time=max(times) or run.info.start_time)
    # MLflow's charts start with steps on the x axis. As seconds, they line turbines up.
    metrics = [Metric(name, value, time_ms, time_ms // 1000) for time_ms, name, value in points]
    news = [
        RunTag(name, text) for name, text in tags.items() if run.data.tags.get(name, "") != text
    ]
    if earlier := metrics[:-ONE_REQUEST]:
        book.client.log_batch(run_id, earlier)
    if metrics or news:
        book.client.log_batch(run_id, metrics[-ONE_REQUEST:], tags=news)
