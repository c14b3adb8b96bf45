"""Real Apprise against servers on loopback. No test reaches Discord, Teams or any other host."""

import json
import socket
from email import message_from_bytes, policy
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
import yaml
from aiosmtpd.controller import Controller
from apprise import Apprise
from typer.testing import CliRunner

from cm_core.notifications.destinations import destinations
from cm_core.notifications.outbox import tell_of_run
from cm_core.store.files import digest
from flows.cli import app
from tests.cm_core.report.workspaces import alarm, make_fleet
from tests.webhook import TOKEN

EVIDENCE = "The envelope has risen far above its baseline. " * 8


def fleet_for(folder, *to):
    return make_fleet(folder, notifications={"to": list(to)})


def many_alarms():
    return [alarm(f"WTG{n:02}", kind="sensor", reason=EVIDENCE) for n in range(1, 9)]


class PostOffice:
    """An SMTP server that refuses the mailboxes in `dead`."""

    def __init__(self):
        self.dead, self.subjects = set(), {}
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.server = Controller(self, hostname="127.0.0.1", port=port, server_hostname="mail.test")
        self.url = f"mailto://127.0.0.1:{port}?from=windcm@farm.test"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.partition("@")[0] in self.dead:
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        subject = message_from_bytes(envelope.content, policy=policy.default)["Subject"]
        for address in envelope.rcpt_tos:
            self.subjects.setdefault(address.partition("@")[0], []).append(subject)
        return "250 OK"

    def counts(self):
        return {name: len(subjects) for name, subjects in self.subjects.items()}


@pytest.fixture
def post():
    office = PostOffice()
    office.server.start()
    yield office
    office.server.stop()


@pytest.fixture
def outgoing(monkeypatch):
    """The requests that Apprise makes, stopped before they leave the process."""
    caught = []

    def send(session, request, **options):
        caught.append(request)
        response = requests.Response()
        response.status_code, response._content = 200, b"ok"
        return response

    monkeypatch.setattr(requests.Session, "send", send)
    return caught


@pytest.mark.parametrize(
    "mailboxes",
    [
        "to=ann@farm.test,gone@farm.test,bo@farm.test",
        "to=ann@farm.test,bo@farm.test&cc=gone@farm.test",
        "to=gone@farm.test&cc=ann@farm.test&bcc=bo@farm.test",
    ],
)
def test_a_dead_mailbox_makes_nobody_else_hear_twice_and_catches_up(tmp_path, post, mailboxes):
    fleet, store = fleet_for(tmp_path, f"{post.url}&{mailboxes}")
    store.alarms.write([alarm()])
    post.dead = {"gone"}
    for _ in range(2):
        [warning] = tell_of_run(fleet, [])
    assert "notifications.to[0], recipient" in warning
    assert post.counts() == {"ann": 1, "bo": 1}
    assert "farm.test" not in warning + (store.state_folder() / "outbox.json").read_text()
    post.dead = set()
    assert tell_of_run(fleet, []) == []
    told = ["[Hill Farm] WTG01 main_bearing: damage warning opened"]
    assert post.subjects == {"ann": told, "bo": told, "gone": told}


def test_mailboxes_in_the_environment_can_change_or_be_unset_for_a_while(
    tmp_path, post, monkeypatch
):
    fleet, store = fleet_for(tmp_path, post.url + "&to=${CREW}")
    store.alarms.write([alarm()])
    monkeypatch.setenv("CREW", "ann@farm.test")
    tell_of_run(fleet, [])
    monkeypatch.delenv("CREW")
    assert "CREW is not set" in tell_of_run(fleet, ["disk full"])[0]
    monkeypatch.setenv("CREW", "bo@farm.test,ann@farm.test")
    tell_of_run(fleet, [])
    assert post.subjects["ann"][1:] == ["[Hill Farm] the run failed"]
    assert post.subjects["bo"] == post.subjects["ann"][:1]


def test_each_mailbox_carries_on_from_what_release_1_kept_for_the_whole_address(tmp_path, post):
    address = f"{post.url}&to=ann@farm.test,bo@farm.test"
    fleet, store = fleet_for(tmp_path, address)
    store.alarms.write([alarm()])
    key = digest(address, "warning", ["damage", "failed_run", "no_data", "sensor"])
    box = {"heard": {"id-WTG01": "warning"}, "failed_runs": [["1 Jan 2026, 06:00", ["disk full"]]]}
    store.remember("outbox", value={"last_failure": None, "boxes": {key: box}})
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == []
    owed = ["[Hill Farm] the run failed"]
    assert post.subjects == {"ann": owed, "bo": owed}


