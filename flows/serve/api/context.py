"""What a route is given: the fleet as its file has it now, its tables, and who is asking."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBasic, HTTPBasicCredentials

from cm_core.config import Fleet, load_fleet
from cm_core.entries.authors import shell_user
from cm_core.errors import WindcmError
from cm_core.readers import parse_time
from cm_core.store import Store
from cm_core.store.files import stamp
from flows.serve.guard import Role


class FollowedFleet:
    """Follows edits to the fleet file. While it cannot be read, the last good one stands."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._stamp = fleet, ""

    def current(self) -> Fleet:
        with suppress(WindcmError, OSError):
            if (now := stamp(self._fleet.file)) != self._stamp:
                self._fleet = load_fleet(self._fleet.file, self._fleet.workspace)
                self._stamp = now
        return self._fleet


def _fleet(request: Request) -> Fleet:
    return request.app.state.fleet.current()


TheFleet = Annotated[Fleet, Depends(_fleet)]


def _store(fleet: TheFleet) -> Store:
    return Store.open(fleet.workspace)


def _role(request: Request) -> Role:
    return request.scope["auth"]


def _author(
    login: Annotated[HTTPBasicCredentials | None, Depends(HTTPBasic(auto_error=False))],
) -> str:
    """The guard has checked the login. Where none is set, it lets in only this machine's user."""
    return login.username if login else shell_user()


TheAuthor = Annotated[str, Depends(_author)]
TheStore = Annotated[Store, Depends(_store)]
TheRole = Annotated[Role, Depends(_role)]


def may_record(role: TheRole) -> None:
    if role < Role.TECHNICIAN:
        raise HTTPException(403, "this login may read and acknowledge, but not change events.")


def time_of(text: str, fleet: Fleet, name: str = "time") -> datetime:
    """A time is read as the commands read it."""
    try:
        return parse_time(text, fleet.timezone)
    except WindcmError as error:
        raise WindcmError(f"{name}: {error}") from None
