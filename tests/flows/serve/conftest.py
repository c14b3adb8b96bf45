import socket
from contextlib import contextmanager
from threading import Thread

import pytest
import uvicorn

from cm_core.report.site import write_site
from flows.serve import apps
from flows.serve.mlflow_links import MlflowPages
from tests.flows.serve.logins import LOGINS
from tests.scenarios import Scenario, damage


@pytest.fixture
def story(tmp_path):
    """Two turbines, of which WTG01 has a warning."""
    scenario = Scenario(tmp_path, turbines=["WTG01", "WTG02"], timezone="Europe/Madrid")
    scenario.record(range(70), lambda step: damage(step >= 60), turbine="WTG01")
    scenario.record(range(70), turbine="WTG02")
    return scenario.run()


@pytest.fixture
def report_app(story, monkeypatch):
    """The report's server for `story`, with all three logins."""
    for variable, login in LOGINS.items():
        monkeypatch.setenv(variable, ":".join(login))
    return apps.report(story.fleet, MlflowPages.of(story.fleet.workspace, "http://{host}:5000"))


@contextmanager
def listening(app):
    """Yields the address of a real server for `app`."""
    server = uvicorn.Server(uvicorn.Config(app, interface="asgi3", log_level="error"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def address(story, report_app):
    write_site(story.fleet, story.fleet.workspace / "report")
    with listening(report_app) as found:
        yield found
