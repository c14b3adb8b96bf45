"""Settings and fixtures for the whole suite."""

import os

import pytest
from hypothesis import settings

from flows.runtime import embedded
from flows.runtime.compiling import compile_once
from tests.s3 import new_bucket, s3_server
from tests.webhook import TOKEN, Receiver

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A developer's own servers must never see the tests.
for name in ("PREFECT_API_URL", "PREFECT_HOME", "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
    os.environ.pop(name, None)
os.environ["PREFECT_PROFILES_PATH"] = os.devnull


def pytest_configure():
    """Or else whichever test came first would meet the word about compiling."""
    compile_once()


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """A real Prefect server for this process, and for the commands that it starts."""
    with embedded(tmp_path_factory.mktemp("prefect")):
        yield os.environ["PREFECT_API_URL"]


@pytest.fixture
def site(tmp_path):
    """An empty fleet of two turbines."""
    from tests.support import Site

    return Site(tmp_path)


@pytest.fixture
def receivers(monkeypatch):
    """Two webhooks: one that is up, and one that is down until it is told to listen."""
    monkeypatch.setenv("HOOK_TOKEN", TOKEN)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    pair = Receiver().listen(), Receiver()
    yield pair
    for receiver in pair:
        if receiver.thread:
            receiver.shutdown()
        receiver.server_close()


@pytest.fixture(scope="session")
def s3_endpoint():
    with s3_server() as endpoint:
        yield endpoint


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    """An empty bucket on loopback. Clients in this process and its children are led to it."""
    return new_bucket(s3_endpoint, monkeypatch)
