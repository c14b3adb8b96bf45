"""What a reader of the fleet's state should know about the data behind it."""

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.recovery import open_losses, tell_losses
from cm_core.pipeline.wrong_speed import speed_warnings
from cm_core.store import Store


def doubts(fleet: Fleet, store: Store) -> list[str]:
    """A message for whatever is lost or looks misplaced. Nothing is written."""
    losses = tell_losses(open_losses(fleet, store))
    try:
        speeds = speed_warnings(fleet, store)
        return losses + [notice.text for notice in notices(fleet, store, remember=False)] + speeds
    except StoreError as error:  # A damaged file elsewhere must not hide the fleet's state.
        return [*losses, str(error)]
