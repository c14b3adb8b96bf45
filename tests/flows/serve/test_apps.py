"""The report server, and the guard that stands before all three servers."""

import pytest
from starlette.testclient import TestClient

from cm_core.errors import WindcmError
from flows.serve import apps
from flows.serve.mlflow_links import MlflowPages
from tests.cm_core.report.workspaces import make_fleet

LOGIN = ("ann", "correct-horse-battery")


@pytest.fixture(autouse=True)
def no_login(monkeypatch):
    monkeypatch.delenv("WINDCM_AUTH", raising=False)


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "report" / "pages").mkdir(parents=True)
    (tmp_path / "report" / "index.html").write_text("the fleet")
    (tmp_path / "report" / "pages" / "WTG01.html").write_text("a turbine")
    (tmp_path / "report" / ".half.partial").write_text("private")
    (tmp_path / "mlflow.db").write_text("private")
    (tmp_path / "report" / "link.db").symlink_to(tmp_path / "mlflow.db")
    return tmp_path


def browser(workspace, host="localhost:8080"):
    fleet, _ = make_fleet(workspace / "elsewhere")
    app = apps.report(
        fleet.model_copy(update={"workspace": workspace}), MlflowPages(workspace, None)
    )
    return TestClient(app, base_url=f"http://{host}")


def test_the_report_is_served_and_never_from_a_stale_cache(workspace):
    page = browser(workspace).get("/")
    assert (page.text, page.headers["cache-control"]) == ("the fleet", "no-cache")
    assert browser(workspace).get("/pages/WTG01.html").text == "a turbine"


@pytest.mark.parametrize(
    "path", ["/mlflow.db", "/%2e%2e/mlflow.db", "/link.db", "/.half.partial", "/pages/"]
)
def test_nothing_but_the_report_is_served(workspace, path):
    assert browser(workspace).get(path).status_code == 404


def test_the_report_cannot_be_written(workspace):
    assert browser(workspace).put("/index.html", content="other").status_code == 405


def test_before_the_first_run_the_page_says_so(tmp_path):
    client = browser(tmp_path)
    assert "no report yet" in client.get("/").text
    (tmp_path / "report").mkdir()
    (tmp_path / "report" / "index.html").write_text("the fleet")
    assert client.get("/").text == "the fleet"


@pytest.mark.parametrize(
    ("host", "status"),
    [("127.0.0.1:80", 200), ("[::1]:80", 200), ("farm.example", 403), ("[", 403), ("", 403)],
)
def test_without_a_login_only_this_machines_names_are_answered(workspace, host, status):
    assert browser(workspace).get("/", headers={"host": host}).status_code == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"origin": "http://localhost:8080"}, 200),
        ({"origin": "https://farm.example", "x-forwarded-host": "farm.example"}, 200),
        ({"origin": "https://farm.example", "forwarded": 'for=a;host="farm.example"'}, 200),
        ({"origin": "http://localhost:8081"}, 403),
        ({"origin": "http://localhost:8081", "host": "localhost"}, 403),
        ({"origin": "https://other.example"}, 403),
        ({"origin": "null"}, 403),
    ],
)
def test_pages_of_other_sites_are_refused(workspace, monkeypatch, headers, status):
    monkeypatch.setenv("WINDCM_AUTH", ":".join(LOGIN))
    assert browser(workspace).get("/", headers=headers, auth=LOGIN).status_code == status


def test_with_a_login_every_request_needs_it(workspace, monkeypatch):
    monkeypatch.setenv("WINDCM_AUTH", ":".join(LOGIN))
    client = browser(workspace, "farm.example")
    assert client.get("/", auth=LOGIN).text == "the fleet"
    assert client.get("/", auth=("ann", "wrong")).status_code == 401
    assert client.get("/").headers["www-authenticate"].startswith("Basic")


@pytest.mark.parametrize("login", ["hunter2-no-user-given", ":hunter2-no-user-given", "a:hunter2"])
def test_a_weak_login_is_refused_and_not_repeated(workspace, monkeypatch, login):
    monkeypatch.setenv("WINDCM_AUTH", login)
    with pytest.raises(WindcmError, match="WINDCM_AUTH must read user:password") as raised:
        browser(workspace)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("administrator", "message"),
    [("", "needs WINDCM_AUTH too"), ("bob:correct-horse-battery", "that no other login has")],
)
def test_a_lesser_login_that_would_open_prefect_is_refused(
    workspace, monkeypatch, administrator, message
):
    monkeypatch.setenv("WINDCM_AUTH", administrator)
    monkeypatch.setenv("WINDCM_OPERATOR_AUTH", ":".join(LOGIN))
    with pytest.raises(WindcmError, match=message):
        browser(workspace)
