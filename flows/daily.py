"""The daily flow, and each of its stages as a flow of its own.

Parameters are plain values, so that a deployment can store them. Every flow returns an Outcome,
or raises RunFailed after it has done all that it could.
"""

from datetime import UTC, datetime

from prefect import flow

from cm_core.pipeline import stages as pipeline
from flows import stages
from flows.outcome import Outcome, print_warnings
from flows.runtime.compiling import compiling
from flows.runtime.execution import running
from flows.stages import AsTasks


@flow(name="windcm-daily")
def daily(
    fleet_file: str,
    workspace: str | None = None,
    until: datetime | None = None,
    scheduled: bool = False,
) -> Outcome:
    """Take new files to scores, alarms, MLflow, the report and notifications.

    Only a scheduled run measures a turbine's silence against the clock: a run by hand may well
    be looking at old recordings.
    """
    with running(fleet_file, workspace, until) as run:
        now = run.until or (datetime.now(UTC) if scheduled else None)
        pipeline.files_to_alarms(AsTasks(run), now, while_reading=compiling())
        stages.look_for_misplaced_data(run)
        stages.check_reported_speeds(run)
        stages.log(run)
        stages.report(run)
        stages.tidy(run)
        stages.notify(run)
        if scheduled:  # A command prints them itself, in its summary.
            print_warnings(run.outcome)
    return run.outcome


@flow(name="windcm-ingest")
def ingest(fleet_file: str, workspace: str | None = None, until: datetime | None = None) -> Outcome:
    """Take new files into the store."""
    with running(fleet_file, workspace, until) as run:
        pipeline.ingest(AsTasks(run))
        stages.look_for_misplaced_data(run)
    return run.outcome


@flow(name="windcm-features")
def features(fleet_file: str, workspace: str | None = None) -> Outcome:
    """Compute the indicators that are missing or out of date."""
    with running(fleet_file, workspace) as run:
        pipeline.features(AsTasks(run))
        stages.check_reported_speeds(run)
    return run.outcome


@flow(name="windcm-retrain")
def retrain(
    fleet_file: str, workspace: str | None = None, until: datetime | None = None
) -> Outcome:
    """Fit the baselines that are due, and register them in MLflow."""
    with running(fleet_file, workspace, until) as run:
        pipeline.baselines(AsTasks(run))
        stages.log(run)
    return run.outcome


@flow(name="windcm-score")
def score(fleet_file: str, workspace: str | None = None, until: datetime | None = None) -> Outcome:
    """Bring scores, status and alarms up to date."""
    with running(fleet_file, workspace, until) as run:
        pipeline.score(AsTasks(run), run.until)
    return run.outcome


@flow(name="windcm-log")
def log(fleet_file: str, workspace: str | None = None) -> Outcome:
    """Send MLflow what it does not have yet."""
    with running(fleet_file, workspace) as run:
        stages.log(run)
    return run.outcome


@flow(name="windcm-tidy")
def tidy(fleet_file: str, workspace: str | None = None) -> Outcome:
    """Merge small waveform files, and apply the retention."""
    with running(fleet_file, workspace) as run:
        stages.tidy(run)
    return run.outcome
