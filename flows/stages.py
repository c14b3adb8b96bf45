"""The stages of the pipeline. Each finds its own outstanding work, so any can run alone."""

from datetime import datetime

from cm_core.config.text import listing
from flows.runtime.execution import Run
from flows.terminal import progress
from tasks.baselines import retrain_baselines
from tasks.events import load_events
from tasks.features import check_speeds, extract_features, extract_features_apart, plan_features
from tasks.ingest import find_files, ingest_files, record_rejected
from tasks.maintenance import plan_tidying, tidy_store
from tasks.notify import notify as send_notifications
from tasks.processes import stop_processes
from tasks.report import write_report
from tasks.score import publish, score_turbine_type
from tasks.workspace import find_misplaced_data

# Threads wait for each other's Python, and a process takes a second or two to start. It has paid
# for that after some 500 snapshots of the usual length.
WORTH_PROCESSES = 12_000_000


def ingest(run: Run) -> None:
    outcome = run.outcome
    plan = run.call("Finding files", find_files, run.until)
    if plan is None:
        return
    outcome.waiting, outcome.unmatched = plan.waiting, plan.unmatched
    outcome.warnings += plan.missing
    outcome.failures += [f"Finding files: {message}" for message in plan.unreachable]
    total = sum(len(batch.jobs) for batches in plan.rounds for batch in batches)
    with progress("Reading files", total) as advance:
        for batches in plan.rounds:
            for taken in run.map(
                ingest_files,
                batches,
                lambda batch: f"Reading the files of {batch.owner or 'the fleet'}",
                lambda batch: advance(len(batch.jobs)),
            ):
                outcome.files += taken.files
                outcome.snapshots += taken.snapshots
    outcome.rejected = run.call("Listing rejected files", record_rejected, plan) or 0
    if run.recovery.losses:
        run.check()
    outcome.warnings += run.call("Looking for misplaced data", find_misplaced_data) or []


def features(run: Run) -> None:
    plans = run.map(plan_features, run.recovery.scorable(run.fleet), "Features of {}".format)
    chunks = [chunk for plan in plans for chunk in plan]
    is_large = not run.cluster and sum(chunk.work for chunk in chunks) >= WORTH_PROCESSES
    with progress("Computing features", sum(len(chunk.keys) for chunk in chunks)) as advance:
        try:
            counts = run.map(
                extract_features_apart if is_large else extract_features,
                chunks,
                lambda chunk: f"Features of {chunk.turbine}",
                lambda chunk: advance(len(chunk.keys)),
            )
        finally:
            stop_processes()
    run.outcome.features = sum(counts)
    run.outcome.warnings += run.call("Checking the reported speeds", check_speeds) or []


def baselines(run: Run) -> None:
    run.call("Events", load_events, run.until)
    turbines = run.recovery.scorable(run.fleet)
    with progress("Updating baselines", len(turbines)) as advance:
        run.map(retrain_baselines, turbines, "Baselines of {}".format, lambda _: advance(1))


def score(run: Run, now: datetime | None) -> None:
    """Turbines of one type are scored together, since each is compared with its sisters."""
    fleet = run.fleet
    types = [name for name in fleet.turbine_types if fleet.turbines_of(name)]
    with progress("Scoring turbines", len(fleet.turbines)) as advance:
        run.map(
            score_turbine_type,
            types,
            "Scoring the type {}".format,
            lambda name: advance(len(fleet.turbines_of(name))),
        )
        run.call("Status and alarms", publish, now, run.recovery.unscored)


def log(run: Run) -> None:
    with progress("Logging to MLflow"):
        from tasks.log import log_to_mlflow  # MLflow takes seconds to import.

        run.outcome.warnings += run.call("MLflow", log_to_mlflow) or []


def report(run: Run) -> None:
    with progress("Writing the report"):
        run.outcome.report = run.call("Report", write_report)


def tidy(run: Run) -> None:
    chores = run.call("Tidying", plan_tidying, run.recovery) or []
    dropped = run.map(tidy_store, chores, lambda chore: f"Tidying the waveforms of {chore.turbine}")
    run.outcome.dropped_waveforms = sum(dropped)
    if waiting := [chore.turbine for chore in chores if not chore.may_expire]:
        run.outcome.warnings.append(
            f"retention waits for the events and scores of {listing(waiting)} to be up to date."
        )


def notify(run: Run) -> None:
    failures = list(run.outcome.failures)
    run.outcome.warnings += run.call("Notifications", send_notifications, failures) or []
