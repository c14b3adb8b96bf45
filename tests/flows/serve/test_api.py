"""The JSON API, as a maintenance system uses it."""

import json
import re
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from starlette.testclient import TestClient
from typer.testing import CliRunner

from cm_core.pipeline.ingest import store_events
from cm_core.store.entry_log import alarm_entry
from cm_core.tracking.places import ComponentPlace, Places
from flows.cli import app
from flows.serve.run_requests import RunRequests
from tests.flows.serve.logins import ADMINISTRATOR, OPERATOR, TECHNICIAN
from tests.scenarios import Scenario, at

BEARING = {"turbine": "WTG01", "component": "bearing"}
REPLACEMENT = BEARING | {"event": "replacement", "time": "2024-02-04T14:00"}


@pytest.fixture
def api(report_app):
    client = TestClient(report_app, base_url="http://farm.example/api/")
    client.auth = TECHNICIAN
    return client


@pytest.fixture
def acknowledgement(story):
    return f"alarms/{story.alarms()[0]['id']}/acknowledgement"


def printed(story, *command):
    return json.loads(CliRunner().invoke(app, [*command, str(story.fleet.file), "--json"]).stdout)


def nothing_is_entered(story):
    return not (
        story.store.recorded_events.rows()
        or story.alarms()[0]["acknowledged"]
        or RunRequests(story.store).waiting()
    )


def test_it_gives_what_the_commands_print(api, story, acknowledgement):
    api.post(acknowledgement, json={"note": "Crane booked."})
    recorded = api.post("events", json=REPLACEMENT | {"note": "Spalled."})
    assert (recorded.status_code, recorded.json()["time"]) == (201, "2024-02-04T13:00:00Z")
    assert api.get("status").json() == printed(story, "status")
    assert api.get("alarms").json() == printed(story, "alarm", "list")
    assert api.get("alarms").json()[0]["note"] == "Crane booked."
    [listed] = printed(story, "event", "list")
    assert api.get("events").json() == [recorded.json()] == [listed | {"applied": False}]
    assert api.get("alarms", params={"turbine": "wtg-02"}).json() == []


def test_scores_come_in_pages_that_leave_out_none(api):
    times, page = [], api.get("scores", params=BEARING | {"limit": 25}).json()
    while page:
        assert len(page) <= 25
        times += [row["time"] for row in page]
        page = api.get("scores", params=BEARING | {"limit": 25, "after": times[-1]}).json()
    assert times == [f"{at(step):%Y-%m-%dT%H:%M:%SZ}" for step in range(70)]


def test_the_log_has_an_entry_at_once_and_its_effect_after_the_run(api, story, acknowledgement):
    def log():
        return [(e["title"], e["note"]) for e in api.get("log", params=BEARING).json()]

    assert api.get("run").json() == {"waiting": False, "problem": None}
    for _ in range(2):  # A system that heard no answer sends its request again.
        api.post(acknowledgement, json={"note": "Crane\nbooked."})
        api.post("events", json=REPLACEMENT | {"note": "Spalled."})
    entered = [("Acknowledged", "Crane\nbooked."), ("Replaced", "Spalled."), ("Warning", "")]
    assert log() == entered
    assert api.get("run").json()["waiting"]
    store_events(story.fleet, story.store)
    story.run()
    assert log() == [entered[0], ("Closed", ""), *entered[1:]]
    assert api.get("events").json()[0]["applied"]
    assert api.get("alarms").json() == []
    assert api.get("alarms?all=true").json()[0]["closed_by"] == "replacement"
    assert api.delete("events", params=REPLACEMENT).status_code == 204
    assert entered[1] not in log()


def test_a_filed_event_stays_in_the_log_while_its_file_is_broken(api, story, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("turbine,component,time,event\nWTG01,bearing,2024-01-02T00:00Z,maintenance\n")
    edited = Scenario(tmp_path, ["WTG01", "WTG02"], events="events.csv")
    store_events(edited.fleet, story.store)
    events.unlink()
    oldest = api.get("log", params=BEARING).json()[-1]
    assert (oldest["title"], oldest["can_be_taken_back"]) == ("Serviced", False)
    story.fleet.file.write_text("turbines: [")
    assert api.get("log", params=BEARING).json()[-1] == oldest


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("events", REPLACEMENT | {"turbine": "WTG1"}, 404, "did you mean 'WTG01'"),
        ("events", REPLACEMENT | {"event": "greased"}, 422, "event: Input should be 'failure'"),
        ("events", REPLACEMENT | {"time": "03/04/2024"}, 422, "time: "),
        ("events", REPLACEMENT | {"time": ""}, 422, "time: "),
        ("events", REPLACEMENT | {"when": "2024-01-01"}, 422, "when: "),
        ("events", REPLACEMENT | {"note": "x" * 2001}, 422, "at most 2000"),
        ("events", REPLACEMENT | {"note": "half an emoji \ud83d"}, 422, "note: "),
        ("alarms/a123/acknowledgement", {}, 404, "no alarm has the id 'a123'"),
    ],
)
def test_a_mistake_is_named_and_enters_nothing(api, story, path, body, status, words):
    answer = api.post(path, content=json.dumps(body), headers={"content-type": "application/json"})
    assert answer.status_code == status
    assert words in answer.json()["detail"]
    assert nothing_is_entered(story)


