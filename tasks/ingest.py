"""Source files into the store."""

from datetime import datetime

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.ingest import Batch, IngestPlan, Taken, list_rejected, plan_ingest, take_files
from cm_core.pipeline.record.tables import update_tables
from cm_core.store import Store


@task(cache_policy=NO_CACHE)
def find_files(fleet: Fleet, until: datetime | None) -> IngestPlan:
    return plan_ingest(fleet, Store.open(fleet.workspace), until)


@task(cache_policy=NO_CACHE, task_run_name="ingest {batch.owner}")
def ingest_files(fleet: Fleet, batch: Batch) -> Taken:
    return take_files(fleet, Store.open(fleet.workspace), batch)


@task(cache_policy=NO_CACHE)
def write_tables(fleet: Fleet) -> None:
    update_tables(fleet, Store.open(fleet.workspace))


@task(cache_policy=NO_CACHE)
def record_rejected(fleet: Fleet, plan: IngestPlan) -> int:
    return list_rejected(fleet, Store.open(fleet.workspace), plan)
