"""The stages from source files to alarms, in their order. Each finds its own outstanding work.

A stage says which steps to take, and a `Runner` takes them: Prefect's as tasks side by side, and
that of `catch_up` one after another. Every step is a function of the fleet and the store.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from typing import Any, Protocol, TypeVar

from cm_core.config import Fleet
from cm_core.outcome import Outcome
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.features import compute_chunk, plan_chunks
from cm_core.pipeline.ingest import list_rejected, plan_ingest, store_events, take_files
from cm_core.pipeline.ingest.rejected import server_faults
from cm_core.pipeline.publish import publish_status
from cm_core.pipeline.record.tables import update_tables
from cm_core.pipeline.recovery import Recovery
from cm_core.pipeline.scores import update_scores
from cm_core.store import Store

Result = TypeVar("Result")


class Runner(Protocol):
    """A step that fails is noted in `outcome`, gives no result, and stops nothing else."""

    fleet: Fleet
    until: datetime | None
    outcome: Outcome
    recovery: Recovery

    def check(self) -> None:
        """Mend what the workspace has lost, and renew `recovery`."""

    def progress(self, label: str, total: int) -> AbstractContextManager[Callable[[int], Any]]: ...

    def call(
        self, label: str, step: Callable[..., Result], *arguments: object
    ) -> Result | None: ...

    def map(
        self,
        step: Callable[..., Result],
        items: Sequence[Any],
        label: Callable[[Any], str],
        on_done: Callable[[Any], object] = ...,
    ) -> list[Result]: ...


def files_to_alarms(
    run: Runner, now: datetime | None, while_reading: AbstractContextManager[Any] | None = None
) -> None:
    """All of them. Silence is measured up to `now`."""
    with while_reading or nullcontext():
        ingest(run)
    features(run)
    baselines(run)
    score(run, now)


def ingest(run: Runner) -> None:
    outcome = run.outcome
    plan = run.call("Finding files", plan_ingest, run.until) if run.recovery.is_checked else None
    if plan is None:
        return
    outcome.waiting, outcome.unmatched = plan.waiting, plan.unmatched
    outcome.warnings += plan.warnings
    outcome.failures += [f"Finding files: {message}" for message in plan.unreachable]
    total = sum(len(batch.jobs) for batches in plan.rounds for batch in batches)
    with run.progress("Reading files", total) as advance:
        for batches in plan.rounds:
            for taken in run.map(
                take_files,
                batches,
                lambda batch: f"Reading the files of {batch.owner or 'the fleet'}",
                lambda batch: advance(len(batch.jobs)),
            ):
                outcome.files += taken.files
                outcome.snapshots += taken.snapshots
                outcome.warnings += taken.warnings
    run.call("Snapshots and SCADA rows", update_tables)
    outcome.rejected = run.call("Listing rejected files", list_rejected, plan) or 0
    if outcome.rejected:
        faults = server_faults(Store(run.fleet.workspace))
        outcome.failures += [f"Fetching files: {fault}" for fault in faults]
    if run.recovery.losses:
        run.check()


def features(run: Runner) -> None:
    plans = run.map(plan_chunks, run.recovery.scorable(run.fleet), "Features of {}".format)
    chunks = [chunk for plan in plans for chunk in plan]
    with run.progress("Computing features", sum(len(chunk.keys) for chunk in chunks)) as advance:
        counts = run.map(
            compute_chunk,
            chunks,
            lambda chunk: f"Features of {chunk.turbine}",
            lambda chunk: advance(len(chunk.keys)),
        )
    run.outcome.features = sum(counts)


def baselines(run: Runner) -> None:
    if run.recovery.is_checked:
        run.call("Events", store_events, run.until)
    turbines = run.recovery.scorable(run.fleet)
    with run.progress("Updating baselines", len(turbines)) as advance:
        run.map(update_baselines, turbines, "Baselines of {}".format, lambda _: advance(1))


def score(run: Runner, now: datetime | None) -> None:
    """Turbines of one type are scored together, since each is compared with its sisters."""
    fleet = run.fleet
    types = [name for name in fleet.turbine_types if fleet.turbines_of(name)]
    with run.progress("Scoring turbines", len(fleet.turbines)) as advance:
        run.map(
            update_scores,
            types,
            "Scoring the type {}".format,
            lambda name: advance(len(fleet.turbines_of(name))),
        )
        run.call("Status and alarms", publish_status, now, run.recovery.unscored)
