"""Start the servers and the scheduler, keep them running, and stop them in order."""

import os
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from cronsim import CronSim
from filelock import Timeout
from starlette.types import ASGIApp

from cm_core.addresses import public_address
from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.store import Store
from flows.runtime import set_up_prefect
from flows.serve import apps
from flows.serve.guard import (
    LOGIN_VARIABLE,
    is_loopback,
    lesser_logins_from_environment,
    login_from_environment,
)
from flows.serve.mlflow_links import COMPARISON_PATH, MlflowPages
from flows.serve.processes import Service, Work
from flows.terminal import messages, results

WATCH_EVERY_S = 0.2
STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@dataclass(frozen=True)
class Binding:
    """Where the servers listen. Port 0 takes any that is free."""

    host: str
    report_port: int
    prefect_port: int
    mlflow_port: int


def serve(fleet: Fleet, binding: Binding) -> None:
    """Run until a signal says stop."""
    _check_exposure(binding.host)
    with ExitStack() as stack:
        stack.enter_context(_alone_in(Store.create(fleet.workspace)))
        works, addresses = _plan(fleet, binding, stack)
        stopping = stack.enter_context(_stop_signals())
        messages.print("Starting. The first time, this can take a minute or two.")
        services = []
        for name, work in works.items():
            services.append(Service(name, work))
            stack.callback(services[-1].stop)  # The last to start is the first to stop.
        if _wait_until_ready(services, stopping):
            _announce(fleet, addresses)
        while not stopping():
            for news in filter(None, (service.keep_alive() for service in services)):
                messages.print(news, soft_wrap=True)
            time.sleep(WATCH_EVERY_S)
        messages.print("Stopping.")


def _check_exposure(host: str) -> None:
    login = login_from_environment()
    lesser_logins_from_environment()  # A mistake in them stops `serve` before anything starts.
    if is_loopback(host):
        return
    if login is None:
        raise WindcmError(
            f"--host {host} opens the servers to other machines, which needs a login. "
            f"Set {LOGIN_VARIABLE} to user:password, or leave --host out."
        )
    messages.print("The login travels unencrypted: use a VPN or an HTTPS proxy.", soft_wrap=True)


@contextmanager
def _alone_in(store: Store) -> Iterator[None]:
    try:
        held = store.lock("serve").acquire(blocking=False)
    except Timeout:
        raise WindcmError(
            f"another `windcm serve` is using {store.folder}. Stop it first."
        ) from None
    with held:
        yield


def _plan(
    fleet: Fleet, binding: Binding, stack: ExitStack
) -> tuple[dict[str, Work], dict[str, str]]:
    """What to start and where to find it, both by name. Sets the environment of the children."""
    works: dict[str, Work] = {}
    addresses: dict[str, str] = {}

    def listen(name: str, port: int, option: str) -> socket.socket:
        # This process keeps the socket, so requests wait while a server starts or restarts.
        listener = stack.enter_context(_listen(binding.host, port, option))
        addresses[name] = _address_of(listener)
        return listener

    def add(name: str, listener: socket.socket, build: Callable[[], ASGIApp]) -> None:
        works[f"The {name} server"] = partial(_web_server, build, listener)

    home = set_up_prefect(fleet.workspace)
    report = listen("report", binding.report_port, "--port")
    if named := os.environ.get("PREFECT_API_URL"):
        addresses["Prefect"] = public_address(named).rstrip("/").removesuffix("/api")
    else:
        prefect = listen("Prefect", binding.prefect_port, "--prefect-port")
        add("Prefect", prefect, partial(apps.prefect, home))
        _use_own_prefect(addresses["Prefect"])
    if named := os.environ.get("MLFLOW_TRACKING_URI"):
        addresses["MLflow"] = pages_at = public_address(named)
    else:
        mlflow = listen("MLflow", binding.mlflow_port, "--mlflow-port")
        add("MLflow", mlflow, partial(apps.workspace_mlflow, fleet.workspace))
        pages_at = f"http://{{host}}:{mlflow.getsockname()[1]}"
    mlflow_pages = MlflowPages.of(fleet.workspace, pages_at)
    add("report", report, partial(apps.report, fleet, mlflow_pages))
    if mlflow_pages.address:
        addresses["compare"] = addresses["report"] + COMPARISON_PATH
    works["The scheduler"] = partial(_scheduler, fleet)
    return works, addresses


def _listen(host: str, port: int, option: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise WindcmError(
            f"cannot listen on {host}, port {port}: {cause}. Choose another {option} or --host."
        ) from None


def _address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _use_own_prefect(address: str) -> None:
    os.environ["PREFECT_API_URL"] = f"{address}/api"
    if login := login_from_environment():
        os.environ["PREFECT_API_AUTH_STRING"] = login
    host = address.removeprefix("http://").rpartition(":")[0].strip("[]")
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), host]))


@contextmanager
def _stop_signals() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether a signal has come. Those set to be ignored stay so."""
    received: list[int] = []
    known = [getattr(signal, name) for name in STOP_SIGNALS if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in known
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _wait_until_ready(services: list[Service], stopping: Callable[[], bool]) -> bool:
    while not stopping():
        if all(service.ready for service in services):
            return True
        for service in services:
            if service.dead:
                raise WindcmError(f"{service.name} did not start, for the reason given above.")
        time.sleep(WATCH_EVERY_S)
    return False


def _announce(fleet: Fleet, addresses: dict[str, str]) -> None:
    for name, address in addresses.items():
        results.print(f"{name[0].upper()}{name[1:]:<7} {address}", soft_wrap=True)
    now = datetime.now(fleet.zone)
    run, retrain = (
        next(CronSim(line, now)) for line in (fleet.schedule.run, fleet.schedule.retrain)
    )
    messages.print(
        f"Catching up now. Next run {run:%Y-%m-%d %H:%M}, next retraining "
        f"{retrain:%Y-%m-%d %H:%M} ({now.tzinfo}). Ctrl-C stops.",
        soft_wrap=True,
    )


def _web_server(
    build: Callable[[], ASGIApp], listener: socket.socket, ready: Callable[[], None]
) -> None:
    import uvicorn

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                ready()

    config = uvicorn.Config(
        build(), interface="asgi3", log_level="error", timeout_graceful_shutdown=5
    )
    Server(config).run(sockets=[listener])


def _scheduler(fleet: Fleet, ready: Callable[[], None]) -> None:
    from flows.serve.scheduler import run_on_schedule

    run_on_schedule(fleet, ready)