def test_what_is_not_there_is_not_answered_with_an_empty_list(api, story):
    assert api.get("alarms", params={"turbine": "WTG09"}).status_code == 404
    assert api.delete("events", params=REPLACEMENT).status_code == 404
    story.store.alarms.path.write_bytes(b"half a file")
    answer = api.get("alarms")
    assert (answer.status_code, "is damaged" in answer.json()["detail"]) == (503, True)


def test_an_operator_reads_and_acknowledges_and_no_more(api, story, acknowledgement):
    assert api.post(acknowledgement, json={}, auth=None).status_code == 401
    assert api.get("status", auth=(OPERATOR[0], "wrong")).status_code == 401
    api.auth = OPERATOR
    assert api.post("events", json=REPLACEMENT).status_code == 403
    assert api.delete("events", params=REPLACEMENT).status_code == 403
    assert nothing_is_entered(story)
    assert api.get("status").status_code == 200
    assert api.post(acknowledgement, json={}).json()["acknowledged"]


def test_another_site_cannot_write_with_the_browsers_login(api, story, acknowledgement):
    foreign = {"origin": "https://other.example"}
    assert api.post("events", json=REPLACEMENT, headers=foreign).status_code == 403
    assert api.delete("events", params=REPLACEMENT, headers=foreign).status_code == 403
    # What a form or a beacon can send, had a proxy dropped the origin.
    for kind in ({"content-type": "text/plain"}, {}):
        assert api.post("events", content=json.dumps(REPLACEMENT), headers=kind).status_code == 422
        assert api.post(acknowledgement, content="{}", headers=kind).status_code == 422
    assert api.post(acknowledgement).status_code == 422
    assert nothing_is_entered(story)


def test_a_write_waits_only_while_a_run_adds_its_own_entries(api, story, acknowledgement):
    store = story.store
    with ThreadPoolExecutor() as threads, store.exclusive():
        assert api.post("events", json=REPLACEMENT).status_code == 201
        with store.entry_log.lock():
            [before] = store.alarms.rows()
            notes = [threads.submit(api.post, acknowledgement, json={"note": n}) for n in "abc"]
            assert not wait(notes, timeout=0.3).done
            store.entry_log.add([alarm_entry(before | {"severity": "alarm"})])
        assert [note.result().status_code for note in notes] == [200] * 3
    [alarm] = story.alarms()
    assert (alarm["severity"], sorted(alarm["note"].split())) == ("alarm", ["a", "b", "c"])


def test_an_entry_has_the_login_as_its_author(api, acknowledgement):
    api.post(acknowledgement, json={"note": "Seen."}, auth=ADMINISTRATOR)
    assert api.get("log", params=BEARING).json()[0]["author"] == ADMINISTRATOR[0]


def test_only_an_administrator_is_led_to_mlflow_under_the_name_that_the_browser_used(api, story):
    compare = "http://farm.example/compare"
    assert api.get(compare, auth=ADMINISTRATOR).status_code == 404
    Places("7", {"WTG01": {"bearing": ComponentPlace("r1", "story--WTG01", "")}}).remember(
        story.store
    )
    fleet = api.get("fleet", auth=ADMINISTRATOR).json()
    warned, unlogged = fleet["components"]
    assert warned["mlflow_run"].startswith("http://farm.example:5000/#/experiments/7/runs/r1?")
    assert (warned["mlflow_champion"], unlogged["mlflow_run"]) == (None, None)
    led = api.get(compare, auth=ADMINISTRATOR, follow_redirects=False)
    assert led.headers["location"] == fleet["mlflow_comparison"]
    assert api.get("fleet").json()["mlflow_comparison"] is None
    assert api.get(compare).status_code == 403


def test_the_description_and_the_manual_name_the_same_routes(api):
    described = api.get("openapi.json").json()
    routes = {(verb.upper(), path) for path, verbs in described["paths"].items() for verb in verbs}
    manual = (Path(__file__).parents[3] / "docs" / "api.md").read_text()
    assert set(re.findall(r"^\| `(\w+) /api(\S+)`", manual, re.M)) == routes
    assert "novelty" in described["components"]["schemas"]["ScoresRow"]["properties"]
    assert [api.get(page).status_code for page in ("docs", "redoc")] == [404, 404]
