"""One web application on a socket that the supervisor keeps open."""

import socket
import time
from collections.abc import Callable

from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp

from cm_core.addresses import first_line
from cm_core.errors import WindcmError
from flows.serve.guard import Guard, login_from_environment
from flows.terminal import tell

RETRY_AFTER_S = 60


def run_server(
    build: Callable[[], ASGIApp], listener: socket.socket, ready: Callable[[], None]
) -> None:
    _run(build(), listener, ready)


def run_optional_server(
    build: Callable[[], ASGIApp], listener: socket.socket, ready: Callable[[], None]
) -> None:
    """While the application cannot be built, every page says why, and it is tried again."""
    told = None
    while True:
        try:
            app = build()
            break
        except Exception as error:
            cause = str(error) if isinstance(error, WindcmError) else first_line(error)
        text = f"{cause.rstrip('.')}. Scoring and notifications go on."
        if text != told:
            tell(f"Warning: a server cannot start: {(told := text)}", style="yellow")
        excuse = Guard(PlainTextResponse(text, 503), login_from_environment())
        _run(excuse, listener.dup(), ready, until=time.monotonic() + RETRY_AFTER_S)
    _run(app, listener, ready)


def _run(
    app: ASGIApp, listener: socket.socket, ready: Callable[[], None], until: float | None = None
) -> None:
    import uvicorn

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                ready()

        async def on_tick(self, counter: int) -> bool:
            return await super().on_tick(counter) or bool(until and time.monotonic() > until)

    config = uvicorn.Config(
        app,
        interface="asgi3",
        lifespan="off" if until else "auto",
        log_level="error",
        timeout_graceful_shutdown=5,
    )
    Server(config).run(sockets=[listener])
