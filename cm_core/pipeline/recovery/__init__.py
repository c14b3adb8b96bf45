"""Finding what a workspace has lost, and rebuilding it.

A workspace and its record of holdings come in. Out go the files that could be rebuilt, the source
files and months that the stages must do again, and the losses that remain. `verify` only looks,
`recover` mends at the start of a run, and `take_stock` records the result at its end.
"""

from cm_core.pipeline.recovery.check import Recovery, checked, recover, take_stock, verify
from cm_core.pipeline.recovery.losses import Defect, accept_losses, open_losses, tell_losses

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
