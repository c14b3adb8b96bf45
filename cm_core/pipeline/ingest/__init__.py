"""Source files into the store: each once, and whole or not at all."""

from cm_core.pipeline.ingest.events import store_events
from cm_core.pipeline.ingest.intake import Taken, take_files
from cm_core.pipeline.ingest.plan import Batch, IngestPlan, plan_ingest
from cm_core.pipeline.ingest.rejected import list_rejected

__all__ = [
    "Batch",
    "IngestPlan",
    "Taken",
    "list_rejected",
    "plan_ingest",
    "store_events",
    "take_files",
]
