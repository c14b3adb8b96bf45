"""Stored waveforms into indicators."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.features import Chunk, chunk_rows, compute_chunk, plan_chunks, save_chunk
from cm_core.pipeline.wrong_speed import speed_warnings
from cm_core.store import Store
from tasks.processes import call_apart


@task(cache_policy=NO_CACHE, task_run_name="plan features {turbine}")
def plan_features(fleet: Fleet, turbine: str) -> list[Chunk]:
    return plan_chunks(fleet, Store.open(fleet.workspace), turbine)


@task(cache_policy=NO_CACHE, task_run_name="features {chunk.turbine} {chunk.month}")
def extract_features(fleet: Fleet, chunk: Chunk) -> int:
    return compute_chunk(fleet, Store.open(fleet.workspace), chunk)


@task(cache_policy=NO_CACHE, task_run_name="features {chunk.turbine} {chunk.month}")
def extract_features_apart(fleet: Fleet, chunk: Chunk) -> int:
    """The same, computed in another process."""
    found = call_apart(chunk_rows, fleet, chunk)
    return save_chunk(fleet, Store.open(fleet.workspace), chunk, found)


@task(cache_policy=NO_CACHE)
def check_speeds(fleet: Fleet) -> list[str]:
    return speed_warnings(fleet, Store.open(fleet.workspace))
