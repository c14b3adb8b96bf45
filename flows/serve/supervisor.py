"""Start the servers and the scheduler, keep them running, and stop them in order."""

import os
import signal
import socket
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from cronsim import CronSim
from filelock import Timeout

from cm_core.addresses import public_address
from cm_core.config import Fleet
from cm_core.errors import StoreError, WindcmError
from cm_core.store import Store
from flows.runtime import set_up_prefect
from flows.runtime.home import DATABASE
from flows.serve import apps
from flows.serve.guard import (
    LOGIN_VARIABLE,
    is_loopback,
    lesser_logins_from_environment,
    login_from_environment,
)
from flows.serve.mlflow_links import COMPARISON_PATH, MlflowPages
from flows.serve.processes import Service, Work
from flows.serve.stand_in import PATIENCE, DatabaseWatch, StandIn
from flows.serve.web_server import run_optional_server, run_server
from flows.terminal import messages, results, tell_if_possible

WATCH_EVERY_S = 0.2
PREFECT_SERVER, SCHEDULER = "The Prefect server", "The scheduler"
SERVED = ("serve", "served")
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
        stack.enter_context(_alone_in(store := Store.create(fleet.workspace)))
        home = set_up_prefect(fleet.workspace)
        works, addresses = _plan(fleet, binding, home, stack)
        stopping = stack.enter_context(_stop_signals())
        messages.print("Starting. The first time, this can take a minute or two.")
        services = {}
        for name, work in works.items():
            services[name] = Service(name, work)
            stack.callback(services[name].stop)  # The last to start is the first to stop.
        # Someone watches the first start, and wants a mistake refused. Later ones may be reboots.
        _wait_for_start(services.values(), stopping, is_strict=not _has_served(store))
        if not stopping():
            _note_served(store)
            _announce(fleet, addresses)
            _keep_running(fleet, services, home / DATABASE, stopping)
        messages.print("Stopping.")


def _keep_running(
    fleet: Fleet, services: dict[str, Service], database: Path, stopping: Callable[[], bool]
) -> None:
    scheduler, prefect = services[SCHEDULER], services.get(PREFECT_SERVER)
    stand_in, watch = StandIn(fleet), DatabaseWatch(database)
    try:
        while not stopping():
            for news in filter(None, (service.keep_alive() for service in services.values())):
                tell_if_possible(news)
            if prefect and prefect.ready and watch.needs_restart():
                tell_if_possible(f"{database} is damaged or was replaced. Prefect starts anew.")
                scheduler.stop(grace_s=0)  # It could record nothing of an orderly end.
                prefect.restart()
                scheduler.restart()  # A new database has no deployments.
            stand_in.attend(scheduler.silence, datetime.now(UTC))
            time.sleep(WATCH_EVERY_S)
    finally:
        stand_in.stop()


def _has_served(store: Store) -> bool:
    try:
        return bool(store.recall(*SERVED))
    except StoreError:  # It is there, though damaged.
        return True


def _note_served(store: Store) -> None:
    with suppress(StoreError):
        store.remember(*SERVED, value={"served": True})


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
    fleet: Fleet, binding: Binding, home: Path, stack: ExitStack
) -> tuple[dict[str, Work], dict[str, str]]:
    """What to start and where to find it, both by name. Sets the environment of the children."""
    works: dict[str, Work] = {}
    addresses: dict[str, str] = {}

    def listen(name: str, port: int, option: str) -> socket.socket:
        # This process keeps the socket, so requests wait while a server starts or restarts.
        listener = stack.enter_context(_listen(binding.host, port, option))
        addresses[name] = _address_of(listener)
        return listener

    report = listen("report", binding.report_port, "--port")
    if named := os.environ.get("PREFECT_API_URL"):
        addresses["Prefect"] = public_address(named).rstrip("/").removesuffix("/api")
    else:
        prefect = listen("Prefect", binding.prefect_port, "--prefect-port")
        works[PREFECT_SERVER] = partial(run_server, partial(apps.prefect, home), prefect)
        _use_own_prefect(addresses["Prefect"])
    if named := os.environ.get("MLFLOW_TRACKING_URI"):
        addresses["MLflow"] = pages_at = public_address(named)
    else:
        mlflow = listen("MLflow", binding.mlflow_port, "--mlflow-port")
        build = partial(apps.workspace_mlflow, fleet.workspace)
        works["The MLflow server"] = partial(run_optional_server, build, mlflow)
        pages_at = f"http://{{host}}:{mlflow.getsockname()[1]}"
    mlflow_pages = MlflowPages.of(fleet.workspace, pages_at)
    build = partial(apps.report, fleet, mlflow_pages)
    works["The report server"] = partial(run_server, build, report)
    if mlflow_pages.address:
        addresses["compare"] = addresses["report"] + COMPARISON_PATH
    works[SCHEDULER] = partial(_scheduler, fleet)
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


def _wait_for_start(
    services: Collection[Service], stopping: Callable[[], bool], *, is_strict: bool
) -> None:
    """Wait until all are ready. Unless `is_strict`, go on also if one fails or takes too long."""
    deadline = datetime.now(UTC) + PATIENCE
    while not stopping() and not all(service.ready for service in services):
        dead = [service.name for service in services if service.dead]
        if is_strict and dead:
            raise WindcmError(f"{dead[0]} did not start, for the reason given above.")
        if not is_strict and (dead or datetime.now(UTC) > deadline):
            return
        time.sleep(WATCH_EVERY_S)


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


def _scheduler(fleet: Fleet, ready: Callable[[], None]) -> None:
    from flows.serve.scheduler import run_on_schedule

    run_on_schedule(fleet, ready)
