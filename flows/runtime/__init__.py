"""What a flow needs around it. A workspace comes in; a place to run and record tasks goes out.

`home` gives Prefect its folder and its settings. `connection` reaches the server that the user has
chosen, or starts the workspace's own, which is `prefect_server`. `workers` offers threads or a Dask
cluster, `compiling` prepares the numerical code after an install, and `execution` holds the
workspace for one run. Importing the room does not load Prefect.
"""

from flows.runtime.connection import embedded
from flows.runtime.home import set_up_prefect

__all__ = ["embedded", "set_up_prefect"]
