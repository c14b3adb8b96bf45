"""The workspace on disk. Rows and waveforms come in, and plain Parquet files go out.

`Store` offers the record, which only grows, and the tables, which can be made again from it. The
record is `measurements`, `waveforms` and the `entry_log`. `schemas` declares all columns, `files`
writes a file whole or not at all, `folder` decides which folder is a workspace and of which
format, and `manifest` lists the files that a workspace should have.
"""

from cm_core.records import Row
from cm_core.store.tables import month_of
from cm_core.store.workspace import Store

__all__ = ["Row", "Store", "month_of"]
