"""What a reverse proxy shows of itself, and of the address that the browser asked for."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# One slash and then segments, so that it can never be read as the address of another site.
PLAIN_PATH = re.compile(r"(/[\w.~-]+)+", re.ASCII)


def sign_of_proxy(scope: Scope) -> str | None:
    """A header that proxies add, or the old protocol that nginx speaks by default."""
    for name in Headers(scope=scope):
        if name in ("forwarded", "x-real-ip", "via") or name.startswith("x-forwarded-"):
            return f"the header {name}"
    return "HTTP/1.0" if scope.get("http_version") == "1.0" else None


def public_host(headers: Headers) -> str:
    """The host that the browser asked for, with its port if the proxy passes that on."""
    standard = re.search(r'(?i)\bhost="?([^";,]+)', headers.get("forwarded", ""))
    host = _first(headers, "x-forwarded-host") or (standard[1] if standard else None)
    return host or headers.get("host", "")


def is_from_own_page(scope: Scope) -> bool:
    """Whether no page of another site has made the request."""
    headers = Headers(scope=scope)
    origin = headers.get("origin", "").rpartition("://")[2]
    if not origin or origin in (headers.get("host"), public_host(headers)):
        return True
    if site := headers.get("sec-fetch-site"):  # No page can set it. Browsers do, over HTTPS.
        return site == "same-origin"
    # nginx's usual `Host $host` leaves the port out.
    name, _, port = origin.rpartition(":")
    is_same_host = name == public_host(headers) and port.isdecimal()
    is_same_port = _first(headers, "x-forwarded-port") in ("", port)
    return is_same_host and is_same_port and sign_of_proxy(scope) is not None


def name_in(host: str) -> str:
    """A host without its port."""
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


@dataclass(frozen=True)
class BehindProxy:
    """Has `app` see the host and the path that the browser asked for, and redirect within them."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        scope = {**scope}
        headers = MutableHeaders(scope=scope)
        headers["host"] = public_host(headers)
        if PLAIN_PATH.fullmatch(prefix := _first(headers, "x-forwarded-prefix").rstrip("/")):
            scope["root_path"], scope["path"] = prefix, prefix + scope["path"]
        own = f"{scope['scheme']}://{headers['host']}"

        async def send_with_plain_redirects(message: Message) -> None:
            """Only the browser knows the scheme and the port for sure."""
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                if PLAIN_PATH.match(path := answer.get("location", "").removeprefix(own)):
                    answer["location"] = path
            await send(message)

        return await self.app(scope, receive, send_with_plain_redirects)


def _first(headers: Headers, name: str) -> str:
    """Each of a chain of proxies appends its own value, so the browser's comes first."""
    return headers.get(name, "").partition(",")[0].strip()
