"""However damage goes, the terminal, JSON, the pages, a message and the API give one advice."""

import html
import json
import re
from datetime import datetime, timedelta

from hypothesis import example, given, settings
from hypothesis import strategies as st
from starlette.testclient import TestClient
from typer.testing import CliRunner

from cm_core.notifications.messages import alarm_message
from cm_core.report.findings import findings
from cm_core.report.news import news_since
from cm_core.report.site import write_site
from flows.cli import app
from flows.serve import apps
from flows.serve.mlflow_links import MlflowPages
from tests.scenarios import Scenario, at, damage

STRETCHES = st.lists(st.tuples(st.integers(6, 60), st.floats(1.5, 12)), min_size=1, max_size=3)


def plain(text):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", text)).split())


@settings(max_examples=4, deadline=None, derandomize=True)
@given(STRETCHES, st.sampled_from([0, 0, 30]), st.sampled_from([None, 1.5, 4]))
@example([(6, 8), (240, 2)], 0, None)
def test_every_surface_gives_the_same_advice_and_it_squares_with_its_figures(
    tmp_path_factory, stretches, silent, level
):
    """`stretches` are of snapshots at one size of damage, and `silent` ones never come."""
    sizes = [0] * 40 + [size for count, size in stretches for _ in range(count)]
    life = {"failure_level": level, "horizons_days": [45, 10]}
    story = Scenario(tmp_path_factory.mktemp("voice"), "AB", life=life)
    story.record(range(len(sizes)), lambda step: damage(sizes[step]))
    story.record(range(len(sizes) + silent), turbine="B")
    fleet, now = story.run().fleet, at(len(sizes) + silent - 1)

    def command(*options):
        return CliRunner().invoke(app, ["status", str(fleet.file), *options]).stdout

    row = json.loads(command("--json"))[0]
    api = TestClient(apps.report(fleet, MlflowPages.of(fleet.workspace, "http://{host}:5000")))
    assert api.get("http://localhost/api/status").json()[0] == row

    found, folder = findings(fleet, story.store), fleet.workspace / "report"
    index = write_site(fleet, folder).index
    message = alarm_message(fleet, news_since({}, story.alarms("damage")), found)
    pages = index.read_text(), (folder / found[0].page).read_text()
    for text in map(plain, (command(), message.body, *pages)):
        for sentence in re.split(r"(?<=\.) ", plain(row["advice"])):
            assert sentence in text

    advice, median = plain(row["advice"]), row["rul_days_p50"]
    time, act_by = (datetime.fromisoformat(row[name]) for name in ("time", "act_by"))
    assert advice.startswith("The chance of failure within 45 days")
    assert row["overdue"] == ("overdue since" in advice) == (act_by.date() < now.date())
    assert ("Inspect now" in advice) == (row["urgency"] == "now")
    assert ("stable since" in advice) == (row["stable_since"] is not None)
    is_held = (time + timedelta(row["rul_days_p10"])).date() > act_by.date()
    assert ("The date is held" in advice) == is_held
    if row["urgency"] == "now":
        assert median - silent / 2 <= 28
