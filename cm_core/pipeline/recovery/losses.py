"""Whether something of the record is still lost, and going on without it."""

from datetime import datetime

from cm_core.pipeline.features.recorded import RecordedFeatures
from cm_core.pipeline.record.items import Partition
from cm_core.store import Store
from cm_core.store.losses import Loss, open_losses, save_losses


def absent_waveforms(store: Store, part: Partition) -> set[str]:
    """Those of a month's snapshots that are not kept, and have not expired."""
    rows = store.snapshots.part(part.turbine, part.month).rows(["content", "samples"])
    wanted = {row["content"] for row in rows if row["samples"]}
    wanted -= RecordedFeatures(store, part.turbine).expired(part.month)
    return wanted - store.waveforms.find(part.turbine, part.month, wanted).keys()


def lacks_rows(store: Store, loss: Loss) -> bool:
    """Later rows are not counted, so that new files cannot make up for lost ones."""
    rows = getattr(store, loss.kind).part(loss.turbine, loss.month).rows(["time"])
    end = loss.last_time and datetime.fromisoformat(loss.last_time)
    return sum(not end or row["time"] <= end for row in rows) < loss.rows


def accept_losses(store: Store, accepted: list[Loss]) -> None:
    """Go on without what is lost. Its waveforms then count as expired."""
    for loss in (loss for loss in accepted if loss.kind == "waveforms"):
        absent = absent_waveforms(store, Partition("snapshots", loss.month, loss.turbine))
        RecordedFeatures(store, loss.turbine).expire(loss.month, absent)
    save_losses(store, [loss for loss in open_losses(store) if loss not in accepted])
