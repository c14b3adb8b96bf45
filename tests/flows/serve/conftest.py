import pytest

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
