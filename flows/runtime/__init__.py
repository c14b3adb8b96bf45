"""What a flow needs around it. A workspace comes in; a place to run and record tasks goes out.

`connection` finds a Prefect server or starts the workspace's own, which is `prefect_server`.
`workers` offers threads or a Dask cluster, and `execution` holds the workspace for one run.
Importing this room does not import Prefect.
"""

from flows.runtime.connection import embedded, set_up_prefect

__all__ = ["embedded", "set_up_prefect"]
