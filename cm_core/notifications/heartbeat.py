"""A sign of life for an outside monitor. A machine that is dead cannot send word itself."""

from cm_core.config.notifications import Notifications
from cm_core.errors import WindcmError
from cm_core.notifications.destinations import unlogged

TIMEOUT_S = 10
# A ping that is lost on its way would call somebody out for nothing.
ATTEMPTS = 3


def ping(settings: Notifications) -> str | None:
    """Request the heartbeat address. Returns None, or why it failed in words with no secret."""
    import requests

    for _ in range(ATTEMPTS):
        try:
            with unlogged():
                answer = requests.get(settings.heartbeat_address(), timeout=TIMEOUT_S)
        except WindcmError as error:
            return str(error)
        except (requests.RequestException, ValueError):
            problem = "the monitor could not be reached"
        else:
            if answer.ok:
                return None
            problem = f"the monitor answered with status {answer.status_code}"
    return problem
