"""The report's server behind the real nginx. test_unattended has MLflow and Prefect behind it."""

from contextlib import contextmanager

import httpx
import pytest

from cm_core.tracking.places import Places
from flows.serve import apps
from flows.serve.mlflow_links import MlflowPages
from tests.flows.serve.conftest import listening
from tests.flows.serve.logins import ADMINISTRATOR
from tests.flows.serve.test_api import REPLACEMENT
from tests.nginx import example, nginx


@contextmanager
def plain_proxy(folder, address, *lines):
    settings = "".join(f"{line};" for line in (f"proxy_pass {address}", *lines))
    with nginx(folder, f"server {{ listen 80; location / {{ {settings} }} }}") as [port]:
        yield port


@pytest.fixture
def web():
    with httpx.Client(auth=ADMINISTRATOR, verify=False, trust_env=False, timeout=300) as client:
        yield client


@pytest.mark.parametrize(
    "line",
    [
        None,
        "proxy_set_header X-Forwarded-For $remote_addr",
        "proxy_set_header X-Forwarded-Proto $scheme",
        "proxy_set_header X-Real-IP $remote_addr",
        "proxy_set_header Forwarded for=$remote_addr",
        "proxy_set_header Via nginx",
    ],
)
def test_without_a_login_a_proxy_is_refused_and_told_of_logins(site, web, monkeypatch, line):
    monkeypatch.delenv("WINDCM_AUTH", raising=False)
    lines = ["proxy_http_version 1.1", line] if line else []
    with (
        listening(apps.report(site.fleet, MlflowPages(site.workspace, None))) as address,
        plain_proxy(site.folder, address, *lines) as port,
    ):
        answer = web.get(f"http://127.0.0.1:{port}/", auth=None)
        assert (answer.status_code, "Set WINDCM_AUTH" in answer.text) == (403, True)
        assert web.get(address, auth=None).status_code == 200


def test_the_usual_host_line_lets_own_pages_write_on_any_port_and_no_others(address, tmp_path, web):
    with plain_proxy(tmp_path, address, "proxy_set_header Host $host") as port:

        def write(origin, **headers):
            headers |= {"host": f"farm.test:{port}", "origin": origin}
            events = f"http://127.0.0.1:{port}/api/events"
            return web.post(events, json=REPLACEMENT, headers=headers).status_code

        assert write(f"http://other.test:{port}") == 403
        assert write("http://farm.test:1", **{"sec-fetch-site": "same-site"}) == 403
        assert write(f"http://farm.test:{port}") == 201
        assert web.get(f"http://127.0.0.1:{port}/api/fleet/").headers["location"] == "/api/fleet"


def test_links_to_mlflow_have_the_name_that_the_proxy_was_asked_for(address, story, tmp_path, web):
    Places("1", {}).remember(story.store)
    with plain_proxy(tmp_path, address, "proxy_set_header X-Forwarded-Host $http_host") as port:
        answer = web.get(f"http://127.0.0.1:{port}/compare", headers={"host": "farm.test:81"})
    assert answer.headers["location"].startswith("http://farm.test:5000/#/experiments/1/")


@pytest.mark.parametrize("path", ["", "/windcm", "/sites/hill"])
def test_behind_the_example_every_address_stays_on_the_site(address, story, tmp_path, web, path):
    Places("1", {}).remember(story.store)
    (story.fleet.workspace / "report/more").mkdir()
    (story.fleet.workspace / "report/more/index.html").write_text("more")
    with example(tmp_path, address, path=path) as (site, _):
        assert web.get(f"{site}/", auth=None).status_code == 401
        assert "WTG01" in web.get(f"{site}/").text
        assert web.get(f"{site}/more", follow_redirects=True).url == f"{site}/more/"
        slashed = web.get(f"{site}/api/fleet/", follow_redirects=True)
        assert (slashed.status_code, slashed.url) == (200, f"{site}/api/fleet")
        assert slashed.json()["mlflow_comparison"].startswith(f"{path}/mlflow/#/experiments/1/")
        assert web.get(f"{site}/api/openapi.json").json()["servers"] == [{"url": f"{path}/api"}]
        assert web.get(f"{address}/api/openapi.json").json()["servers"] == [{"url": "/api"}]
        origin = {"origin": site.removesuffix(path)}
        assert web.post(f"{site}/api/events", json=REPLACEMENT, headers=origin).status_code == 201
        foreign = {"origin": "https://localhost:1"}
        assert web.post(f"{site}/api/events", json=REPLACEMENT, headers=foreign).status_code == 403
