"""Who may use the web servers."""

import base64
import hmac
import ipaddress
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from cm_core.errors import WindcmError
from flows.serve.proxy import is_from_own_page, name_in, sign_of_proxy

LOGIN_VARIABLE = "WINDCM_AUTH"
SHORTEST_PASSWORD = 12
CHALLENGE = {"WWW-Authenticate": 'Basic realm="windcm", charset="UTF-8"'}

NO_PROXY_WITHOUT_LOGIN = (
    "This request has come through a proxy, as {sign} shows, and no login is set. "
    f"Set {LOGIN_VARIABLE} to user:password and restart `windcm serve`. WINDCM_OPERATOR_AUTH and "
    "WINDCM_TECHNICIAN_AUTH add logins with fewer rights."
)


class Role(IntEnum):
    """Each may do all that those before it may."""

    OPERATOR = 1
    """Reads the report and the API, and acknowledges alarms."""
    TECHNICIAN = 2
    """Records events and takes them back, which changes baselines and remaining life."""
    ADMINISTRATOR = 3
    """Uses Prefect and MLflow, and so can run code."""


LESSER_LOGINS = {"WINDCM_OPERATOR_AUTH": Role.OPERATOR, "WINDCM_TECHNICIAN_AUTH": Role.TECHNICIAN}


def login_from_environment(variable: str = LOGIN_VARIABLE) -> str | None:
    """`user:password`, if one is set."""
    login = os.environ.get(variable)
    if not login:
        return None
    user, _, password = login.partition(":")
    if not user or len(password) < SHORTEST_PASSWORD or not login.isascii():
        raise WindcmError(
            f"{variable} must read user:password in ASCII, "
            f"with a password of at least {SHORTEST_PASSWORD} characters."
        )
    return login


def lesser_logins_from_environment() -> dict[str, Role]:
    """The logins that only the report's server takes."""
    administrator, logins = login_from_environment(), dict[str, Role]()
    for variable, role in LESSER_LOGINS.items():
        if login := login_from_environment(variable):
            if administrator is None:
                raise WindcmError(
                    f"{variable} needs {LOGIN_VARIABLE} too, or Prefect and MLflow would be open."
                )
            if _password(login) in map(_password, (administrator, *logins)):
                raise WindcmError(f"{variable} needs a password that no other login has.")
            logins[login] = role
    return logins


def _password(login: str) -> str:
    return login.partition(":")[2]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Guard:
    """Lets a request through to `app` only if it has the login, or else is meant for this machine.

    Loopback alone is not private: any web page that the user opens can send requests there, under
    its own origin or under a name that it points at 127.0.0.1. Both kinds are refused, and so
    is whatever shows that a proxy has passed it on.

    `app` finds the role of whoever is let through in `scope["auth"]`.
    """

    app: ASGIApp
    login: str | None
    app_checks_login: bool = False
    lesser_logins: Mapping[str, Role] = field(default_factory=dict)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif isinstance(answer := self._admit(scope), Role):
            await self.app({**scope, "auth": answer}, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await answer(scope, receive, send)

    def _admit(self, scope: Scope) -> Role | PlainTextResponse:
        headers = Headers(scope=scope)
        if self.login is None and (sign := sign_of_proxy(scope)):
            return PlainTextResponse(NO_PROXY_WITHOUT_LOGIN.format(sign=sign), 403)
        if self.login is None and not is_loopback(name_in(headers.get("host", ""))):
            return PlainTextResponse(f"Use localhost, or set {LOGIN_VARIABLE}.", 403)
        if not is_from_own_page(scope):
            return PlainTextResponse("Requests from other sites are refused.", 403)
        if self.login is None or self.app_checks_login:
            return Role.ADMINISTRATOR
        given = headers.get("authorization", "").encode()
        for login, role in {**self.lesser_logins, self.login: Role.ADMINISTRATOR}.items():
            if hmac.compare_digest(given, b"Basic " + base64.b64encode(login.encode())):
                return role
        return PlainTextResponse("Log in.", 401, CHALLENGE)
