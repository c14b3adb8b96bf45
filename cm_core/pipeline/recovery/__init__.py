"""Finding what a workspace has lost, and making it again.

`verify` only looks, `recover` mends at the start of a run, and `take_stock` lists the files at its
end. `losses` are what nothing gives back. `adoption` takes rows from the tables into the record,
where that has lost them or the workspace is of an earlier format.
"""

from cm_core.pipeline.recovery.check import Defect, Recovery, checked, recover, take_stock, verify
from cm_core.pipeline.recovery.losses import accept_losses
from cm_core.store.losses import open_losses, tell_losses

__all__ = [
    "Defect",
    "Recovery",
    "accept_losses",
    "checked",
    "open_losses",
    "recover",
    "take_stock",
    "tell_losses",
    "verify",
]
