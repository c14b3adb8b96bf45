"""The workspace on disk. Rows and waveforms come in, and plain Parquet files go out.

`Store` offers every table. Beneath it, `schemas` declares their columns, `files` replaces a file
whole or not at all, `folder` decides which folder is a workspace and of which format, and
`holdings` records which files a workspace should have.
"""

from cm_core.records import Row
from cm_core.store.tables import month_of
from cm_core.store.workspace import Store

__all__ = ["Row", "Store", "month_of"]