def test_the_command_names_the_mailbox_that_is_dead(tmp_path, post):
    post.dead = {"gone"}
    settings = make_fleet(tmp_path)[0].model_dump(mode="json", exclude_unset=True)
    settings["notifications"] = {"to": f"{post.url}&to=ann@farm.test,gone@farm.test"}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(settings))
    done = CliRunner().invoke(app, ["notify", str(tmp_path / "fleet.yaml")])
    assert done.exit_code == 1
    assert done.stdout.splitlines() == [
        "notifications.to[0], recipient 1 (ann@farm.test): delivered",
        "notifications.to[0], recipient 2 (gone@farm.test): "
        "the service could not be reached, or refused the message",
    ]


def test_services_in_one_address_do_not_depend_on_each_other(tmp_path, receivers):
    up, down = receivers
    fleet, store = fleet_for(tmp_path, f"{down.url}, nonsense://x, {up.url}")
    store.alarms.write([alarm()])
    assert len(tell_of_run(fleet, [])) == len(tell_of_run(fleet, [])) == 2
    assert len(up.messages) == 1


@pytest.mark.parametrize(
    "address",
    [
        f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001/15550100002",
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/%23ops/%23owners",
    ],
)
def test_each_number_or_channel_is_a_destination(tmp_path, outgoing, address):
    fleet, store = fleet_for(tmp_path, address)
    store.alarms.write([alarm(reason="Up.")])
    assert len({found.key for found in destinations(fleet.notifications)}) == 2
    tell_of_run(fleet, [])
    assert len(outgoing) == len({request.body for request in outgoing}) == 2


def test_the_responders_to_one_alert_are_not_split(tmp_path):
    fleet, _ = fleet_for(tmp_path, f"opsgenie://{'a' * 32}/@ann/@bo")
    [only] = destinations(fleet.notifications)
    assert len(only.service.targets) == 2


def test_discord_gets_a_long_message_whole_in_posts_that_it_takes(tmp_path, receivers, monkeypatch):
    up, _ = receivers
    address = f"discord://{'1' * 18}/{'t' * 64}"
    plugin = type(Apprise.instantiate(address))
    monkeypatch.setattr(plugin, "notify_url", f"http://127.0.0.1:{up.server_port}")
    up.refuses = lambda message: len(message["content"]) > 2000
    fleet, store = fleet_for(tmp_path, address)
    store.alarms.write(many_alarms())
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == []
    posts = " ".join(message["content"] for message in up.messages)
    assert 1 < len(up.messages) <= 3
    assert posts.count("envelope") == 8 * 8 and "WTG08" in posts


def test_by_sms_many_alarms_are_told_in_brief(tmp_path, outgoing):
    fleet, store = fleet_for(tmp_path, f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001")
    store.alarms.write(many_alarms())
    assert tell_of_run(fleet, []) == []
    texts = [dict(parse_qsl(request.body))["Body"] for request in outgoing]
    assert len(texts) <= 4 and max(map(len, texts)) <= 160
    assert all(f"WTG{n:02}" in " ".join(texts) for n in range(1, 9))


def test_a_limit_that_apprise_does_not_know_is_met_by_the_brief_form(tmp_path, receivers):
    up, _ = receivers
    up.refuses = lambda message: len(message["message"]) > 2000
    fleet, store = fleet_for(tmp_path, up.url)
    store.alarms.write(many_alarms())
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == []
    [message] = up.messages
    assert all(f"WTG{n:02} main_bearing: sensor" in message["message"] for n in range(1, 9))


@pytest.mark.parametrize(
    "place",
    [
        "default0a1b.2c.environment.api.powerplatform.com:443/powerautomate/automations/direct",
        "default0a1b.2c.environment.api.powerplatform.com:443/powerautomate/automations/direct/cu/7",
        "prod-12.westeurope.logic.azure.com:443",
    ],
)
def test_the_whole_address_from_teams_is_posted_to_as_it_was_handed_out(
    tmp_path, outgoing, monkeypatch, place
):
    handed_out = urlsplit(
        f"https://{place}/workflows/{'3f' * 16}/triggers/manual/paths/invoke"
        f"?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=A_b-{TOKEN}"
    )
    monkeypatch.setenv("TEAMS", handed_out.geturl())
    fleet, store = fleet_for(tmp_path, "${TEAMS}")
    store.alarms.write([alarm()])
    assert tell_of_run(fleet, []) == []
    [request] = outgoing
    posted = urlsplit(request.url)
    assert posted[:3] == handed_out[:3]
    assert dict(parse_qsl(posted.query)) == dict(parse_qsl(handed_out.query))
    card = json.loads(request.body)["attachments"][0]["content"]
    assert card["type"] == "AdaptiveCard" and "damage warning opened" in str(card["body"])
