"""The `features` table, kept in step with the snapshots, the SCADA data and the settings."""

from cm_core.pipeline.features.update import (
    Chunk,
    chunk_rows,
    compute_chunk,
    plan_chunks,
    save_chunk,
)

__all__ = ["Chunk", "chunk_rows", "compute_chunk", "plan_chunks", "save_chunk"]
