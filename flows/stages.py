"""The pipeline's steps as Prefect tasks, and the stages that follow the alarms."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from cm_core.config.text import listing
from cm_core.pipeline import stages as steps
from cm_core.pipeline.recovery import Recovery
from flows.runtime.execution import Run
from flows.terminal import progress
from tasks.baselines import retrain_baselines
from tasks.events import load_events
from tasks.features import check_speeds, extract_features, extract_features_apart, plan_features
from tasks.ingest import find_files, ingest_files, record_rejected, write_tables
from tasks.maintenance import find_tidying, tidy_store
from tasks.notify import notify as send_notifications
from tasks.processes import stop_processes
from tasks.report import write_report
from tasks.score import publish, score_turbine_type
from tasks.workspace import find_misplaced_data

TASKS: dict[object, Any] = {
    steps.plan_ingest: find_files,
    steps.take_files: ingest_files,
    steps.update_tables: write_tables,
    steps.list_rejected: record_rejected,
    steps.plan_chunks: plan_features,
    steps.compute_chunk: extract_features,
    steps.store_events: load_events,
    steps.update_baselines: retrain_baselines,
    steps.update_scores: score_turbine_type,
    steps.publish_status: publish,
}
# Threads wait for each other's Python, and a process takes a second or two to start. It has paid
# for that after some 500 snapshots of the usual length.
WORTH_PROCESSES = 12_000_000


class AsTasks:
    """The pipeline's `Runner` for a flow run."""

    def __init__(self, run: Run) -> None:
        self._run, self.fleet, self.until, self.outcome = run, run.fleet, run.until, run.outcome
        self.recovery: Recovery = run.recovery

    def check(self) -> None:
        self._run.check()
        self.recovery = self._run.recovery

    def progress(self, label: str, total: int) -> AbstractContextManager[Callable[[int], Any]]:
        return progress(label, total)

    def call(self, label: str, step: Callable[..., Any], *arguments: object) -> Any:
        return self._run.call(label, TASKS[step], *arguments)

    def map(
        self,
        step: Callable[..., Any],
        items: Sequence[Any],
        label: Callable[[Any], str],
        on_done: Callable[[Any], object] = lambda item: None,
    ) -> list[Any]:
        task = TASKS[step]
        is_features = task is extract_features and not self._run.cluster
        if is_features and sum(chunk.work for chunk in items) >= WORTH_PROCESSES:
            task = extract_features_apart
        try:
            return self._run.map(task, items, label, on_done)
        finally:
            stop_processes()


def look_for_misplaced_data(run: Run) -> None:
    run.outcome.warnings += run.call("Looking for misplaced data", find_misplaced_data) or []


def check_reported_speeds(run: Run) -> None:
    run.outcome.warnings += run.call("Checking the reported speeds", check_speeds) or []


def log(run: Run) -> None:
    with progress("Logging to MLflow"):
        from tasks.log import log_to_mlflow  # MLflow takes seconds to import.

        run.outcome.warnings += run.call("MLflow", log_to_mlflow) or []


def report(run: Run) -> None:
    with progress("Writing the report"):
        run.outcome.report = run.call("Report", write_report)


def tidy(run: Run) -> None:
    planned = run.call("Tidying", find_tidying, run.recovery.whole(run.fleet)) or []
    dropped = run.map(tidy_store, planned, lambda each: f"Tidying the files of {each.turbine}")
    run.outcome.dropped_waveforms = sum(dropped)
    if waiting := [each.turbine for each in planned if not each.may_expire]:
        run.outcome.warnings.append(
            f"retention waits for the events and scores of {listing(waiting)} to be up to date."
        )


def notify(run: Run) -> None:
    failures = list(run.outcome.failures)
    run.outcome.warnings += run.call("Notifications", send_notifications, failures) or []
