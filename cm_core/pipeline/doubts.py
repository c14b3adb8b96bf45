"""What a reader of the fleet's state should know about the data behind it."""

from cm_core.config import Fleet
from cm_core.entries.owner import check_owner
from cm_core.errors import ConfigError, StoreError
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.wrong_speed import speed_warnings
from cm_core.store import Store
from cm_core.store.losses import open_losses, tell_losses


def doubts(fleet: Fleet, store: Store) -> list[str]:
    """A message for whatever is lost or looks misplaced. Nothing is written."""
    losses: list[str] = []
    try:
        check_owner(fleet, store)
        losses = tell_losses(open_losses(store))
        speeds = speed_warnings(fleet, store)
        return losses + [notice.text for notice in notices(fleet, store, remember=False)] + speeds
    except (StoreError, ConfigError) as error:
        # A damaged file elsewhere must not hide the fleet's state.
        return [*losses, str(error)]
